"""Split a total of beds or doses among cities, by running the scenario under each split."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epimigrate.analysis.allocation.question import OBJECTIVES, Question
from epimigrate.analysis.allocation.search import STAGES, Search
from epimigrate.analysis.experiments.evaluation import at_points
from epimigrate.errors import SolverError
from epimigrate.execution.dispatch import progress_bar
from epimigrate.execution.runner import run
from epimigrate.results.result import Result
from epimigrate.results.summary import describe_sample
from epimigrate.results.text import as_html
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.batch import is_carried
from epimigrate.scenarios.arrays.scenario import Scenario, people_and_cities
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.job import Job, new_job, whole_option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 30


@dataclass(frozen=True, repr=False, eq=False)
class Allocation:
    """The best split found, beside a baseline: the same total in the scenario's own proportions.

    `table` has city, baseline and best. `outcomes` has a row for each objective, with baseline, best,
    change, and the change's paired 95% interval from change_low to change_high (NaN for one run).
    `scenario` holds the best split, ready to run.
    """

    title: str
    resource: str
    objective: str
    table: pd.DataFrame
    outcomes: pd.DataFrame
    scenario: Scenario
    warnings: tuple[str, ...]

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw both splits for the cities that change most, and save the figure if given a path."""
        from epimigrate.results.figure import COLOURS, new_figure, plain_text, save_figure

        shown = self.table.loc[(self.table["best"] - self.table["baseline"]).abs().nlargest(_MOST_BARS).index]
        shown, places = shown.sort_index(), np.arange(len(shown))
        figure, (panel,) = new_figure(self.title, 1, 1)
        figure.set_size_inches(7.5, 2.5 + 0.25 * len(shown))
        for offset, name, colour in ((-0.2, "baseline", "#BBBBBB"), (0.2, "best", COLOURS[0])):
            panel.barh(places + offset, shown[name], height=0.4, color=colour, label=name)
        panel.set_yticks(places, [plain_text(name[:30]) for name in shown["city"]])
        panel.invert_yaxis()
        panel.set_xlabel("doses a tick" if self.resource == "doses" else self.resource)
        figure.legend(frameon=False, loc="outside lower center", ncols=2)
        if path is not None:
            save_figure(figure, path, "allocate", overwrite=overwrite)
        return figure

    def _repr_html_(self) -> str:
        outcomes = self.outcomes.rename(index=OBJECTIVES).dropna(axis="columns").rename_axis("outcome").reset_index()
        return as_html([self.title, self.table, outcomes, "\n".join(self.warnings), self.plot()])

    def __repr__(self) -> str:
        outcomes = self.outcomes.rename(index=OBJECTIVES).dropna(axis="columns")
        outcomes = outcomes.rename(columns={"change_low": "95% from", "change_high": "to"})
        tables = self.table.set_index("city"), outcomes
        texts = [table.rename_axis(None).to_string(float_format=_number, col_space=12) for table in tables]
        return "\n\n".join([self.title, *texts, "\n".join(self.warnings)])


def _number(value: float) -> str:
    return f"{value:z,.{0 if abs(value) >= 1000 or math.isclose(value, round(value), abs_tol=1e-9) else 1}f}"


_AIMS = {"welfare": "most welfare", "deaths": "fewest deaths", "cases": "fewest cases", "peak": "lowest peak"}


def allocate(
    scenario: Source,
    *,
    resource: str = "beds",
    total: float | None = None,
    minimum: float = 0.0,
    objective: str | None = None,
    among: str | Sequence[str] | None = None,
    benefit: str | Sequence[str] | None = None,
    ticks: int | None = None,
    engine: str | None = None,
    replications: int = 30,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Allocation:
    """Find the split of a total among cities that does best, under the scenario's own rule and disease.

    resource: "beds", or "doses" a tick.
    total: in the scenario's units, before `scale`. What the cities have now, if not given.
    minimum: the least that any city may be left with.
    objective: "welfare", "deaths", "peak" (of the infected) or "cases". The first that is defined, if not given.
    among: the cities that share the total. The rest keep what they have. All, if not given.
    benefit: the cities whose outcome counts, added together. All, if not given.
    ticks: how far to look, in place of the scenario's own ticks.
    engine: "meanfield" if not given, or "agents" for a scenario with traits.
    replications, seed: for a stochastic engine. Every split meets the same luck, and the winner is
        measured afresh on the next seed.

    Returns the best split beside the present one, in `table`, with their `outcomes`. Raises InputError for bad input.

    >>> list(em.allocate("three-cities", objective="deaths", ticks=2).table.columns)
    ['city', 'baseline', 'best']
    """
    loaded = load(scenario, None if ticks is None else {"ticks": ticks})
    question = Question(
        loaded, resource=resource, total=total, minimum=minimum, objective=objective, among=among, benefit=benefit
    )
    job = new_job(loaded, engine or ("agents" if loaded.spec.traits.names else "meanfield"), seed)
    trials = _Trials(question, job.engine, replications, job.seed, threads)
    splits = question.splits()
    search = Search(trials.cost, noisy=job.engine != "meanfield", costs=trials.costs if trials.points else None)
    baseline = trials.run(splits[0], fresh=True)
    with progress_bar(loaded.name, STAGES, wanted=progress) as advance:
        amounts = question.amounts(search.minimise([question.shares(split) for split in splits], advance))
    best = trials.run(amounts, fresh=True)
    names = [loaded.cities[city] for city in question.among]
    return Allocation(
        trials.title(),
        resource,
        question.objective,
        pd.DataFrame({"city": names, "baseline": splits[0], "best": amounts}),
        _outcomes(question, baseline, best),
        question.scenario_with(amounts),
        (*_search_notes(question, search, amounts), *best.summary().warnings),
    )


class _Trials:
    """Runs the scenario under one split after another, or under many at once."""

    def __init__(self, question: Question, engine: str, replications: int, seed: int, threads: int | None) -> None:
        self._question, self._engine, self._seed, self._threads = question, engine, seed, threads
        self._replications = whole_option("replications", replications, 1, MOST_REPLICATIONS)
        self.points = None  # where splits can share a batch. Agents gain more from sharing each run among threads.
        if engine != "agents" and is_carried(question.scenario, ("cities", 0, question.resource)):
            self.points = question.points(question.splits()[0])

    def run(self, amounts: Floats, *, fresh: bool = False) -> Result:
        """The winner's own luck flatters it, so what is reported comes from a `fresh` seed."""
        return run(
            self._question.scenario_with(amounts),
            engine=self._engine,
            replications=self._replications,
            seed=(self._seed + fresh) % 2**63,
            threads=self._threads,
            progress=False,
        )

    def costs(self, shares: Floats) -> Floats:
        question, points = self._question, self.points
        assert points is not None
        found = np.full((len(shares), 1 if self._engine == "meanfield" else self._replications), np.nan)

        def measure(columns: dict[str, Floats]) -> Floats:
            return question.measure_columns(columns.__getitem__, question.objective)

        job, amounts = Job(points.scenario, self._engine, self._seed), question.amounts(shares)
        for error in at_points(job, points, amounts, question.columns, measure, found, self._threads).values():
            if not isinstance(error, SolverError):
                raise error
        means = found.mean(axis=1)
        return np.where(np.isnan(means), math.inf, -means if question.objective == "welfare" else means)

    def cost(self, shares: Floats) -> float:
        if self.points:
            return float(self.costs(shares[None])[0])
        try:
            result = self.run(self._question.amounts(shares))
        except SolverError:
            return math.inf
        value = float(self._question.measure(result, self._question.objective).mean())
        return -value if self._question.objective == "welfare" else value

    def title(self) -> str:
        question, scenario = self._question, self._question.scenario
        names = [scenario.cities[city] for city in question.benefit]
        where = "" if len(names) == len(scenario.cities) else f" in {', '.join(names)}"
        what = f"{question.total:,.10g} {'doses a tick' if question.resource == 'doses' else question.resource}"
        how = f"{people_and_cities(scenario)}. Rule {scenario.spec.migration.rule}"
        how += f", {scenario.ticks:,} tick{'s' * (scenario.ticks != 1)}"
        how += f", engine {self._engine}"
        if self._engine != "meanfield":
            how += f", {self._replications:,} replication{'s' * (self._replications != 1)}, seed {self._seed}"
        return f"{scenario.name}: {what}, split for the {_AIMS[question.objective]}{where}\n{how}"


def _outcomes(question: Question, baseline: Result, best: Result) -> pd.DataFrame:
    rows = {}
    for objective in question.objectives:
        before, after = question.measure(baseline, objective), question.measure(best, objective)
        rows[objective] = [before.mean(), after.mean(), *describe_sample(after - before)[:3]]
    return pd.DataFrame.from_dict(rows, "index", columns=["baseline", "best", "change", "change_low", "change_high"])


def _search_notes(question: Question, search: Search, amounts: Floats) -> list[str]:
    tried, failed = len(search.tried), sum(map(math.isinf, search.tried.values()))
    notes = [f"Note: this is the best of {tried:,} splits tried, with no proof that none is better."]
    if not search.spread:
        notes = [f"Warning: {question.objective} was the same under all {tried:,} splits tried."]
    elif question.resource == "beds" and not amounts.all():
        notes.append(
            "Note: some cities get no beds. Their load is then at its limit, which can pay by driving the infected "
            "out. To rule that out, give a minimum (--minimum)."
        )
    for city in np.flatnonzero(question.taken).tolist():
        notes.append(
            f"Note: '{question.scenario.cities[question.among[city]]}' keeps at least {question.taken[city]:,.8g} "
            f"{question.resource}, which interventions take from it later."
        )
    if failed:
        notes.append(f"Warning: {failed:,} of the splits were left out, because the scenario had no solution there.")
    return notes
