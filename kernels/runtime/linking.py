"""Optimise a kernel, and turn it into machine code, once: together with all that it calls.

Left alone, numba does both for every function, and again inside each of its callers.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, codegen


class _NoMachineCode:
    """A code generator for a function that has no address, and so no environment to set."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, *_: object) -> None: ...


class LazyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """One function's code. It stays as LLVM's instructions unless Python is to call it."""

    is_entry = False
    unrolls = False

    @property
    def codegen(self) -> Any:
        return self._codegen if self.is_entry else _NoMachineCode(self._codegen)

    def add_ir_module(self, module: Any) -> None:
        self.is_entry |= module.name == "wrapper"
        if module.name != "cfunc_wrapper":
            parsed = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
            parsed.verify()  # a fault raises an error here, and would crash the optimiser
            self.add_llvm_module(parsed)

    def finalize(self) -> None:
        if not self.is_entry:
            self._finalized = True
            return
        called, self._linking_libraries, private = _all_called(self, {}), [], []
        for library in called:
            if _is_lazy(library):
                module = library._final_module
                private += [each.name for each in module.functions if _is_exported(each)]
                self._final_module.link_in(module, preserve=True)
            else:
                self._linking_libraries.append(library)
        for name in private:  # LLVM may now drop the arguments that a function does not use
            self._final_module.get_function(name).linkage = "internal"
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        """numba keeps the helpers that it compiled for a kernel, and may link them into anyone's code later."""
        if self.is_entry:
            return super()._get_module_for_linking()
        if self._shared_module is None:  # type: ignore[has-type]
            whole = codegen.JITCodeLibrary(self._codegen, self.name)
            whole._final_module, whole._linking_libraries = self._final_module.clone(), self._linking_libraries
            self._shared_module = whole._get_module_for_linking()
        return self._shared_module

    def _optimize_functions(self, module: Any) -> None:
        if not hasattr(self._codegen, "_pass_builder"):  # before numba 0.62
            return super()._optimize_functions(module)  # type: ignore[no-any-return]
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())
        return None

    def _optimize_final_module(self) -> None:
        if not hasattr(self._codegen, "_pass_builder"):
            return super()._optimize_final_module()  # type: ignore[no-any-return]
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = tuning.loop_interleaving = self.unrolls
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        return None


def _is_lazy(library: Any) -> bool:
    return isinstance(library, LazyLibrary) and not library.is_entry


def _is_exported(function: Any) -> bool:
    return not function.is_declaration and function.linkage == llvm.Linkage.external


def _all_called(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    for callee in library._linking_libraries:
        if callee not in found:
            found[callee] = None
            if _is_lazy(callee):
                _all_called(callee, found)
    return found
