"""What threads need to share a pass: a counter to claim work from, and a way to stay awake."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from epimigrate.kernels.jit import Integers, leaf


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
