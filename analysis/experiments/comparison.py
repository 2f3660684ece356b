"""Paired differences between scenarios.

Replication r of every scenario uses the same random numbers, so with x the baseline and y the other:

    difference     = mean of (y_r − x_r), with Student's 95% interval
    variance_ratio = (var x + var y) / var (y − x)
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from epimigrate.analysis.experiments.design import Design, changed
from epimigrate.analysis.experiments.experiment import Experiment, splits, tidy, unsplit
from epimigrate.analysis.experiments.running import Defaults, conduct
from epimigrate.errors import InputError
from epimigrate.execution.options import Options, Request, takes_options
from epimigrate.results.outcomes import LABELS
from epimigrate.results.provenance import differences
from epimigrate.results.summary import describe_sample
from epimigrate.results.text import Block, TextTable, numbers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.loading import Source, load
from epimigrate.scenarios.overrides import describe_changes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTERVAL = ["difference", "difference_low", "difference_high"]
_RANGE = ["low", "high"]  # of the differences themselves: more replications do not narrow what a posterior leaves open
_COLUMNS = ["scenario", "group", "outcome", "baseline", "mean", *_INTERVAL, "variance_ratio"]


@takes_options
def compare(
    baseline: Source,
    *others: Source,
    change: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    posterior: Any = None,
    **options: Unpack[Options],
) -> Experiment:
    """Set each of the other scenarios against the baseline, on shared random numbers.

    change: dotted keys to set in the others. With no others, it makes one from the baseline.
    overrides: dotted keys to set in every scenario.
    by: also give the outcomes for each "city", "home" or "group", or each bin of a trait. A list gives several.
    posterior: a fit, its folder, or a DataFrame of draws. Each replication takes its parameters from one draw.
    options: engine, seed, out and the rest of `Options`.

    The default is 100 replications of each scenario, in engine "agents".
    Returns an experiment, whose `table` has each difference with its 95% interval. Raises InputError for bad input.

    >>> found = em.compare("three-cities", change={"disease.transmission": 0.1}, engine="meanfield")
    >>> bool(found.table.set_index("outcome").difference["cases"] < 0)
    True
    """
    if not others and not change:
        raise InputError("compare: there is only one scenario. Give another, or a change (--change KEY=VALUE).")
    first = load(baseline, overrides)
    scenarios = [first, *(changed(source, overrides, change or {}) for source in others or [baseline])]
    names = _names(scenarios)
    settings = {"names": names, "others": [scenario.to_dict() for scenario in scenarios[1:]]}

    def designer(request: Request, *_: Any) -> Design:
        held = [[], *[list(change or {})] * (len(names) - 1)]
        return Design(scenarios.__getitem__, {"scenario": names}, settings, request, held=held.__getitem__)

    request = Request(by=by, posterior=posterior, **options)
    return conduct(Comparison, designer, request, Defaults("agents", 100))


def _names(scenarios: list[Scenario]) -> list[str]:
    """Call each by its name or, where that is taken, by how it differs from the baseline."""
    names = [scenarios[0].name]
    for number, scenario in enumerate(scenarios[1:], start=2):
        name = _difference_name(scenarios[0], scenario) if scenario.name in names else scenario.name
        while name in names:
            name = f"{name} ({number})"
        names.append(name)
    return names


def _difference_name(baseline: Scenario, other: Scenario) -> str:
    changes = {key: new for key, _, new in differences(baseline.to_dict(), other.to_dict())}
    if not changes:
        return f"{other.name}, unchanged"
    if len(changes) <= 3 and all(isinstance(new, str | int | float) for new in changes.values()):
        return describe_changes(changes)
    return f"other {next(iter(changes))}{' and more' * (len(changes) > 1)}"


class Comparison(Experiment):
    kind = "compare"

    def _tabulate(self) -> pd.DataFrame:
        long, names = self._long(), self.provenance["design"]["names"]
        base = long[long["point"] == 0].drop(columns="point").rename(columns={"value": "baseline"})
        pairs = long[long["point"] > 0].merge(base, on=["replication", "group", "outcome"])
        rows = [
            [names[point], group, outcome, *paired(pair["baseline"].to_numpy(), pair["value"].to_numpy())]
            for (point, group, outcome), pair in pairs.groupby(["point", "group", "outcome"], observed=True)
        ]
        table = tidy(pd.DataFrame(rows, columns=[*_COLUMNS, *_RANGE]))
        return table if "posterior" in self.provenance else table.drop(columns=_RANGE)

    def _heading(self) -> str:
        return f"Differences from {self.provenance['design']['names'][0]}"

    def _paragraphs(self) -> list[Block]:
        blocks: list[Block] = []
        for name, part in self.table.groupby("scenario", sort=False):
            whole = unsplit(part)
            blocks += [
                differences_table(str(name), whole),
                gains_text(whole[whole["group"] != part["group"].iloc[0]], "group"),
            ]
            for split, rows in splits(part):
                blocks += [split_differences(split, rows), gains_text(rows, "level")]
        return blocks

    def _draw(self) -> "Figure":
        from epimigrate.analysis.experiments.figures import draw_comparison

        return draw_comparison(self._title(), self.table)


def paired(baseline: np.ndarray, other: np.ndarray) -> list[float]:
    ratio = np.nan
    if len(baseline) > 1:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (baseline.var() + other.var()) / (other - baseline).var()
    sample = describe_sample(other - baseline)
    return [baseline.mean(), other.mean(), *sample[:3], ratio, *sample[3:]]


def differences_table(name: str, part: pd.DataFrame) -> TextTable:
    grouped, varied = part["group"].nunique() > 1, part["difference_low"].notna().any()
    spans = {"95% interval": _INTERVAL[1:]} if varied else {}
    if varied and "low" in part:
        spans = {"95% interval of the mean": _INTERVAL[1:], "middle 95% of draws": _RANGE}
    rows = []
    for row in part.to_dict("records"):
        difference, *ends = numbers((row[key] for key in itertools.chain(["difference"], *spans.values())), "+")
        cells = [LABELS[row["outcome"]], *numbers([row["baseline"], row["mean"]]), difference]
        rows.append([*[row["group"]] * grouped, *cells, *map("{} to {}".format, ends[::2], ends[1::2])])
    header = [*[""] * (1 + grouped), "baseline", "this", "difference", *spans]
    return TextTable(header, rows, 1 + grouped, name)


def split_differences(name: str, rows: pd.DataFrame) -> TextTable:
    levels, columns = list(dict.fromkeys(rows["level"])), {}
    for outcome, part in rows.groupby("outcome", sort=False):
        own = part.set_index("level").reindex(levels)
        # More draws of a posterior narrow the mean's interval, but not what is known of the parameters.
        spans = [own["low"], own["high"]] if "low" in own else [own["difference_high"] - own["difference"]]
        written = np.reshape(numbers(np.concatenate([own["difference"], *spans]), "+"), (-1, len(levels))).T.tolist()
        form = "{} ({} to {})" if "low" in own else "{} ± {}"
        columns[LABELS[str(outcome)]] = [
            form.format(*row).replace("± +", "± ") if row[1] else row[0] for row in written
        ]
    return TextTable([f"Differences by {name}", *columns], list(zip(levels, *columns.values(), strict=True)))


def gains_text(part: pd.DataFrame, label: str) -> str:
    verdicts: dict[str, list[str]] = {"Gains": [], "Pays": [], "No clear change": []}
    for row in (
        part[part["outcome"] == "welfare_per_person"]
        .sort_values("difference", key=lambda each: -each.abs(), kind="stable")
        .to_dict("records")
    ):
        unclear = row.get("low", row["difference_low"]) <= 0 <= row.get("high", row["difference_high"])
        rounding = abs(row["difference"]) <= 1e-12 * abs(row["baseline"])
        verdict = "No clear change" if unclear or rounding else "Gains" if row["difference"] > 0 else "Pays"
        verdicts[verdict].append(f"{row[label]} ({numbers([row['difference']], '+')[0]})")
    said = [f"{verdict}: {listing(groups)}." for verdict, groups in verdicts.items() if groups]
    return " ".join(["In welfare per person.", *said]) if said else ""
