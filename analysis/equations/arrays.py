"""Two array operations that the equations use throughout."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epimigrate.scenarios.arrays import Floats


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide, giving 0 where there is nothing to divide by."""
    quotient = np.zeros(np.broadcast_shapes(np.shape(top), np.shape(bottom)))
    np.divide(top, bottom, out=quotient, where=np.not_equal(bottom, 0))
    return quotient


def add_up(values: NDArray[Any], places: NDArray[Any], size: int) -> Floats:
    """Turn [..., item] into [..., place], adding each item to its place."""
    rows = math.prod(values.shape[:-1])
    bins = (size * np.arange(rows)[:, None] + places).ravel()
    return np.bincount(bins, values.ravel(), rows * size).astype(float, copy=False).reshape(*values.shape[:-1], size)
