"""What choice changes: an outbreak beside the same one in which everyone keeps their natural rates of travel.

The two share their random numbers, as in any comparison. To show what the behavioural numbers mean, the mean field is
also run with `health_weight` halved and doubled.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from epimigrate.analysis.experiments.comparison import differences_table, gains_text, paired, split_differences
from epimigrate.engines.by_name import for_mean_field
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.dispatch import Work, dispatch, open_workers, progress_bar
from epimigrate.execution.options import Request
from epimigrate.results.outcomes import LABELS, PER_PERSON
from epimigrate.results.provenance import describe
from epimigrate.results.recorder import Recorder
from epimigrate.results.summary import run_title, summarise
from epimigrate.results.text import Block, TextTable, as_html, as_text, numbers
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import Source, load
from epimigrate.storage.parquet import Tables, joined
from epimigrate.tick.job import Job, new_job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRICTION = {"logit": "dispersion", "laissez-faire": "fee", "planner": "fee"}
_COLUMNS = ["by", "level", "outcome", "baseline", "mean", "difference", "difference_low", "difference_high"]
_SHOWN = ("cases", "deaths", "peak_infected", "peak_hospital_load")


@dataclass(frozen=True, eq=False)
class World:
    """One scenario's replications."""

    outcomes: pd.DataFrame
    breakdown: pd.DataFrame | None
    new: dict[str, Floats]  # cases and deaths, as [replication, tick]
    away: Floats  # the mean people who have left each city, as [tick, city]
    people: Floats  # by city, at tick 0

    def most_left(self, usual: "World") -> tuple[int, int]:
        """Give the tick and the city at which the most people are away because they chose."""
        tick, city = np.unravel_index((self.away - usual.away).argmax(), self.away.shape)
        return int(tick), int(city)

    @property
    def share_away(self) -> Floats:
        return np.asarray(self.away / np.maximum(self.people, 1e-200))


@dataclass(frozen=True, eq=False, repr=False)
class ChoiceEffect:
    """`table` has each outcome without choice (`baseline`) and with it (`mean`), and their paired difference.

    `settings` has a row for each multiple of `health_weight`: the city most left, its share away, and the outcomes.
    """

    title: str
    table: pd.DataFrame
    settings: pd.DataFrame
    warnings: tuple[str, ...]
    _scenario: Scenario = field(kw_only=True)
    _worlds: tuple[World, World] = field(kw_only=True)  # without choice, and with it

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw both outbreaks, who left, and who gained and paid. Save the figure if given a path."""
        from epimigrate.analysis.experiments.choice_figure import draw_choice
        from epimigrate.results.figure import save_figure

        usual, chosen = self._worlds
        away = (usual.share_away, chosen.share_away, np.argsort(-(chosen.away - usual.away).max(axis=0), kind="stable"))
        figure = draw_choice(self.title, self._scenario, (usual.new, chosen.new), away, self.table)
        if path is not None:
            save_figure(figure, path, "choice", overwrite=overwrite)
        return figure

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html([*self._blocks(), self.plot()])

    def _blocks(self) -> list[Block]:
        whole = differences_table("", self.table[self.table["by"] == ""].assign(group=""))
        blocks: list[Block] = [
            self.title,
            self._flight(),
            whole._replace(header=["", "no choice", "choice", *whole.header[3:]]),
        ]
        for name, rows in self.table[self.table["by"] != ""].groupby("by", sort=False):
            blocks += [split_differences(str(name), rows), gains_text(rows, "level")]
        return [*blocks, *self._settings(), "\n".join(self.warnings)]

    def _flight(self) -> str:
        (usual, chosen), scenario = self._worlds, self._scenario
        tick, city = chosen.most_left(usual)
        if chosen.away[tick, city] - usual.away[tick, city] < 1e-6 * scenario.population:
            return "Choice makes next to nobody leave. Raise preferences.health_weight, or preferences.lookahead."
        when = f"at tick {tick}" if scenario.dates is None else f"on {scenario.dates[tick]}"
        return (
            f"At the peak of the flight, {when}, {chosen.share_away[tick, city]:.1%} of {scenario.cities[city]} has "
            f"left. With no choice it is {usual.share_away[tick, city]:z.1%}."
        )

    def _settings(self) -> list[Block]:
        shown, friction = self.settings, _FRICTION[self._scenario.spec.migration.rule]
        names = [name for name in ("cases", "deaths") if name in shown]
        columns = [
            [f"× {factor:g}" for factor in shown["factor"]],
            [f"{share:z.1%} of {city}" for share, city in zip(shown["share_away"], shown["city"], strict=True)],
            *(numbers(shown[name]) for name in names),
        ]
        header = ["health_weight", "Most who have left", *(LABELS[name] for name in names)]
        caption = f"Only the ratio of health_weight to {friction} affects choices. In the mean field:"
        return [TextTable(header, list(zip(*columns, strict=True)), 2, caption)] if len(shown) else []


def choice(
    scenario: Source,
    *,
    by: str | Sequence[str] | None = None,
    engine: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> ChoiceEffect:
    """Show what people's choices change, and for whom, against the same outbreak under rule `natural`.

    scenario: as for `load`. Its rule must be "logit", "laissez-faire" or "planner".
    by: as for `run`. The default is any groups and known traits, and then homes or else cities.
    engine: "counts" if not given, or "meanfield" under paper equations.
    replications: of each outbreak. 20 if not given.
    seed, threads, progress: as for `run`.

    Returns the effect, with its `table`, `settings` and `plot`. Raises InputError for bad input.

    >>> found = em.choice(em.load("three-cities", {"ticks": 5}), engine="meanfield")
    >>> list(found.settings.factor)
    [0.5, 1.0, 2.0]
    """
    scenario = load(scenario)
    if (rule := scenario.spec.migration.rule) not in _FRICTION:
        raise InputError(
            f"migration.rule: under '{rule}' "
            f"{'nobody chooses' if rule == 'natural' else 'there are no natural rates'}, "
            "so there is nothing to compare. Give a scenario under 'logit' or 'laissez-faire', such as italy."
        )
    if by is None:
        by = [
            *["group"] * bool(scenario.groups),
            *scenario.spec.traits.chosen_by,
            "home" if scenario.has_homes else "city",
        ]
    engine = engine or ("counts" if scenario.bounded else "meanfield")
    request = Request(engine=engine, replications=replications, seed=seed, by=by, by_home=scenario.has_homes)
    job, natural = request.job(scenario), load(scenario, {"migration.rule": "natural"})
    count = request.count(job, 20)
    with progress_bar(scenario.name, 2 * count + 4, wanted=progress) as advance, open_workers(threads, None) as workers:

        def simulate(own: Job, count: int) -> World:
            work = [Work(own, range(count), _Digest(own.scenario))]
            return _world(own.scenario, list(dispatch(workers, work, count, advance, checkpointed=False)))

        worlds = simulate(replace(job, scenario=natural), count), simulate(job, count)
        usual, rows = simulate(_mean_field(natural), 1), []
        for factor in (0.5, 1.0, 2.0):
            try:
                world = simulate(_mean_field(_with_weight(scenario, factor)), 1)
            except SolverError:  # the scenario as given was solved, which is what was asked
                continue
            tick, city = world.most_left(usual)
            row = {"factor": factor, "city": scenario.cities[city], "share_away": world.share_away[tick, city]}
            rows.append(row | {name: world.outcomes[name].iloc[0] for name in _SHOWN if name in world.outcomes})
    record = describe(job, count)
    return ChoiceEffect(
        f"What choice changes in {run_title(record)}",
        _differences(*worlds),
        pd.DataFrame(rows, columns=None if rows else ["factor", "city", "share_away"]),
        summarise(record, worlds[1].outcomes).warnings,
        _scenario=scenario,
        _worlds=worlds,
    )


def _mean_field(scenario: Scenario) -> Job:
    return new_job(for_mean_field(scenario), "meanfield", 0, by_home=scenario.has_homes)


def _with_weight(scenario: Scenario, factor: float) -> Scenario:
    written = scenario.to_dict()
    for table in (written["preferences"], *written.get("groups", [])):
        if table.get("health_weight") is not None:
            table["health_weight"] *= factor
    return load(written)


@dataclass(frozen=True)
class _Digest:
    scenario: Scenario

    def __call__(self, recorder: Recorder) -> Tables:
        scenario, rows = self.scenario, recorder.rows()
        states = [name for name in scenario.disease.columns if name in rows]
        people = sum(rows[name] for name in states).sum(axis=(0, 3))  # type: ignore[union-attr]
        away = people[:1] - people
        if scenario.has_homes:  # the rows run by city, and then by home
            homes = scenario.routes.home_of[np.lexsort((scenario.routes.home_of, scenario.routes.city_of))]
            away, people = (_by_home(each, homes) for each in (rows["visitors"].sum(axis=(0, 3)), people))
        new = {"cases": rows["new_infections"].sum(axis=(2, 3))}
        if "dead" in rows:
            new["deaths"] = np.diff(rows["dead"].sum(axis=(2, 3)), prepend=0)
        return {
            "outcomes": recorder.outcomes_table(rows),
            "new": pa.table({name: values.ravel() for name, values in new.items()}),
            "away": pa.table({"away": away.ravel(), "people": people.ravel()}),
            **({"breakdown": recorder.breakdown.table()} if recorder.breakdown else {}),
        }


def _by_home(values: Floats, homes: Any) -> Floats:
    return np.array([np.bincount(homes, row) for row in values])


def _world(scenario: Scenario, batches: list[Tables]) -> World:
    tables = {name: joined([each[name] for each in batches]).to_pandas() for name in batches[0]}
    count, ticks = len(tables["outcomes"]), scenario.ticks + 1
    away, people = (
        tables["away"][name].to_numpy(float).reshape(len(batches), ticks, -1).sum(axis=0) / count
        for name in ("away", "people")
    )
    new = {name: values.to_numpy(float, copy=True).reshape(count, ticks) for name, values in tables["new"].items()}
    return World(tables["outcomes"], tables.get("breakdown"), new, away, people[0])


def _differences(usual: World, chosen: World) -> pd.DataFrame:
    rows = [
        ["", "", name, *paired(usual.outcomes[name].to_numpy(float), chosen.outcomes[name].to_numpy(float))[:5]]
        for name in _SHOWN
        if name in chosen.outcomes
    ]
    if usual.breakdown is not None and chosen.breakdown is not None:
        levels = (
            each.groupby(["by", "level"], observed=True, sort=False) for each in (usual.breakdown, chosen.breakdown)
        )
        for ((by, level), before), (_, after) in zip(*levels, strict=True):
            names = (name for name in PER_PERSON if name in before and name in after and after[name].notna().all())
            rows += [[by, level, name, *paired(before[name].to_numpy(), after[name].to_numpy())[:5]] for name in names]
    return pd.DataFrame(rows, columns=_COLUMNS)
