"""Split a total of beds or doses among cities, by running the scenario under each split."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epimigrate.analysis.allocation.allocation import Allocation
from epimigrate.analysis.allocation.question import Question
from epimigrate.analysis.allocation.search import STAGES, Search
from epimigrate.errors import SolverError
from epimigrate.job import new_job, whole_option
from epimigrate.progress import progress_bar
from epimigrate.results.result import Result
from epimigrate.results.summary import describe_sample
from epimigrate.runner import run
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, load
from epimigrate.scenarios.scenario import people_and_cities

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
    """
    loaded = load(scenario, None if ticks is None else {"ticks": ticks})
    question = Question(
        loaded, resource=resource, total=total, minimum=minimum, objective=objective, among=among, benefit=benefit
    )
    job = new_job(loaded, engine or ("agents" if loaded.spec.traits.names else "meanfield"), seed)
    trials = _Trials(question, job.engine, replications, job.seed, threads)
    search, splits = Search(trials.cost, noisy=job.engine != "meanfield"), question.splits()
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
    """Runs the scenario under one split after another."""

    def __init__(self, question: Question, engine: str, replications: int, seed: int, threads: int | None) -> None:
        self._question, self._engine, self._seed, self._threads = question, engine, seed, threads
        self._replications = whole_option("replications", replications, 1, MOST_REPLICATIONS)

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

    def cost(self, shares: Floats) -> float:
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
