"""The paper's scenarios, and the three ways in which each is run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import epimigrate as em
from epimigrate.analysis.papers.bundled import bundled
from epimigrate.scenarios.array_types import Floats

RULES = ("laissez-faire", "planner")
READINGS = ("paper", "bounded", "agents")
STATES = ("susceptible", "infected", "recovered", "dead")
# Table 4's numbers of epidemic foci, large cities and small cities.
CASES = {"I": (1, 1, 3), "II": (1, 5, 4), "III": (1, 5, 14), "IV": (1, 10, 19), "V": (1, 10, 39)}
REPLICATIONS, SEED = 100, 1

_LEAVING = 0.8  # the paper's η_max
_DAYS = 14


def three_cities(rule: str = "laissez-faire", overrides: Mapping[str, Any] | None = None) -> em.Scenario:
    return bundled("three-cities-paper", {"migration.rule": rule, **(overrides or {})})


def table_4_case(case: str, rule: str, *, contagion: bool = True) -> em.Scenario:
    """The fee is such that stopping one route costs a whole endowment a day."""
    kinds = zip(three_cities().to_dict()["cities"], CASES[case], strict=True)
    cities = [{**city, "name": f"{city['name']} {number + 1}"} for city, count in kinds for number in range(count)]
    rate = _LEAVING / (len(cities) - 1)
    overrides = {"cities": cities, "migration.natural_rate": rate, "migration.fee": _DAYS / rate**2}
    return three_cities(rule, overrides if contagion else {**overrides, "disease.transmission": 0})


def run_as(scenario: em.Scenario, reading: str, **options: Any) -> em.Result:
    if reading != "paper":
        scenario = em.load(scenario, {"equations": "bounded"})
    engine = "agents" if reading == "agents" else "meanfield"
    return em.run(scenario, engine=engine, replications=REPLICATIONS, seed=SEED, progress=False, **options)


def counts_at(result: em.Result, tick: int) -> Floats:
    """Give [replication, state, city]."""
    rows = result.counts.loc[result.counts["tick"] == tick, list(STATES)].to_numpy(float)
    return rows.reshape(result.provenance["replications"], -1, len(STATES)).transpose(0, 2, 1)


def rates_taken(result: em.Result) -> Floats:
    """Give the share of people who took each route at tick 1, as [replication, living state, origin, destination]."""
    flows, start = result.flows, counts_at(result, 0)[:, :3]
    people = np.zeros((*start.shape, start.shape[-1]))
    codes = (flows[name].cat.codes for name in ("state", "origin", "destination"))
    people[flows["replication"], *codes] = flows["people"]
    return np.asarray(people / start[..., None])


def side_by_side(values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Turn each reading's [replication, …] into flat columns."""
    low, high = np.percentile(values["agents"], [2.5, 97.5], axis=0)
    columns = {"paper": values["paper"][0], "bounded": values["bounded"][0], "agents_low": low, "agents_high": high}
    return {name: np.ravel(column) for name, column in columns.items()}


def in_words(row: Mapping[Any, Any], style: str) -> str:
    paper, bounded, low, high = (format(row[name], style) for name in ("paper", "bounded", "agents_low", "agents_high"))
    return f"{paper} (bounded {bounded}; agents {low} to {high})"
