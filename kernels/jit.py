"""The decorator that makes a kernel, and the array types that kernels share."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.cache import KernelCache

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, so numba adds no test for a negative index
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side."""
    return _compiled(function, counts_references=True)


def leaf(function: Function) -> Function:
    """Make a kernel that neither allocates nor returns an array, and so skips the counting of references."""
    return _compiled(function, counts_references=False)


def _compiled(function: Function, *, counts_references: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=counts_references)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
