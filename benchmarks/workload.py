"""The workload on which peers are timed: 50 cities of 20,000, with 10% moving each tick, for 100 ticks."""

from collections.abc import Callable
from typing import Any

import numpy as np

import epimigrate as em

CHOOSING = {"migration.rule": "laissez-faire", "disease.recovery_crowding": 0.005}
ROUTES = 20


def workload(overrides: dict[str, Any] | None = None) -> em.Scenario:
    cities = [
        {"name": f"c{index + 1:02}", "population": 20_000, "infected": 0 if index else 200, "beds": 5000 + 200 * index}
        for index in range(50)
    ]
    scenario = {
        "name": "benchmark",
        "ticks": 100,
        "disease": {"kind": "sird", "transmission": 0.4, "recovery": 0.04},
        "preferences": {"endowment": 1, "health_weight": 100, "infected_utility": 0.5, "death_utility": -10},
        "migration": {"rule": "natural", "natural_rate": 0.1 / 49, "fee": 5000, "dispersion": 10},
        "cities": cities,
    }
    return em.load(scenario, overrides)


def network(cities: int, rule: str) -> em.Scenario:
    """The workload on a random network, with one city in 50 infected so that every size has the same epidemic."""
    random = np.random.default_rng(0)
    origin = np.repeat(np.arange(cities), ROUTES)
    steps = np.concatenate([1 + random.choice(cities - 1, ROUTES, replace=False) for _ in range(cities)])
    routes = {"origin": origin, "destination": (origin + steps) % cities, "value": np.full(len(origin), 0.1 / ROUTES)}
    entries = [
        {"name": index, "population": 2000, "infected": 0 if index % 50 else 20, "beds": 500 + 20 * (index % 50)}
        for index in range(cities)
    ]
    return workload(CHOOSING | {"migration.rule": rule, "migration.natural_rate": routes, "cities": entries})


def whole_run(scenario: em.Scenario, **options: Any) -> Callable[[], object]:
    """Time everything that a user waits for: making the agents, the ticks, and the table."""
    return lambda: em.run(scenario, **{"seed": 1, "threads": 1, "progress": False, **options}).counts


def numpy_draws(count: int) -> Callable[[], None]:
    """The yardstick: NumPy filling an array of a million uniforms, as often as it takes."""
    generator, block = np.random.default_rng(0), np.empty(1_000_000)

    def draw() -> None:
        for _ in range(count // len(block)):
            generator.random(out=block)

    return draw
