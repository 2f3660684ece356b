"""Shorter LLVM code for what kernels do most: index arrays, and count through ranges.

numba writes some forty instructions for one look-up. A `_short_` method gives None to leave a case to numba.
"""

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.np import arrayobj

from epimigrate.kernels.runtime.arrays import INDEX, allocate, field, is_plain, laid_out, members
from epimigrate.kernels.runtime.variables import VariableLower

_SCALARS = (types.Number, types.Boolean)
_RANGES = (types.range_state64_type, types.unsigned_range_state64_type)


class ShortLower(VariableLower):
    def init(self) -> None:
        super().init()
        self._counters: set[Any] = set()  # the counters of loops that start at 0 or above, and their values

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

    def lends_part(self, source: Any) -> bool:
        is_row = source.op.endswith("getitem") and self._depth(source.value, _index_of(source)) > 0
        return is_row or super().lends_part(source)

    def _depth(self, array: Any, index: Any) -> int:
        """Give the number of whole numbers that index a contiguous array, or −1 for any other indexing."""
        if not is_plain(self.typeof(array.name)) or index is None or self.context.enable_boundscheck:
            return -1
        given = self.typeof(index.name)
        parts = list(given) if isinstance(given, types.BaseTuple) else [given]
        return len(parts) if parts and all(isinstance(part, types.Integer) for part in parts) else -1

    def _field(self, array: Any, name: str) -> Any:
        return field(self.context, self.builder, self.typeof(array.name), self.loadvar(array.name), name)

    def _shape(self, array: Any) -> list[Any]:
        return list(cgutils.unpack_tuple(self.builder, self._field(array, "shape")))

    def _view(self, kind: Any, array: Any, data: Any, shape: list[Any]) -> Any:
        view = laid_out(self.context, self.builder, kind, self._field(array, "meminfo"), data, shape)
        self.incref(kind, view)
        return view

    def _address(self, array: Any, index: Any) -> Any:
        builder, offset = self.builder, None
        parts = members(builder, self.typeof(index.name), self.loadvar(index.name))
        for axis, size in enumerate(self._shape(array)):
            offset = None if offset is None else builder.mul(offset, size)
            if axis < len(parts):
                kind, value = parts[axis]
                value = self.context.cast(builder, value, kind, types.int64)
                if kind.signed and not self._is_natural(value):
                    value = builder.select(builder.icmp_signed("<", value, INDEX(0)), builder.add(value, size), value)
                offset = value if offset is None else builder.add(offset, value)
        return builder.gep(self._field(array, "data"), [offset])

    def _is_natural(self, value: Any) -> bool:
        if isinstance(value, llvm.Constant):
            return isinstance(value.constant, int) and 0 <= value.constant < 1 << 63
        return value in self._counters

    def _short_getitem(self, resty: Any, expr: Any) -> Any:
        array, depth = self.typeof(expr.value.name), self._depth(expr.value, _index_of(expr))
        if depth < 0 or not (resty == array.dtype if depth == array.ndim else type(resty) is types.Array):
            return None
        address = self._address(expr.value, _index_of(expr))
        if depth == array.ndim:
            return arrayobj.load_item(self.context, self.builder, array, address)
        return self._view(resty, expr.value, address, self._shape(expr.value)[depth:])

    _short_static_getitem = _short_getitem

    def _short_getattr(self, resty: Any, expr: Any) -> Any:
        is_shape = expr.attr == "shape" and type(self.typeof(expr.value.name)) is types.Array
        return self._field(expr.value, "shape") if is_shape and isinstance(resty, types.UniTuple) else None

    def _short_call(self, resty: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if expr.vararg or expr.kws or resty != signature.return_type:
            return None
        if isinstance(function, types.BoundFunction) and is_plain(function.this) and is_plain(resty):
            return self._short_method(resty, expr, function)
        if getattr(function, "typing_key", None) is len and is_plain(self.typeof(expr.args[0].name)):
            return self._shape(expr.args[0])[0]
        if self._is_plain_range(expr, resty):
            ends = self.fold_call_args(None, signature, expr.args, None, ())
            return self._structure(resty, *[INDEX(0), *ends][-2:], INDEX(1))
        return None

    def _short_method(self, resty: Any, expr: Any, method: Any) -> Any:
        """Copy an array, flatten it, or see it as narrower items."""
        context, builder, array = self.context, self.builder, self.loadvar(expr.func.name)
        meminfo, data, items, shape = (
            field(context, builder, method.this, array, name) for name in ("meminfo", "data", "nitems", "shape")
        )
        name, arguments = getattr(self._source_of(expr.func), "attr", None), map(self._source_of, expr.args)
        if name == "copy":
            fresh, memory, size = allocate(context, builder, resty, cgutils.unpack_tuple(builder, shape))
            cgutils.raw_memcpy(builder, memory, data, size, 1)
            return fresh
        wide, narrow = (context.get_abi_sizeof(context.get_data_type(each.dtype)) for each in (method.this, resty))
        if name == "view" and resty.ndim == 1 and wide % narrow == 0:
            items = builder.mul(items, INDEX(wide // narrow))
        elif name != "reshape" or [getattr(each, "value", None) for each in arguments] != [-1]:
            return None
        view = laid_out(context, builder, resty, meminfo, data, [items])
        self.incref(resty, view)
        return view

    def _is_plain_range(self, expr: Any, kind: Any) -> bool:
        return (
            kind in _RANGES
            and getattr(expr, "op", None) == "call"
            and getattr(self.typeof(expr.func.name), "typing_key", None) is range
            and len(expr.args) in (1, 2)
            and not expr.vararg
        )

    def _source_of(self, variable: Any) -> Any:
        while isinstance(variable, ir.Var):
            sources = self.sources[variable.name]
            variable = sources[0] if len(sources) == 1 else None
        return variable

    def _counts_up(self, getiter: Any) -> bool:
        if getattr(getiter, "op", None) != "getiter":
            return False
        return self._is_plain_range(self._source_of(getiter.value), self.typeof(getiter.value.name))

    def _less(self, kind: Any, left: Any, right: Any) -> Any:
        return (self.builder.icmp_signed if kind.signed else self.builder.icmp_unsigned)("<", left, right)

    def _short_getiter(self, resty: Any, expr: Any) -> Any:
        """The count of steps left serves numba's own `iternext`, should the iterator reach that."""
        if not self._counts_up(expr):
            return None
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
        left = builder.select(self._less(resty.yield_type, start, stop), builder.sub(stop, start), INDEX(0))
        counter = cgutils.alloca_once_value(builder, start)
        if self._is_natural(start):
            self._counters.add(counter)
        return self._structure(resty, counter, stop, step, cgutils.alloca_once_value(builder, left))

    def _short_iternext(self, resty: Any, expr: Any) -> Any:
        if not self._counts_up(self._source_of(expr.value)):
            return None
        builder, kind = self.builder, resty.first_type
        counter, stop = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 2)
        value = builder.load(counter)
        if counter in self._counters:
            self._counters.add(value)
        builder.store(builder.add(value, INDEX(1), flags=["nsw" if kind.signed else "nuw"]), counter)
        return self._structure(resty, value, self._less(kind, value, stop))

    def _short_pair_first(self, resty: Any, expr: Any) -> Any:
        if not isinstance(resty, _SCALARS):
            return None
        return self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))

    _short_pair_second = _short_pair_first

    def _structure(self, kind: Any, *parts: Any) -> Any:
        return self.builder.structure(self.context.get_value_type(kind), *parts)


def _index_of(expr: Any) -> Any:
    return expr.index_var if expr.op == "static_getitem" else expr.index
