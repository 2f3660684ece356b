"""Shorter LLVM code for what kernels do most: index arrays, count through ranges, and hand their arguments on.

numba writes some forty instructions for one look-up, and counts a reference to every array in every tuple that it
touches. LLVM then spends most of its time taking these out again. Anything not handled here is lowered by numba.
"""

from collections import defaultdict
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir, lowering
from numba.np import arrayobj

_INDEX = llvm.IntType(64)
_SCALARS = (types.Number, types.Boolean)


class ShortLower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        if self.func_ir.func_id.is_generator:
            raise NotImplementedError("A generator keeps its variables in memory.")
        self._sources = defaultdict(list)
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                self._sources[assignment.target.name].append(assignment.value)
        self._borrowed = self._find_borrowed() if self.context.enable_nrt else set(self._sources)
        self._constant: dict[str, Any] = {}  # set once and at the start, so they need no place in memory

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del):
            if inst.value not in self._borrowed:
                self.delvar(inst.value)
        elif isinstance(inst, ir.Assign):
            name, counting = inst.target.name, self.context.enable_nrt
            self.context.enable_nrt = counting and not (name in self._borrowed and self._holds_arrays(name))
            value = self.lower_assign(self.typeof(name), inst)
            at_start = self._cur_ir_block is self.blocks[self.firstblk]
            if at_start and name in self._borrowed and len(self._sources[name]) == 1:
                self._constant[name] = value
            else:
                self.storevar(value, name)
            self.context.enable_nrt = counting
        else:
            super().lower_inst(inst)

    def loadvar(self, name: str) -> Any:
        return self._constant[name] if name in self._constant else super().loadvar(name)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        short = getattr(self, f"_short_{expr.op}", None)
        value = short(resty, expr) if short else None
        return super().lower_expr(resty, expr) if value is None else value

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array, given = self.typeof(target.name), self.typeof(value.name)
        if not (self._depth(target, index) == getattr(array, "ndim", None) and isinstance(given, _SCALARS)):
            return super().lower_setitem(target, index, value, signature)
        item = self.context.cast(self.builder, self.loadvar(value.name), given, signature.args[2])
        item = self.context.cast(self.builder, item, signature.args[2], array.dtype)
        return arrayobj.store_item(self.context, self.builder, array, item, self._address(target, index))

    def _holds_arrays(self, name: str) -> bool:
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def _find_borrowed(self) -> set[str]:
        """Name the variables that hold no array, or only parts of the arguments, which the caller keeps alive."""
        holders = {name for name in self._sources if self._holds_arrays(name)}
        borrowed = set(holders)
        while owners := {
            name for name in borrowed if not all(self._lends(each, borrowed) for each in self._sources[name])
        }:
            borrowed -= owners
        return borrowed | (set(self._sources) - holders)

    def _lends(self, source: Any, borrowed: set[str]) -> bool:
        if not isinstance(source, ir.Expr):
            return isinstance(source, ir.Arg) or (isinstance(source, ir.Var) and source.name in borrowed)
        if (
            source.op not in ("getattr", "getitem", "static_getitem", "exhaust_iter")
            or source.value.name not in borrowed
        ):
            return False
        whole = self.typeof(source.value.name)
        if isinstance(whole, types.BaseTuple):
            return source.op != "getattr" or source.attr in getattr(whole, "fields", ())
        return source.op.endswith("getitem") and self._depth(source.value, _index_of(source)) > 0

    def _depth(self, array: Any, index: Any) -> int:
        """Give the number of whole numbers that index a contiguous array, or −1 for any other indexing."""
        kind = self.typeof(array.name)
        if type(kind) is not types.Array or kind.layout != "C" or index is None or self.context.enable_boundscheck:
            return -1
        given = self.typeof(index.name)
        parts = list(given) if isinstance(given, types.BaseTuple) else [given]
        return len(parts) if parts and all(isinstance(part, types.Integer) for part in parts) else -1

    def _field(self, array: Any, name: str, *within: int) -> Any:
        position = self.context.data_model_manager[self.typeof(array.name)].get_field_position(name)
        return self.builder.extract_value(self.loadvar(array.name), [position, *within])

    def _address(self, array: Any, index: Any) -> Any:
        builder, given, values = self.builder, self.typeof(index.name), self.loadvar(index.name)
        if isinstance(given, types.BaseTuple):
            parts = list(zip(given, cgutils.unpack_tuple(builder, values, len(given)), strict=True))
        else:
            parts = [(given, values)]
        offset = None
        for axis in range(self.typeof(array.name).ndim):
            size = self._field(array, "shape", axis)
            offset = None if offset is None else builder.mul(offset, size)
            if axis < len(parts):
                kind, value = parts[axis]
                value = self.context.cast(builder, value, kind, types.int64)
                if kind.signed:
                    value = builder.select(builder.icmp_signed("<", value, _INDEX(0)), builder.add(value, size), value)
                offset = value if offset is None else builder.add(offset, value)
        return builder.gep(self._field(array, "data"), [offset])

    def _short_getitem(self, resty: Any, expr: Any) -> Any:
        array, depth = self.typeof(expr.value.name), self._depth(expr.value, _index_of(expr))
        if depth < 0:
            return None
        address = self._address(expr.value, _index_of(expr))
        if depth == array.ndim:
            return arrayobj.load_item(self.context, self.builder, array, address) if resty == array.dtype else None
        model = self.context.data_model_manager[resty]
        view, items = model.get_value_type()(llvm.Undefined), None
        for axis in range(resty.ndim):
            size, stride = (self._field(expr.value, name, depth + axis) for name in ("shape", "strides"))
            view = self.builder.insert_value(view, size, [model.get_field_position("shape"), axis])
            view = self.builder.insert_value(view, stride, [model.get_field_position("strides"), axis])
            items = size if items is None else self.builder.mul(items, size)
        fields = {name: self._field(expr.value, name) for name in ("meminfo", "itemsize")}
        fields |= {"nitems": items, "data": address, "parent": self._field(expr.value, "parent").type(None)}
        for name, value in fields.items():
            view = self.builder.insert_value(view, value, model.get_field_position(name))
        self.incref(resty, view)
        return view

    _short_static_getitem = _short_getitem

    def _short_getattr(self, _: Any, expr: Any) -> Any:
        is_shape = expr.attr == "shape" and type(self.typeof(expr.value.name)) is types.Array
        return self._field(expr.value, "shape") if is_shape else None

    def _short_call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        if function is len and len(expr.args) == 1 and type(array := self.typeof(expr.args[0].name)) is types.Array:
            return self._field(expr.args[0], "shape", 0) if array.ndim else None
        if self._is_plain_range(expr, resty):
            ends = self.fold_call_args(None, self.fndesc.calltypes[expr], expr.args, None, ())
            return self._struct(resty, *[_INDEX(0), *ends][-2:], _INDEX(1))
        return None

    def _is_plain_range(self, expr: Any, kind: Any) -> bool:
        return (
            kind == types.range_state64_type
            and getattr(expr, "op", None) == "call"
            and getattr(self.typeof(expr.func.name), "typing_key", None) is range
            and len(expr.args) in (1, 2)
            and not expr.vararg
        )

    def _source_of(self, variable: Any) -> Any:
        while isinstance(variable, ir.Var):
            sources = self._sources[variable.name]
            variable = sources[0] if len(sources) == 1 else None
        return variable

    def _counts_up(self, getiter: Any) -> bool:
        if getattr(getiter, "op", None) != "getiter":
            return False
        return self._is_plain_range(self._source_of(getiter.value), self.typeof(getiter.value.name))

    def _short_getiter(self, resty: Any, expr: Any) -> Any:
        if not self._counts_up(expr):
            return None
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
        left = builder.select(builder.icmp_signed("<", start, stop), builder.sub(stop, start), _INDEX(0))
        return self._struct(
            resty, cgutils.alloca_once_value(builder, start), stop, step, cgutils.alloca_once_value(builder, left)
        )

    def _short_iternext(self, resty: Any, expr: Any) -> Any:
        if not self._counts_up(self._source_of(expr.value)):
            return None
        builder = self.builder
        counter, stop = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 2)
        value = builder.load(counter)
        builder.store(builder.add(value, _INDEX(1), flags=["nsw"]), counter)
        return self._struct(resty, value, builder.icmp_signed("<", value, stop))

    def _short_pair_first(self, resty: Any, expr: Any) -> Any:
        if not isinstance(resty, _SCALARS):
            return None
        return self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))

    _short_pair_second = _short_pair_first

    def _struct(self, kind: Any, *members: Any) -> Any:
        struct = self.context.get_value_type(kind)(llvm.Undefined)
        for position, member in enumerate(members):
            struct = self.builder.insert_value(struct, member, position)
        return struct


def _index_of(expr: Any) -> Any:
    return expr.index_var if expr.op == "static_getitem" else expr.index
