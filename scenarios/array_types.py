"""Names for the types of array that scenarios and analyses pass around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]


def make_read_only(*arrays: Array) -> None:
    """Every tick, thread and later run shares a scenario's arrays, and users' code is handed them."""
    for array in arrays:
        array.flags.writeable = False


def read_only(array: Array) -> Array:
    """Give a view that cannot be written. numba compiles a kernel again for each mixture of the two kinds."""
    view = array.view()
    view.flags.writeable = False
    return view
