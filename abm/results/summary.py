"""A run in a few lines: its outcomes with their intervals, and what the user should know."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from epimigrate.results.outcomes import LABELS, PER_PERSON
from epimigrate.results.text import Block, TextTable, as_html, as_text, numbers
from epimigrate.scenarios.arrays.scenario import people_and_cities
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.keys.spec import graph_of

# For each bound: what happened under bounded equations, and what went unchecked under the paper's.
_WORDING = {
    "recovery_floor": (
        "hospitals saturated, and the chance of recovery was held at its bound of 0",
        "hospitals saturated, and the chance of recovery fell past its bound of 0",
    ),
    "death_ceiling": (
        "hospitals saturated, and the chance of death was held at its bound of 1",
        "hospitals saturated, and the chance of death rose past its bound of 1",
    ),
    "max_load": ("hospitals saturated, and the load was held at its bound, max_load",) * 2,
    "infection_ceiling": (
        "the chance of infection was held at its bound of 1",
        "the chance of infection rose past its bound of 1",
    ),
    "recovery_ceiling": (
        "the chances of recovery and death were held at their joint bound of 1",
        "the chances of recovery and death summed past their bound of 1",
    ),
    "chance_floor": ("a transition's chance fell below 0, and was clipped to 0",) * 2,
    "chance_ceiling": ("a state's chances summed past 1, and the later ones were clipped",) * 2,
    "rate_floor": (
        "a migration rate was held at its bound of 0",
        "a migration rate fell past its bound of 0",
    ),
    "max_rate": (
        "a city's migration rates were held at their bound, max_rate",
        "a city's migration rates summed past their bound, max_rate",
    ),
    "endowment": ("the rent rose past the endowment, so that consumption was negative",) * 2,
}
# These are how the model is meant to work, under bounded equations.
_NORMAL = {
    "rate_floor": "That is normal: a route was so unattractive that nobody took it",
    "max_rate": "That is normal: more people would have left, but for that limit",
    "max_load": "Past that load, crowding does no further harm. If it should, raise disease.max_load",
}
_ADVICE = {
    "recovery_floor": "While it lasts nobody there recovers, so deaths may be overstated. If that is not meant, set "
    "disease.max_load, lower recovery_crowding, or add beds",
    "death_ceiling": "While it lasts every patient there dies within a tick. If that is not meant, set "
    "disease.max_load, "
    "lower death_crowding, or add beds",
    "infection_ceiling": "Everyone at risk there is infected at once, so higher transmission has no further "
    "effect. Use "
    "a shorter tick, with smaller chances",
    "recovery_ceiling": "The ill then recover less often than written. Use a shorter tick, with smaller chances",
    "chance_floor": "Nobody takes that transition then. If that is not meant, make its crowding less negative, or set "
    "disease.max_load",
    "chance_ceiling": "People then leave that state more slowly than written. Use a shorter tick or fewer "
    "stages, or set "
    'disease.time = "continuous"',
    "endowment": "Welfare is not meaningful then. Raise preferences.endowment",
    "coarse_optimum": "The rates are still feasible. For finer taxes, raise migration.fee",
    "saddle": 'Another plan does better. For a maximum, set equations = "bounded"',
}
_PAST_A_BOUND = 'No real people could do that, so counts may even be negative. To prevent it, set equations = "bounded"'

ENDLESS = "Note: steady-state welfare is left out where the epidemic does not come to an end."


class Columns(Protocol):
    """A DataFrame, or anything else that lists its columns and gives them one at a time."""

    def __iter__(self) -> Iterator[Any]: ...
    def __getitem__(self, name: str, /) -> Any: ...


def bound_names(outcomes: Columns) -> list[str]:
    names = [column.removeprefix("bound_") for column in outcomes if column.startswith("bound_")]
    return sorted(names, key=[*_WORDING, *names].index)


def bound_wording(name: str, equations: str) -> str:
    if name in CAVEATS:
        return CAVEATS[name].partition(": ")[2]
    return _WORDING.get(name, (name.replace("_", " "),) * 2)[equations == "paper"]


def bound_line(name: str, equations: str, extent: str) -> str:
    """Say what happened and how often, what that means for the result, and what to do."""
    is_passed = equations == "paper" and len(set(_WORDING.get(name, ()))) > 1
    advice = _PAST_A_BOUND if is_passed else _NORMAL.get(name) or _ADVICE.get(name)
    grade = "Note" if name in _NORMAL and not is_passed else CAVEATS.get(name, "Warning").partition(":")[0]
    return f"{grade}: {bound_wording(name, equations)}, {extent}.{f' {advice}.' if advice else ''}"


# What a rule says of a whole tick's solution, by marking every city.
CAVEATS = {
    "local_optimum": "Note: the planner's rates are a local optimum, the best found from several starts",
    "coarse_optimum": "Warning: the planner's search needed a coarser resolution, so its taxes are approximate",
    "saddle": "Warning: the planner's first-order point is a saddle of welfare, and not its maximum",
}


def bound_warnings(scenario: dict[str, Any], outcomes: Columns) -> list[str]:
    warnings = []
    for name in bound_names(outcomes):
        times = np.asarray(outcomes[f"bound_{name}"], np.int64)
        if not times.any():
            continue
        if name in CAVEATS:
            ticks = times.sum() // len(scenario["cities"])
            extent = f"in {ticks:,} of {len(times) * scenario['ticks']:,} ticks"
            warnings.append(bound_line(name, scenario["equations"], extent))
            continue
        extent = f"in {times.sum():,} of {len(times) * len(scenario['cities']) * scenario['ticks']:,} city-ticks"
        if len(times) > 1:
            extent += f" ({np.count_nonzero(times):,} of {len(times):,} replications)"
        first = int(np.asarray(outcomes[f"first_{name}"])[times > 0].min())
        warnings.append(bound_line(name, scenario["equations"], f"{extent}, first at tick {first}"))
    return warnings


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """`table` has a row for each outcome.

    `mean_low` and `mean_high` are the mean's 95% confidence interval, by Student's t. `low` and `high` are
    the 2.5th and 97.5th percentiles of the replications. All four are NaN for a single replication.
    """

    title: str
    table: pd.DataFrame
    warnings: tuple[str, ...]
    splits: tuple[TextTable, ...] = ()
    findings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Block]:
        header, *rows = self._rows()
        return [self.title, TextTable(header, rows), *self.splits, "\n".join(self.findings), "\n".join(self.warnings)]

    def as_text(self) -> pd.DataFrame:
        """Give the table as it is printed."""
        header, *rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def _rows(self) -> list[list[str]]:
        varied = self.table["low"].notna().all()
        rows = [["", "mean", "95% interval of the mean", "middle 95% of runs"] if varied else ["", "value"]]
        for name, values in zip(self.table.index, self.table.to_numpy(), strict=True):
            whole = name == "peak_tick" and not varied
            places = 2 if name == "peak_hospital_load" else 0 if whole or abs(values[0]) >= 1000 else 1
            mean, mean_low, mean_high, low, high = (f"{value:,.{places}f}" for value in values)
            rows.append([LABELS[name], mean, f"{mean_low} to {mean_high}", f"{low} to {high}"][: len(rows[0])])
        return rows


def summarise(provenance: dict[str, Any], outcomes: Columns) -> Summary:
    names, endless = [name for name in LABELS if name in set(outcomes)], []
    if "welfare_steady_state" in names and np.isnan(outcomes["welfare_steady_state"]).any():
        names.remove("welfare_steady_state")
        endless.append(ENDLESS)
    table = pd.DataFrame(
        [describe_sample(np.asarray(outcomes[name], float)) for name in names],
        index=names,
        columns=["mean", "mean_low", "mean_high", "low", "high"],
    )
    warnings = [*bound_warnings(provenance["scenario"], outcomes), *_rounding_warnings(provenance, outcomes), *endless]
    return Summary(run_title(provenance), table, (*warnings, *(f"Note: {note}" for note in provenance["notes"])))


def split_tables(breakdown: pd.DataFrame) -> Iterator[TextTable]:
    """Give the means over replications, for each way of splitting the people."""
    for name, part in breakdown.groupby("by", observed=True):
        means = part.drop(columns="by").groupby("level", observed=True, sort=False).mean()
        wanted = {"trait_mean": f"mean {name}", "people": "People"} | {rate: LABELS[rate] for rate in PER_PERSON}
        shown = {key: label for key, label in wanted.items() if key in means and means[key].notna().any()}
        columns = [
            list(map(str, means.index)),
            *(numbers(means[key], digits=3 + (key == "welfare_per_person")) for key in shown),
        ]
        yield TextTable([f"By {name}", *shown.values()], list(zip(*columns, strict=True)))


def describe_sample(values: np.ndarray) -> list[float]:
    """Give the mean, its 95% confidence interval, and the middle 95% of the values."""
    mean = float(values.mean())
    if len(values) < 2:
        return [mean, *[math.nan] * 4]
    from scipy.special import stdtrit

    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return [mean, mean - margin, mean + margin, *np.percentile(values, [2.5, 97.5])]


def run_title(provenance: dict[str, Any]) -> str:
    scenario, custom, replications = provenance["scenario"], provenance["custom"], provenance["replications"]
    rule = custom.get("rule", scenario["migration"]["rule"])
    model = f"{custom.get('disease', scenario['disease']['kind'])} under {rule}"
    size = f"{people_and_cities(scenario)}, {_counted(scenario['ticks'], 'tick', 'ticks')}"
    how = f"Engine {provenance['engine']}, {scenario['equations']} equations"
    if provenance["engine"] != "meanfield" or "posterior" in provenance:
        how += f", {_counted(replications, 'replication', 'replications')}, seed {provenance['seed']}"
    return f"{scenario['name']}: {model}, {size}\n{how}{posterior_line(provenance)}"


def posterior_line(provenance: dict[str, Any]) -> str:
    if "posterior" not in provenance:
        return ""
    keys = listing(provenance["posterior"])
    keys = keys if len(keys) < 45 else _counted(len(provenance["posterior"]), "key", "keys")
    return f"\nEach replication takes one draw from the posterior of {keys}"


def _counted(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def _rounding_warnings(provenance: dict[str, Any], outcomes: Columns) -> list[str]:
    if outcomes["peak_infected"].any():
        return []
    scenario = provenance["scenario"]
    if given := sum(city.get(state, 0) for state in graph_of(scenario).infected for city in scenario["cities"]):
        return [f"Warning: at this scale the {given:,.10g} infected round to nobody. Raise scale, or infected."]
    return []
