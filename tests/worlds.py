"""Scenarios for tests."""

import numpy as np

PREFERENCES = {"endowment": 1, "health_weight": 100, "infected_utility": 0.5, "death_utility": -10}


def one_city(population, infected, ticks, **disease):
    return {
        "ticks": ticks,
        "disease": {"kind": "sird", **disease},
        "cities": [{"name": "only", "population": population, "infected": infected}],
    }


def uneven(seed, rule="laissez-faire", cities=6, fees=(0.3, 30)):
    """A random network with missing routes, uneven fees, scarce beds and a tight `max_rate`."""
    random = np.random.default_rng(seed)
    limit = float(random.choice([0.3, 0.6, 1.0]))
    natural = random.random((cities, cities)) * (random.random((cities, cities)) < 0.7) * (1 - np.eye(cities))
    natural *= limit * random.uniform(0.3, 0.95, (cities, 1)) / np.maximum(natural.sum(axis=1, keepdims=True), 1e-9)
    population = random.integers(500, 20_000, cities)
    return {
        "ticks": 1,
        "disease": {
            "kind": "sird",
            "transmission": random.uniform(0.2, 4),
            "contact": random.uniform(0.5, 1),
            "elasticity": random.choice([1, 0.6]),
            "recovery": 0.3,
            "death": 0.01,
            "recovery_crowding": 0.05,
            "death_crowding": random.choice([0, 0.01]),
            "hospital_share": random.uniform(0.2, 1),
            "max_load": random.choice([None, 8]),
        },
        "preferences": PREFERENCES,
        "migration": {
            "rule": rule,
            "natural_rate": natural,
            "max_rate": limit,
            "fee": np.exp(random.uniform(*np.log(fees), (cities, cities))),
            "fee_scaling": str(random.choice(["constant", "proportional"])),
            "dispersion": np.exp(random.uniform(*np.log(fees))),
        },
        "cities": [
            {
                "name": f"c{index}",
                "population": people,
                "infected": int(people * random.uniform(0, 0.4)),
                "recovered": int(people * random.uniform(0, 0.3)),
                "dead": int(people * 0.02),
                "beds": int(np.exp(random.uniform(0, 8))),
            }
            for index, people in enumerate(population)
        ],
    }
