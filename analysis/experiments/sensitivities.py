"""Which keys matter: Sobol's indices and Morris's elementary effects, through SALib.

Keys vary independently, each evenly over its range. The quantity studied is an outcome's mean over the
replications, which share their random numbers at every point.
"""

import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from epimigrate.analysis.experiments.design import MOST_POINTS, Design, at_point, changed, check_size
from epimigrate.analysis.experiments.experiment import Experiment, for_everyone, tidy
from epimigrate.analysis.experiments.running import Defaults, conduct
from epimigrate.errors import InputError, require
from epimigrate.execution.options import Options, Request, takes_options
from epimigrate.results.outcomes import LABELS
from epimigrate.results.text import Block, TextTable, numbers
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.keys.cities import STARTING_STATES
from epimigrate.scenarios.loading import Source
from epimigrate.tick.job import whole_option


class Method(NamedTuple):
    title: str
    samples: int  # if the user does not say
    extra_points: int  # a sample has this many points, and one for each key


METHODS = {"sobol": Method("Sobol indices", 256, 2), "morris": Method("Morris elementary effects", 20, 1)}


def unit_sample(method: str, keys: int, samples: int, seed: int) -> Floats:
    """Give [point, key], with each key on [0, 1]."""
    from SALib.sample import morris, sobol

    if method == "morris":
        return np.asarray(morris.sample(_problem(keys), samples, seed=seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any size is valid, and the intervals show it
        return np.asarray(sobol.sample(_problem(keys), samples, calc_second_order=False, seed=seed))


def indices(method: str, points: Floats, values: Floats, seed: int) -> dict[str, Floats]:
    """Give each statistic by key. An outcome that varies only by rounding has no shares, and no effects."""
    from SALib.analyze import morris, sobol

    keys, is_constant = points.shape[1], np.ptp(values) <= 1e-12 * np.abs(values).max()
    bootstrap_seed = seed + 1  # SALib takes a seed of 0 for none
    if method == "morris":
        found = morris.analyze(_problem(keys), points, values * (not is_constant), seed=bootstrap_seed)
        size = _with_interval("mu_star", found["mu_star"], found["mu_star_conf"])
        return {"mu": np.asarray(found["mu"]), **size, "sigma": np.asarray(found["sigma"])}
    found = dict.fromkeys(("S1", "S1_conf", "ST", "ST_conf"), np.full(keys, np.nan))
    if not is_constant:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = sobol.analyze(_problem(keys), values, calc_second_order=False, seed=bootstrap_seed)
    first_order = _with_interval("first_order", found["S1"], found["S1_conf"])
    return first_order | _with_interval("total", found["ST"], found["ST_conf"])


def _problem(keys: int) -> dict[str, Any]:
    return {"num_vars": keys, "names": [f"x{key}" for key in range(keys)], "bounds": [[0.0, 1.0]] * keys}


def _with_interval(name: str, value: Any, margin: Any) -> dict[str, Floats]:
    value, margin = np.asarray(value, float), np.asarray(margin, float)
    return {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}


if TYPE_CHECKING:
    from matplotlib.figure import Figure


@takes_options
def sensitivity(
    scenario: Source,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    method: str | None = None,
    samples: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> Experiment:
    """Measure how much each key's range matters to each outcome.

    vary: the (low, high) of each dotted key. A key that takes only whole numbers is given only those.
    method: "sobol" (the default) runs samples × (keys + 2) points, and "morris" samples × (keys + 1).
    samples: 256 for Sobol, where a power of two is best, and 20 for Morris, if not given.
    overrides: dotted keys to set at every point.
    options: engine, seed, out and the rest of `Options`.

    The default is one replication of each point in "meanfield", or "agents" with traits or several replications.
    The seed also chooses the points.
    Returns an experiment, whose `table` has each key's indices. Raises InputError for bad input.

    >>> found = em.sensitivity("three-cities", {"disease.recovery": (0.1, 0.2)}, method="morris", samples=2, seed=1)
    >>> set(found.table.key)
    {'disease.recovery'}
    """
    require("SALib", "sensitivity")

    def designer(request: Request, seed: int, recorded: dict[str, Any]) -> Design:
        ranges = _read_ranges(vary or recorded.get("vary"))
        name, size = _read_method(
            method or recorded.get("method"), recorded.get("samples") if samples is None else samples
        )
        check_size(size * (len(ranges) + METHODS[name].extra_points), "Take fewer samples, or use method 'morris'.")
        whole = _whole_keys(scenario, overrides, ranges)
        shares = unit_sample(name, len(ranges), size, seed).T
        columns = {key: _spread(row, ranges[key], key in whole) for key, row in zip(ranges, shares, strict=True)}
        settings = {"method": name, "samples": size, "keys": list(ranges), "vary": ranges}
        return Design(functools.partial(at_point, scenario, overrides, columns), columns, settings, request, columns)

    request = Request(**options)
    defaults = Defaults("meanfield" if request.replications in (None, 1) else "agents", 1)
    return conduct(Sensitivity, designer, request, defaults)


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

    def _paragraphs(self) -> list[Block]:
        is_sobol, rows = "total" in self.table, []
        for outcome, part in for_everyone(self.table).groupby("outcome", sort=False):
            cells = (_sobol_cells if is_sobol else _morris_cells)(part)
            labels = [LABELS[str(outcome)], *[""] * (len(part) - 1)]
            rows += list(zip(labels, part["key"], *cells, strict=True))
        header = ["first order", "total"] if is_sobol else ["mu", "mu*", "sigma"]
        by_group = " The table also has each group's." if self.table["group"].nunique() > 1 else ""
        return [TextTable(["", "", *header], rows, 2), f"Each ± gives a 95% interval, by the bootstrap.{by_group}"]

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
