"""The record of each parameter: our estimate, the published value, and which of them the scenario uses."""

import math
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation import published
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import suggest

_COLUMNS = ["parameter", "estimate", "std_error", "published", "used", "source"]


class ParameterRecord:
    """Also gathers the tables, and the columns by region and by tick, that the estimators report."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._rows: list[tuple[Any, ...]] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.by_region: dict[str, Any] = {}
        self.by_tick: dict[str, Floats] = {}  # each is [tick, region]

    def given(self, name: str) -> float | None:
        value = getattr(self._data.settings.values, name)
        if value == "published" and name not in published.VALUES:
            raise InputError(f"values.{name}: the paper prints no usable value for it. Give a number.")
        return published.VALUES[name] if value == "published" else value

    def settle(
        self, name: str, estimate: float = math.nan, error: float = math.nan, *, above: float = -math.inf
    ) -> float:
        """Record an estimate, and give the value to use, which must be more than `above`."""
        used, source = self.given(name), "given"
        if used is None:
            used, source = (estimate, "estimated") if estimate > above else self._fall_back(name, estimate, above)
        elif getattr(self._data.settings.values, name) == "published":
            source = "published"
        if not used > above:
            raise InputError(f"values.{name}: the model needs {_limit(above)}, not {used:g}. Raise it.")
        self._rows.append((name, estimate, error, published.VALUES.get(name, math.nan), used, source))
        return float(used)

    def given_by_region(self, name: str) -> Floats:
        """Give the user's values for each region, with NaN where there is none."""
        given, regions = getattr(self._data.settings.values, name), self._data.regions
        if given == "published":
            if name != "cost_changes":
                raise InputError(f"values.{name}: the paper draws these and prints none. Give numbers.")
            given = published.cost_changes(self._data.settings.days_per_tick)
        if not isinstance(given, dict):
            return np.full(len(regions), math.nan if given is None else float(given))
        for region in given:
            if region not in regions:
                raise InputError(f"values.{name}: '{region}' is not a region. {suggest(region, regions)}")
        return np.array([given.get(region, math.nan) for region in regions], float)

    def parameters(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=_COLUMNS)

    def _fall_back(self, name: str, estimate: float, above: float) -> tuple[float, str]:
        problem = f"the estimate is {estimate:.4g}, but the model needs {_limit(above)}"
        problem = "the tables do not identify it" if math.isnan(estimate) else problem
        if name not in published.VALUES:
            raise InputError(f"{name}: {problem}. Set values.{name} to a number.")
        if self._data.settings.inadmissible == "error":
            raise InputError(f'{name}: {problem}. Set values.{name} to a number or to "published".')
        self._data.notes.append(f"{name}: {problem}. The published {published.VALUES[name]:g} is used instead.")
        return published.VALUES[name], "published"


def _limit(above: float) -> str:
    return f"more than {above:g}" if above >= 0 else "0 or more"


# `above` for a parameter that may be zero.
NOT_NEGATIVE = -1e-300
