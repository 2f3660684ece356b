"""The workload on which peers are timed: 50 cities of 20,000, with 10% moving each tick, for 100 ticks."""

from collections.abc import Callable
from typing import Any

import numpy as np

import epimigrate as em

CHOOSING = {"migration.rule": "laissez-faire", "disease.recovery_crowding": 0.005}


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
