"""Continuous time in `agents`: SEIR as a declared disease, beside the built-in `seir`."""

from collections.abc import Iterator

import epimigrate as em
from benchmarks.measuring import Figure, median, times_by_round
from benchmarks.workload import whole_run

TICKS = 30
TRANSMISSION, ONSET, RECOVERY = 1.74, 1 / 5.2, 1 / 2.3  # a day, as in `two-patch`
SEIR = {"kind": "seir", "transmission": TRANSMISSION, "onset": ONSET, "recovery": RECOVERY}
DECLARED = {
    "kind": "declared",
    "time": "continuous",
    "states": ["susceptible", "exposed", "infected", "recovered"],
    "transitions": [
        {"from": "susceptible", "to": "exposed", "rate": TRANSMISSION, "by": {"infected": 1}},
        {"from": "exposed", "to": "infected", "rate": ONSET},
        {"from": "infected", "to": "recovered", "rate": RECOVERY},
    ],
}


def pair(cities: int, people: int, moving: float) -> list[em.Scenario]:
    """One in a hundred starts infected, so that the ticks hold the whole epidemic."""
    entries = [{"name": f"c{index}", "population": people, "infected": people // 100} for index in range(cities)]
    migration = {"rule": "natural", "natural_rate": moving / (cities - 1)}
    common = {"ticks": TICKS, "migration": migration, "cities": entries}
    return [em.load(common | {"disease": disease}) for disease in (SEIR, DECLARED)]


def measure() -> Iterator[Figure]:
    for label, scenarios in (("2 cities", pair(2, 1_000_000, 0.004)), ("50 cities, 10% moving", pair(50, 20_000, 0.1))):
        built_in, declared = times_by_round(*map(whole_run, scenarios), rounds=3)
        millions = scenarios[0].population * TICKS / 1e6
        yield Figure(f"{label}: seir, million agent-ticks a second", millions / median(built_in))
        yield Figure(f"{label}: declared, million agent-ticks a second", millions / median(declared), at_least=100)
        yield Figure(f"{label}: times as fast", median(built_in / declared))
