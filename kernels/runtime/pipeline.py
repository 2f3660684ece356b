"""A quicker way through numba's compiler, for the plain Python that kernels are written in.

It rests on numba's private parts. If anything here raises an error, jit.py compiles in numba's own way instead.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

import numpy as np
from numba import types
from numba.core import compiler, ir, registry, typed_passes, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.np import linalg

from epimigrate.kernels.runtime.arrays import MAKERS
from epimigrate.kernels.runtime.cache import KernelCache
from epimigrate.kernels.runtime.linking import LazyLibrary
from epimigrate.kernels.runtime.lowering import ShortLower
from epimigrate.kernels.runtime.variables import Callee

_FOR_CLOSURES = {"InlineClosureLikes", "MakeFunctionToJitFunction"}
_UNUSED = {
    *("WithLifting", "InlineInlinables", "InlineOverloads", "RewriteSemanticConstants"),
    *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass"),
}
# Unrolling is slow to compile, and slows a loop over a few states or cities. It pays only where loops are long.
_LONG_LOOPS = ("epimigrate.kernels.agents.", "epimigrate.kernels.forward.")


def compile_quickly(kernel: Any, arguments: Any, returns: Any) -> Any:
    """Give numba's result of compiling a kernel for Python to call. The caller holds numba's lock."""
    with _replaced(linalg, "ensure_blas", lambda: None):  # its look for SciPy, which we require, imports much of it
        kernel.targetctx.refresh()  # now, as numba's runtime needs machine code of its own
    entry = registry.CPUDispatcher(kernel.py_func, {}, kernel.targetoptions, _Pipeline)
    with (
        _replaced(kernel.targetctx.codegen(), "_library_class", LazyLibrary),
        _replaced(LazyLibrary, "unrolls", kernel.__module__.startswith(_LONG_LOOPS)),
        _replaced(types.Function, "get_call_type", _remembering(types.Function.get_call_type)),
        _uncollected(),
    ):
        result = entry._compiler.compile(arguments, returns)
    if not result.library.is_entry:
        raise RuntimeError("numba made no wrapper for Python to call.")
    return result


@functools.cache
def _as_callee(kernel: Any) -> Callee:
    return Callee(kernel.py_func, {}, kernel.targetoptions | {"no_cpython_wrapper": True}, _Pipeline)


class _Substitute(FunctionPass):  # type: ignore[misc]
    """Call our own versions of other kernels, and of NumPy's functions that make arrays."""

    _name = "epimigrate_substitute"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        numpy = set()
        for assignment in _assignments(state):
            value = assignment.value
            if isinstance(value, ir.Global) and isinstance(getattr(value.value, "_cache", None), KernelCache):
                value.value = _as_callee(value.value)
            elif isinstance(value, ir.Global) and value.value is np:
                numpy.add(assignment.target.name)
            elif getattr(value, "op", None) == "getattr" and value.value.name in numpy and value.attr in MAKERS:
                assignment.value = ir.Global(value.attr, MAKERS[value.attr], value.loc)
                state.func_ir._definitions[assignment.target.name] = [assignment.value]
        return False


class _FuseArrays(typed_passes.NopythonRewrites):  # type: ignore[misc]
    _name = "epimigrate_fuse_arrays"

    def run_pass(self, state: Any) -> bool:
        sums = (each for each in _assignments(state) if getattr(each.value, "op", None) in ("binop", "unary"))
        on_arrays = any(isinstance(state.typemap[each.target.name], types.Array) for each in sums)
        return on_arrays and bool(super().run_pass(state))


class _Lower(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "epimigrate_lower"
    lowering_class = ShortLower


for _pass in (_Substitute, _FuseArrays, _Lower):
    register_pass(mutates_CFG=True, analysis_only=False)(_pass)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        has_closures = any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts)
        skipped = _UNUSED if has_closures else _UNUSED | _FOR_CLOSURES
        ours = {typed_passes.NativeLowering: _Lower, typed_passes.NopythonRewrites: _FuseArrays}
        manager.passes = [(ours.get(step, step), text) for step, text in manager.passes if step.__name__ not in skipped]
        manager.add_pass_after(_Substitute, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]


def _assignments(state: Any) -> Iterator[Any]:
    for block in state.func_ir.blocks.values():
        yield from block.find_insts(ir.Assign)


_SIGNATURES: dict[Any, Any] = {}


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """numba tries dozens of templates for every `+` and `[]`. The answer is kept unless it depends on the caller."""

    def get_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
        key = function, tuple(args)
        if not kws and key in _SIGNATURES:
            return _SIGNATURES[key]
        signature = resolve(function, context, args, kws)
        if not kws and signature is not None and function.get_impl_key(signature) is function.typing_key:
            _SIGNATURES[key] = signature
        return signature

    return get_call_type


@contextlib.contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Python's collector would spend a tenth of the time looking through the compiler's objects."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
