"""Ask for memory ahead of its use, so that the wait overlaps other work."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epimigrate.kernels.jit import Array, leaf

_LINE_BYTES = 64


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values, index = arguments
    data = context.make_array(signature.args[0])(context, builder, values).data
    number = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
    builder.call(function, [address, number(0), number(2), number(1)])  # to read, into the second level, as data
    return context.get_dummy_value()


def _type_prefetch(_: Any, values: Any, index: Any) -> Any:
    """Start to fetch values[index]. An index past the end is harmless."""
    return types.void(values, types.int64), _prefetch


prefetch = intrinsic(_type_prefetch)


@leaf
def prefetch_span(values: Array, start: int, count: int) -> None:
    step = _LINE_BYTES // values.itemsize
    for line in range(count // step):
        prefetch(values, start + line * step)


@leaf
def prefetch_each(values: Array, indices: Array) -> None:
    for index in indices:
        prefetch(values, index)
