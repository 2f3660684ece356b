"""How well `theory` predicts replications, whether it warns where it does not, and what it costs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import epimigrate as em
from benchmarks.measuring import Figure, median_ratio

RUNS, BRANCHING_RUNS = 3000, 20_000
LEAST_SD = 3  # people; below this the runs' own SD rests on a few events
LOCKDOWN = {"trigger": {"measure": "infected", "above": 0.05, "until_below": 0.02}, "scale": {"transmission": 0.5}}


def seeded(name: str, state: str, changes: dict[str, Any]) -> em.Scenario:
    """Cities of 100,000 and more, in each of which 0.5% are cases, and 1.5% in the first."""
    written = em.load(name, {"scale": 10, "ticks": 80} | changes).to_dict()
    for number, city in enumerate(written["cities"]):
        city[state] = city["population"] * (0.005 if number else 0.015)
    return em.load(written)


def cases() -> Iterator[tuple[str, em.Scenario]]:
    yield "outbreak, laissez-faire", seeded("outbreak", "infected", {})
    yield "outbreak, logit", seeded("outbreak", "infected", {"migration.rule": "logit"})
    yield "seir-hospital, logit", seeded("seir-hospital", "exposed", {})
    yield "waning-vaccine, logit", seeded("waning-vaccine", "infected", {})
    yield "outbreak with a trigger", seeded("outbreak", "infected", {"interventions": [LOCKDOWN]})
    yield "outbreak from 200 cases in one city", em.load("outbreak", {"scale": 10, "ticks": 140})


def gaps(predicted: Any, runs: em.Result) -> pd.DataFrame:
    """Set each predicted SD beside the runs', with the relative standard error of the latter."""
    scenario, table = runs.scenario, predicted.table.copy()
    shape = (-1, scenario.ticks + 1, len(scenario.cities), max(len(scenario.groups), 1))
    counts = np.stack([runs.counts[state].to_numpy(float).reshape(shape).sum(3) for state in table.state.unique()], 3)
    squares = (counts - counts.mean(axis=0)).reshape(len(counts), -1) ** 2
    table["measured"], table["scatter"] = np.sqrt(squares.mean(axis=0)), squares.std(axis=0)
    table = table[table.measured >= LEAST_SD]
    warned = np.zeros(len(table), bool)
    for doubt in predicted.warnings[
        predicted.warnings.cause.isin(["extinction", "few cases", "curvature", "trigger"])
    ].itertuples():
        here = pd.isna(doubt.city) | (table.city == doubt.city)
        warned |= (here & table.tick.between(doubt.first_tick, doubt.last_tick)).to_numpy()
    error = table.scatter / (2 * table.measured**2 * np.sqrt(len(counts)))
    return table.assign(gap=(table.sd / table.measured - 1).abs(), error=error, warned=warned)


def villages() -> em.Scenario:
    """Two cases among three cities and two groups. They are large enough that an outbreak does not use them up."""
    cities = [
        {"name": "a", "population": 200_000, "infected": 1, "transmission": 0.05},
        {"name": "b", "population": 100_000, "infected": 1},
        {"name": "c", "population": 100_000, "transmission": 0.25},
    ]
    return em.load(
        {
            "ticks": 50,
            "disease": {"kind": "sird", "transmission": 0.12, "recovery": 0.3, "death": 0.02},
            "groups": [{"name": "young", "share": 0.6, "mobility": 2}, {"name": "old", "share": 0.4, "frailty": 5}],
            "contacts": {"all": [[4, 1], [1.5, 2]]},
            "migration": {"natural_rate": [[0, 0.05, 0.01], [0.1, 0, 0.02], [0.02, 0.02, 0]]},
            "cities": cities,
        }
    )


def measure() -> Iterator[Figure]:
    for label, scenario in cases():
        predicted, runs = em.theory(scenario), em.run(scenario, engine="counts", replications=RUNS, seed=1)
        table = gaps(predicted, runs)
        clear = table[~table.warned]
        yield Figure(f"{label}: SDs with a warning, %", 100 * table.warned.mean())
        yield Figure("  median gap of all, %", 100 * table.gap.median())
        yield Figure("  widest gap with a warning, %", 100 * table.gap[table.warned].to_numpy().max(initial=0))
        yield Figure("  widest gap without one, %", 100 * clear.gap.to_numpy().max(initial=0), at_most=5)
        sure = predicted.outcomes[predicted.outcomes.reliable]
        off = [abs(sd / runs.outcomes[name].std() - 1) for name, sd in zip(sure.outcome, sure.sd, strict=True)]
        yield Figure(
            f"  widest gap of the {len(off)} outcomes called reliable, %", 100 * max(off, default=0), at_most=5
        )
    scenario = villages()
    chance = em.theory(scenario).extinction
    assert chance is not None
    cases_by_run = em.run(scenario, engine="counts", replications=BRANCHING_RUNS, seed=1).outcomes.cases
    share = (cases_by_run < 500).mean()
    yield Figure("three cities and two groups: predicted to die out, %", 100 * chance)
    yield Figure(f"  of {BRANCHING_RUNS:,} replications, %", 100 * share)
    yield Figure(
        "  standard errors apart", abs(share - chance) / np.sqrt(chance * (1 - chance) / BRANCHING_RUNS), at_most=3
    )
    outbreak = em.load("outbreak")
    ratio = median_ratio(
        lambda: em.theory(outbreak), lambda: em.run(outbreak, engine="counts", replications=200, seed=1, threads=1)
    )
    yield Figure("outbreak: theory over 200 replications of counts", ratio, at_most=1)
