"""Which keys matter: Sobol's indices and Morris's elementary effects, through SALib.

Keys vary independently, each evenly over its range. The quantity studied is an outcome's mean over the
replications, which share their random numbers at every point.
"""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epimigrate.analysis.experiments.conduct import Defaults, Venue, conduct
from epimigrate.analysis.experiments.design import MOST_POINTS, Design, changed, check_size
from epimigrate.analysis.experiments.experiment import Experiment, for_everyone, tidy
from epimigrate.analysis.experiments.indices import METHODS, indices, unit_sample
from epimigrate.analysis.experiments.text import aligned, numbers
from epimigrate.diseases.base import Disease
from epimigrate.dispatch import Scheduler
from epimigrate.errors import InputError
from epimigrate.extras import require
from epimigrate.job import whole_option
from epimigrate.request import Request
from epimigrate.results.summary import LABELS
from epimigrate.rules.base import Rule
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.keys.cities import STARTING_STATES
from epimigrate.scenarios.loading import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sensitivity(
    scenario: Source,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    method: str | None = None,
    samples: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: Scheduler = None,
    rule: type[Rule] | None = None,
    disease: type[Disease] | None = None,
    progress: bool = True,
) -> Experiment:
    """Measure how much each key's range matters to each outcome.

    vary: the (low, high) of each dotted key. A key that takes only whole numbers is given only those.
    method: "sobol" (the default) runs samples × (keys + 2) points, and "morris" samples × (keys + 1).
    samples: 256 for Sobol, where a power of two is best, and 20 for Morris, if not given.
    overrides: dotted keys to set at every point.
    engine: "meanfield" if not given, or "agents" with traits or several replications.
    replications: of each point, 1 if not given.
    The rest are as for `run`. The seed also chooses the points.
    """
    require("SALib", "sensitivity")

    def designer(seed: int, recorded: dict[str, Any]) -> Design:
        ranges = _read_ranges(vary or recorded.get("vary"))
        name, size = _read_method(
            method or recorded.get("method"), recorded.get("samples") if samples is None else samples
        )
        check_size(size * (len(ranges) + METHODS[name].extra_points), "Take fewer samples, or use method 'morris'.")
        whole = _whole_keys(scenario, overrides, ranges)
        shares = unit_sample(name, len(ranges), size, seed).T
        columns = {key: _spread(row, ranges[key], key in whole) for key, row in zip(ranges, shares, strict=True)}
        points = (dict(zip(ranges, values, strict=True)) for values in zip(*columns.values(), strict=True))
        settings = {"method": name, "samples": size, "keys": list(ranges), "vary": ranges}
        return Design((changed(scenario, overrides, point) for point in points), columns, settings)

    request = Request(engine, replications, seed, rule=rule, disease=disease)
    venue = Venue(threads, scheduler, out, overwrite, resume, progress)
    defaults = Defaults("meanfield" if replications in (None, 1) else "agents", 1)
    return conduct(Sensitivity, designer, request, defaults, venue)


def _read_method(method: str | None, samples: int | None) -> tuple[str, int]:
    method = method or "sobol"
    if method not in METHODS:
        raise InputError(f"method: unknown method {method!r:.40}. {suggest(method, METHODS)}")
    return method, METHODS[method].samples if samples is None else whole_option("samples", samples, 2, MOST_POINTS)


def _read_ranges(vary: object) -> dict[str, list[float]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary: give a key and its range, as in --vary disease.transmission=0.2:0.4.")
    ranges = {}
    for key, given in vary.items():
        ends = list(given) if isinstance(given, list | tuple | np.ndarray) else []
        ranges[key] = [float(end) for end in ends if isinstance(end, Real) and -1e300 < float(end) < 1e300]
        if not len(ends) == len(ranges[key]) == 2 or ranges[key][0] >= ranges[key][1]:
            raise InputError(f"{key}: give its range as two numbers, the lower first, not {given!r:.60}.")
    return ranges


def _whole_keys(scenario: Source, overrides: Mapping[str, Any] | None, ranges: dict[str, list[float]]) -> set[str]:
    """Find the keys that refuse a fraction, by offering each one."""
    candidates = [key for key, ends in ranges.items() if all(end.is_integer() for end in ends)]
    middle = {key: sum(ends) // 2 if key in candidates else sum(ends) / 2 for key, ends in ranges.items()}
    # Cities may start from fractions, but a range between whole numbers of people means whole people.
    whole = {
        key for key in candidates if key.startswith("cities.") and {"population", *STARTING_STATES} & {*key.split(".")}
    }
    for key in candidates:
        try:
            changed(scenario, overrides, middle | {key: middle[key] + 0.5})
        except InputError as error:
            if "whole" in str(error):
                whole.add(key)
    return whole


def _spread(shares: np.ndarray, ends: list[float], whole: bool) -> list[float]:
    low, high = ends
    values = np.minimum(low + shares * (high - low + whole), high)
    return list((np.floor(values).astype(np.int64) if whole else values).tolist())


class Sensitivity(Experiment):
    kind = "sensitivity"

    def _tabulate(self) -> pd.DataFrame:
        require("SALib", "sensitivity")
        method, keys = (self.provenance["design"][name] for name in ("method", "keys"))
        points = self.outcomes.drop_duplicates("point")[keys].to_numpy(float)
        parts = []
        for (group, outcome), rows in self._long().groupby(["group", "outcome"], observed=True):
            means = rows.groupby("point")["value"].mean().to_numpy()
            if len(means) == len(points):
                found = indices(method, points, means, self.provenance["seed"])
                parts.append(pd.DataFrame({"group": group, "outcome": outcome, "key": keys, **found}))
        return tidy(pd.concat(parts))

    def _heading(self) -> str:
        what, points = METHODS[self.provenance["design"]["method"]].title, self.outcomes["point"].nunique()
        return f"{self.provenance['scenario']['name']}: {what}, from {points:,} points"

    def _paragraphs(self) -> list[str]:
        is_sobol, rows = "total" in self.table, []
        for outcome, part in for_everyone(self.table).groupby("outcome", sort=False):
            cells = (_sobol_cells if is_sobol else _morris_cells)(part)
            labels = [LABELS[str(outcome)], *[""] * (len(part) - 1)]
            rows += list(zip(labels, part["key"], *cells, strict=True))
        header = ["first order", "total"] if is_sobol else ["mu", "mu*", "sigma"]
        by_group = " The table also has each group's." if self.table["group"].nunique() > 1 else ""
        return [aligned(["", "", *header], rows, 2), f"Each ± gives a 95% interval, by the bootstrap.{by_group}"]

    def _draw(self) -> "Figure":
        from epimigrate.analysis.experiments.figures import draw_sensitivity

        return draw_sensitivity(self._title(), for_everyone(self.table))


def _sobol_cells(part: pd.DataFrame) -> list[list[str]]:
    return [
        [
            "does not vary" if math.isnan(value) else f"{value:z.2f} ± {high - value:.2f}"
            for value, high in zip(part[name], part[f"{name}_high"], strict=True)
        ]
        for name in ("first_order", "total")
    ]


def _morris_cells(part: pd.DataFrame) -> list[list[str]]:
    columns = [part["mu"], part["mu_star"], part["mu_star_high"] - part["mu_star"], part["sigma"]]
    mu, size, margin, sigma = np.reshape(numbers(np.concatenate(columns)), (4, -1)).tolist()
    return [mu, [f"{value} ± {error}" for value, error in zip(size, margin, strict=True)], sigma]
