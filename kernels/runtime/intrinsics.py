"""Instructions that numba lacks: to fetch memory early, to work on bits, and to share a pass among threads."""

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


def _keep_apart(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.function.attributes.add("noinline")
    return context.get_dummy_value()


def _type_keep_apart(_: Any) -> Any:
    """Keep the calling kernel from being inlined, so that its loop has every register to itself."""
    return types.void(), _keep_apart


keep_apart = intrinsic(_type_keep_apart)


def _bit_length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.sub(ir.IntType(64)(64), builder.ctlz(arguments[0], cgutils.false_bit))


def _type_bit_length(_: Any, number: Any) -> Any:
    """As Python's `int.bit_length`, for a number that is not negative."""
    return types.int64(types.int64), _bit_length


bit_length = intrinsic(_type_bit_length)


def _multiply_high(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(*(builder.zext(factor, wide) for factor in arguments))
    return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))


def _type_multiply_high(_: Any, left: Any, right: Any) -> Any:
    """Give the top 64 bits of the product."""
    return types.uint64(types.uint64, types.uint64), _multiply_high


multiply_high = intrinsic(_type_multiply_high)


def _either(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    chosen = builder.select(*arguments)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


def _type_either(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose without a branch, where luck decides. LLVM would make a branch of any arithmetic that does this."""
    return types.uint64(types.boolean, types.uint64, types.uint64), _either


either = intrinsic(_type_either)


def _type_shift_left(_: Any, number: Any, places: Any) -> Any:
    """Shift 32 bits by under 32 places. numba's own operators widen to 64, which halves a vector's lanes."""
    return types.uint32(types.uint32, types.uint32), lambda _, builder, __, arguments: builder.shl(*arguments)


def _type_shift_right(_: Any, number: Any, places: Any) -> Any:
    return types.uint32(types.uint32, types.uint32), lambda _, builder, __, arguments: builder.lshr(*arguments)


shift_left, shift_right = intrinsic(_type_shift_left), intrinsic(_type_shift_right)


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
