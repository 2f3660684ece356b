"""Where a kernel keeps its variables, which of them count references, and how it hands tuples to other kernels.

numba gives most variables a place in memory, counts a reference to every array in every tuple that it touches, and
spreads a tuple over hundreds of arguments. LLVM then spends most of its time undoing all three.
"""

import copy
from collections import defaultdict
from typing import Any

from numba import types
from numba.core import cgutils, imputils, ir, lowering, registry

from epimigrate.kernels.runtime.builder import FoldingBuilder

_REFERENCE = types.MemInfoPointer(types.voidptr)


class Callee(registry.CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it: with no wrapper for Python, and no version for each constant argument."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        super().add_overload(cres)
        # It takes tuples by address. Code that numba lowers must fail to find it, and not call it wrongly.
        self.targetctx.remove_user_function(cres.entry_point)


class VariableLower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        if self.func_ir.func_id.is_generator:
            raise NotImplementedError("A generator keeps its variables between calls.")
        self.sources: dict[str, list[Any]] = defaultdict(list)
        self._named_in: dict[str, list[int]] = defaultdict(list)  # the blocks, in the order that they are lowered
        set_in = {}
        for label, block in sorted(self.blocks.items()):
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    self.sources[statement.target.name].append(statement.value)
                    set_in[statement.target.name] = label
                names = [statement.value] if isinstance(statement, ir.Del) else [v.name for v in statement.list_vars()]
                for name in names:
                    self._named_in[name].append(label)
        self._set_once = {
            name for name, label in set_in.items() if len(self.sources[name]) == 1 and self._named_in[name][0] == label
        }
        self._holders = {name for name in set_in if self.context.enable_nrt and self._holds_arrays(name)}
        self._owners = self._find_owners()
        self._values: dict[str, Any] = {}
        self._places: dict[Any, Any] = {}

    def setup_function(self, fndesc: Any) -> None:
        self._declared = _by_address(fndesc) if self.flags.no_cpython_wrapper else fndesc
        super().setup_function(self._declared)
        self.builder = FoldingBuilder(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def extract_function_arguments(self) -> Any:
        self.fnargs = list(self.call_conv.decode_arguments(self.builder, self._declared.argtypes, self.function))
        for index, kind in enumerate(self.fndesc.argtypes):
            if kind != self._declared.argtypes[index]:
                self.fnargs[index] = self.builder.received(self.fnargs[index], self.context.get_value_type(kind))
        return self.fnargs

    def lower_normal_function(self, fndesc: Any) -> None:
        super().lower_normal_function(fndesc)
        self.builder.drop_unused()

    def lower_assign(self, ty: Any, inst: Any) -> Any:
        counting, name = self.context.enable_nrt, inst.target.name
        self.context.enable_nrt = counting and (name in self._owners or name not in self._holders)
        try:
            return super().lower_assign(ty, inst)
        finally:
            self.context.enable_nrt = counting

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if not (isinstance(function, types.Dispatcher) and isinstance(function.dispatcher, Callee)):
            return super().lower_call(resty, expr)
        compiled = function.dispatcher.overloads[signature.args]
        declared = _by_address(compiled.fndesc)
        values = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
        values = [
            value if kind == passed else self.builder.bitcast(self.builder.address_of(value), cgutils.voidptr_t)
            for value, kind, passed in zip(values, compiled.fndesc.argtypes, declared.argtypes, strict=True)
        ]
        self.context.add_linking_libs([compiled.library])
        result = imputils.user_function(declared, ())(self.context, self.builder, signature, values)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._set_once else self.builder.load(self.getvar(name))

    def getvar(self, name: str) -> Any:
        return self._place(name, self.context.get_value_type(self.typeof(name)))

    def storevar(self, value: Any, name: str, argidx: object = None) -> None:
        if name in self._owners and not self._is_brief(name):
            self._hold(name, value)
        if name in self._set_once:
            self._values[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def delvar(self, name: str) -> None:
        if name in self._owners and self._is_brief(name):
            self.decref(self.typeof(name), self._values[name])
        elif name in self._owners:
            self._hold(name, None)

    def lends_part(self, source: Any) -> bool:
        """Say whether an expression gives part of its operand, and so nothing new."""
        whole = self.typeof(source.value.name)
        return isinstance(whole, types.BaseTuple) and (
            source.op != "getattr" or source.attr in getattr(whole, "fields", ())
        )

    def _is_brief(self, name: str) -> bool:
        return name in self._set_once and self._named_in[name][0] == self._named_in[name][-1]

    def _place(self, key: Any, kind: Any) -> Any:
        if key not in self._places:
            self._places[key] = self.builder.slot(kind, zeroed=True)
        return self._places[key]

    def _hold(self, name: str, value: Any) -> None:
        """Release the references that a variable has, if any, and keep those of its new value."""
        kind = self.typeof(name)
        whole = self.context.get_constant_null(kind) if value is None else value
        for index, (_, reference) in enumerate(self.context.nrt.get_meminfos(self.builder, kind, whole)):
            place = self._place((name, index), reference.type)
            self.decref(_REFERENCE, self.builder.load(place))
            self.builder.store(reference.type(None) if value is None else reference, place)

    def _holds_arrays(self, name: str) -> bool:
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def _find_owners(self) -> set[str]:
        """Name the variables that count references. The rest hold parts of the arguments, which the caller keeps."""
        borrowers = set(self._holders)
        while found := {
            name for name in borrowers if not all(self._is_lent(each, borrowers) for each in self.sources[name])
        }:
            borrowers -= found
        return self._holders - borrowers

    def _is_lent(self, source: Any, borrowers: set[str]) -> bool:
        if not isinstance(source, ir.Expr):
            return isinstance(source, ir.Arg) or (isinstance(source, ir.Var) and source.name in borrowers)
        takes_part = source.op in ("getattr", "getitem", "static_getitem", "exhaust_iter")
        return takes_part and source.value.name in borrowers and self.lends_part(source)


def _by_address(fndesc: Any) -> Any:
    declared = copy.copy(fndesc)
    declared.argtypes = tuple(types.voidptr if _is_bulky(kind) else kind for kind in fndesc.argtypes)
    return declared


def _is_bulky(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and any(isinstance(each, types.Array) or _is_bulky(each) for each in kind)
