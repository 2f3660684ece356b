"""Making contiguous arrays, in a few instructions each.

numba compiles a function of its own for `np.empty` and the like, again for every type and number of axes.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.npydecl import parse_dtype
from numba.extending import intrinsic

INDEX = ir.IntType(64)


def is_plain(kind: Any) -> bool:
    return type(kind) is types.Array and kind.layout == "C" and kind.ndim > 0


def field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    return builder.extract_value(array, context.data_model_manager[kind].get_field_position(name))


def laid_out(context: Any, builder: Any, kind: Any, meminfo: Any, data: Any, shape: list[Any]) -> Any:
    """Give a contiguous array on memory that exists. This counts no reference."""
    model, item = context.data_model_manager[kind], context.get_data_type(kind.dtype)
    strides, axes = [INDEX(context.get_abi_sizeof(item))], ir.ArrayType(INDEX, len(shape))
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    fields = {
        "meminfo": meminfo,
        "parent": context.get_constant_null(types.pyobject),
        "nitems": functools.reduce(builder.mul, shape),
        "itemsize": strides[-1],
        "data": builder.bitcast(data, item.as_pointer()),
        "shape": builder.structure(axes, *shape),
        "strides": builder.structure(axes, *strides),
    }
    return builder.structure(model.get_value_type(), *map(fields.get, sorted(fields, key=model.get_field_position)))


def allocate(context: Any, builder: Any, kind: Any, shape: list[Any]) -> tuple[Any, Any, Any]:
    """Give a new array, its memory and the number of bytes."""
    size = INDEX(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    wrong = builder.icmp_signed("<", functools.reduce(builder.or_, shape), INDEX(0))
    for length in shape:
        product = builder.smul_with_overflow(size, length)
        size, wrong = builder.extract_value(product, 0), builder.or_(wrong, builder.extract_value(product, 1))
    with builder.if_then(wrong, likely=False):
        context.call_conv.return_user_exc(builder, ValueError, ("An array's size is negative or too big.",))
    meminfo = context.nrt.meminfo_alloc_aligned(builder, size, context.get_preferred_array_alignment(kind.dtype))
    data = context.nrt.meminfo_data(builder, meminfo)
    return laid_out(context, builder, kind, meminfo, data, shape), data, size


def _maker(*, like: bool, zeroed: bool) -> Callable[..., Any]:
    def make(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given, value = signature.args[0], arguments[0]
        if like:
            shape = cgutils.unpack_tuple(builder, field(context, builder, given, value, "shape"))
        else:
            shape = [context.cast(builder, size, kind, types.int64) for kind, size in members(builder, given, value)]
        array, data, size = allocate(context, builder, signature.return_type, shape)
        if zeroed:
            cgutils.memset(builder, data, size, 0)
        return array

    def find_type(_: Any, shape: Any, dtype: Any = None) -> Any:
        sizes = list(shape) if isinstance(shape, types.BaseTuple) else [shape]
        if shape.layout == "F" if like else not all(isinstance(size, types.Integer) for size in sizes):
            raise NotImplementedError("This array is left to numba.")
        axes = shape.ndim if like else len(sizes)
        item = (shape.dtype if like else types.float64) if cgutils.is_nonelike(dtype) else parse_dtype(dtype)
        return types.Array(item, axes, "C")(shape, dtype or types.none), make

    return intrinsic(find_type)  # type: ignore[no-any-return]


def members(builder: Any, kind: Any, value: Any) -> list[tuple[Any, Any]]:
    """Give the type and value of each member of a tuple, or of a lone number."""
    if isinstance(kind, types.BaseTuple):
        return list(zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True))
    return [(kind, value)]


MAKERS = {
    "empty": _maker(like=False, zeroed=False),
    "zeros": _maker(like=False, zeroed=True),
    "empty_like": _maker(like=True, zeroed=False),
    "zeros_like": _maker(like=True, zeroed=True),
}
