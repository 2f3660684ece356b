"""The columns of names and dates that a run's tables share."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from epimigrate.kernels.runtime.jit import Array, Integers
from epimigrate.scenarios.arrays.scenario import Scenario


def labels(codes: Array, names: Sequence[str]) -> pa.Array:
    """Make a column of names that keeps the scenario's order, and reads into pandas as a categorical."""
    return pa.DictionaryArray.from_arrays(np.ravel(codes).astype(np.int32, copy=False), pa.array(names, pa.string()))


def dates(scenario: Scenario, ticks: Integers) -> dict[str, Array]:
    return {} if scenario.dates is None else {"date": scenario.dates[ticks].astype("datetime64[ms]")}


def whereabouts(scenario: Scenario, place: Array) -> dict[str, pa.Array]:
    columns = {"city": labels(scenario.routes.city_of[place], scenario.cities)}
    return columns | ({"home": labels(scenario.routes.home_of[place], scenario.cities)} if scenario.has_homes else {})
