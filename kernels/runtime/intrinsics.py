"""Machine instructions that numba lacks: asking for memory ahead of its use, and sharing a pass among threads."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epimigrate.kernels.runtime.jit import Array, Integers, leaf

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


def _fetch_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    counters, index, amount = arguments
    data = context.make_array(signature.args[0])(context, builder, counters).data
    return builder.atomic_rmw("add", builder.gep(data, [index]), amount, "seq_cst")


def _type_fetch_add(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to counters[index] in one indivisible step, and give what it held before."""
    return types.int64(counters, types.int64, types.int64), _fetch_add


fetch_add = intrinsic(_type_fetch_add)


@leaf
def stay_awake(signal: Integers, looks: int) -> None:
    """Spin until signal[0] is set, or for at most `looks` looks at it."""
    for _ in range(looks):
        if fetch_add(signal, 0, 0):
            return
