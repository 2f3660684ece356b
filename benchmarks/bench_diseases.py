"""What a declared disease costs, beside the built-in `sird`."""

from collections.abc import Iterator
from typing import Any

import epimigrate as em
from benchmarks.measuring import Figure, median, times_by_round
from benchmarks.workload import CHOOSING, network, whole_run, workload

RULES = ("natural", "laissez-faire", "logit")
SEVEN_STATES = {
    "kind": "declared",
    "states": ["susceptible", "exposed", "silent", "ill", "hospitalised", "recovered", "dead"],
    "patients": {"hospitalised": 1},
    "max_load": 5,
    "transitions": [
        {"from": "susceptible", "to": "exposed", "chance": 0.6, "by": {"silent": 0.6, "ill": 1}},
        {"from": "exposed", "to": "silent", "chance": 0.1},
        {"from": "exposed", "to": "ill", "chance": 0.15},
        {"from": "silent", "to": "recovered", "chance": 0.2},
        {"from": "ill", "to": "hospitalised", "chance": 0.02},
        {"from": "ill", "to": "recovered", "chance": 0.18},
        {"from": "hospitalised", "to": "dead", "chance": 0.01, "crowding": 0.008},
        {"from": "hospitalised", "to": "recovered", "chance": 0.1},
    ],
}


def declared_sird(built_in: em.Scenario) -> em.Scenario:
    written = built_in.to_dict()
    given, tastes = written["disease"], written["preferences"]
    recovery = {"chance": given["recovery"], "crowding": -given.get("recovery_crowding", 0)}
    written["disease"] = {
        "kind": "declared",
        "states": ["susceptible", "infected", "recovered", "dead"],
        "patients": {"infected": 1},
        "transitions": [
            {"from": "susceptible", "to": "infected", "chance": given["transmission"], "by": {"infected": 1}},
            {"from": "infected", "to": "dead", "chance": 0},
            {"from": "infected", "to": "recovered", **recovery},
        ],
    }
    tastes["utility"] = {"infected": tastes.pop("infected_utility"), "dead": tastes.pop("death_utility")}
    return em.load(written)


def seven_states(built_in: em.Scenario, changes: dict[str, Any] | None = None) -> em.Scenario:
    """The same cities and routes. All six living states travel and choose, and two do not know that they are ill."""
    written = built_in.to_dict()
    written["disease"] = SEVEN_STATES
    written["preferences"] = {"health_weight": 1, "utility": {"ill": 0.5, "hospitalised": 0, "dead": -100}}
    written["preferences"]["lookahead"] = 21
    written["migration"]["acts_as"] = {"exposed": "susceptible", "silent": "susceptible"}
    for city in written["cities"]:
        city["ill"], city["beds"] = city.pop("infected", 0), city["beds"] / 25
    return em.load(written, changes)


def measure() -> Iterator[Figure]:
    for rule in RULES:
        built_in = workload(CHOOSING | {"migration.rule": rule})
        scenarios = built_in, declared_sird(built_in), seven_states(built_in)
        usual, declared, seven = times_by_round(*map(whole_run, scenarios), rounds=9)
        yield Figure(f"{rule}: declared sird over the built-in one", median(declared / usual), at_most=1.15)
        yield Figure(f"{rule}: seven states with lookahead 21, over the same", median(seven / usual), at_most=2)
    for rule in RULES[1:]:
        sizes = (seven_states(network(cities, rule)) for cities in (300, 3000))
        few, many = times_by_round(*(whole_run(each, engine="counts") for each in sizes), rounds=3)
        yield Figure(f"{rule}: seven states in counts, 3,000 cities over 300", median(many / few), at_most=12)
