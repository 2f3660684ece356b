"""Arrow columns that the result tables share."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from epimigrate.kernels.jit import Array


def labels(codes: Array, names: Sequence[str]) -> pa.Array:
    """Make a column of names that keeps the scenario's order, and reads into pandas as a categorical."""
    return pa.DictionaryArray.from_arrays(np.ravel(codes).astype(np.int32, copy=False), pa.array(names, pa.string()))


def by_group(values: Array, bins: int) -> Array:
    """Add each group's bins together, along the last axis but one."""
    if bins == 1:
        return values
    *leading, strata, last = values.shape
    return np.asarray(values.reshape(*leading, strata // bins, bins, last).sum(axis=-2))
