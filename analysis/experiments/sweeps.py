"""Every combination of some keys' values."""

import functools
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from epimigrate.analysis.experiments.design import MOST_POINTS, Design, at_point, check_size
from epimigrate.analysis.experiments.experiment import Experiment, cell, splits, tidy, unsplit
from epimigrate.analysis.experiments.running import Defaults, conduct
from epimigrate.errors import InputError
from epimigrate.execution.options import Options, Request, takes_options
from epimigrate.results.outcomes import LABELS
from epimigrate.results.text import Block, TextTable, numbers
from epimigrate.scenarios.loading import Source
from epimigrate.scenarios.overrides import plain, value_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@takes_options
def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    posterior: Any = None,
    **options: Unpack[Options],
) -> Experiment:
    """Run a scenario at every point of a grid, on shared random numbers.

    vary: the values of each dotted key. The last key changes fastest. On resuming, the recorded ones if not given.
    overrides: dotted keys to set at every point.
    by: also give the outcomes for each "city", "home" or "group", or each bin of a trait. A list gives several.
    posterior: a fit, its folder, or a DataFrame of draws. Each replication takes its parameters from one draw.
    options: engine, seed, out and the rest of `Options`.

    The default is 20 replications of each point, in engine "agents".
    Returns an experiment, whose `table` has each outcome's mean at each point. Raises InputError for bad input.

    >>> found = em.sweep("three-cities", {"disease.transmission": [0.1, 0.2, 0.3]}, engine="meanfield")
    >>> len(found.table.query("outcome == 'deaths'"))
    3
    """

    def designer(request: Request, _: int, recorded: dict[str, Any]) -> Design:
        grid = _read_grid(vary or recorded.get("vary"))
        check_size(math.prod(map(len, grid.values())), "Vary fewer keys, or give fewer values.")
        varied = dict(zip(grid, zip(*itertools.product(*grid.values()), strict=True), strict=True))
        cells = dict(zip(grid, zip(*itertools.product(*map(_as_column, grid.values())), strict=True), strict=True))
        scenario_at = functools.partial(at_point, scenario, overrides, varied)
        return Design(scenario_at, cells, {"keys": list(grid), "vary": grid}, request, varied)

    request = Request(by=by, posterior=posterior, **options)
    return conduct(Sweep, designer, request, Defaults("agents", 20))


def _read_grid(vary: object) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary: give a key and its values, as in --vary disease.transmission=0.2,0.3,0.4.")
    grid = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
            raise InputError(f"{key}: give a list of values to vary it over, not {given!r:.60}.")
        check_size(len(given) if isinstance(given, Sized) else 0, "Give fewer values.")
        grid[key] = plain(list(itertools.islice(given, MOST_POINTS + 1)))
        if not grid[key]:
            raise InputError(f"{key}: there are no values to vary it over. Give at least one.")
        try:
            json.dumps(grid[key], allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"{key}: values must be finite numbers, text, lists or dicts. Give files by name."
            ) from None
    return grid


def _as_column(values: list[Any]) -> list[Any]:
    """Keep numbers as numbers, and write anything else as text."""
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return values
    if all(type(value) in (int, float) and abs(value) < 1e300 for value in values):
        return list(map(float, values))
    return list(map(value_text, values))


class Sweep(Experiment):
    kind = "sweep"

    def _tabulate(self) -> pd.DataFrame:
        from scipy.special import stdtrit

        values = self._long().groupby(["point", "group", "outcome"], observed=True)["value"]
        mean, count = values.mean(), values.count()
        margin = stdtrit(count.to_numpy() - 1, 0.975) * values.std() / np.sqrt(count)
        spread = {name: values.quantile(share).where(count > 1) for name, share in (("low", 0.025), ("high", 0.975))}
        table = pd.DataFrame({"mean": mean, "mean_low": mean - margin, "mean_high": mean + margin, **spread})
        points = self.outcomes[["point", *self.provenance["design"]["keys"]]].drop_duplicates("point")
        return tidy(points.merge(table.reset_index(), on="point"))

    def _heading(self) -> str:
        points = self.outcomes["point"].nunique()
        return f"{self.provenance['scenario']['name']}: means at {points:,} point{'s' * (points > 1)}"

    def _paragraphs(self) -> list[Block]:
        keys, whole = self.provenance["design"]["keys"], unsplit(self.table)
        by_level = (_means(rows, [*keys, "group"]) for _, rows in splits(self.table))
        return [_means(whole, [*keys, *["group"] * (whole["group"].nunique() > 1)]), *by_level]

    def _draw(self) -> "Figure":
        from epimigrate.analysis.experiments.figures import draw_sweep

        return draw_sweep(
            self._title(), self.table, self.provenance["design"]["keys"], of_draws="posterior" in self.provenance
        )


def _means(table: pd.DataFrame, keys: list[str]) -> TextTable:
    means = table.pivot_table("mean", ["point", "group"], "outcome", sort=False)
    rows = table.drop_duplicates(["point", "group"])
    means = means.reindex(pd.MultiIndex.from_frame(rows[["point", "group"]]))
    names = [name for name in LABELS if name in means]
    columns = [*(list(map(cell, rows[key])) for key in keys), *(numbers(means[name]) for name in names)]
    return TextTable([*keys, *names], list(zip(*columns, strict=True)), len(keys))
