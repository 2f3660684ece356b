"""A batch of small models as one wide model, whose cities are those of every replication in turn.

Kernels loop over cities innermost. With one city that loop has nothing for vector instructions to do, and a
replication costs several times its arithmetic.
"""

import numpy as np

from epimigrate.scenarios.array_types import Array, Floats, read_only
from epimigrate.scenarios.arrays.scenario import Scenario

_FEWEST_ROWS, _MOST_CITIES = 16, 8


def suits_lanes(scenario: Scenario, rows: int) -> bool:
    return rows >= _FEWEST_ROWS and len(scenario.cities) <= _MOST_CITIES and not len(scenario.commutes)


def to_lanes(values: Array) -> Floats:
    """Turn [replication, a, b, city] into [1, a, b, replication and city]. What came from there is not copied."""
    wide = np.ascontiguousarray(values.transpose(1, 2, 0, 3), float)
    return read_only(wide.reshape(1, *wide.shape[:2], -1))


def from_lanes(values: Array, rows: int) -> Array:
    """Turn [1, ..., replication and city] into a view by [replication, ..., city]."""
    last = values.ndim - 2
    return values.reshape(*values.shape[1:-1], rows, values.shape[-1] // rows).transpose(last, *range(last), last + 1)
