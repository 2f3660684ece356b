"""Economies for the tests."""

import numpy as np

import epimigrate as em

PLAIN_STATES = ["susceptible", "infected", "recovered", "dead"]
# Everything that people must foresee, all at once.
RICH = {
    "cities.beds": 3000,
    "disease.death_crowding": 0.01,
    "disease.recovery_crowding": 0.02,
    "disease.vaccination": 0.01,
    "disease.doses": 20,
    "disease.imported": 3,
    "groups": [{"name": "old", "share": 0.3, "frailty": 2, "dispersion": 0.9, "mobility": 0.5}, {"name": "young"}],
    "interventions": [
        {"start": 3, "end": 6, "cities": ["c0"], "set": {"contact": 0.2}, "scale": {"productivity": 0.8, "cost": 3}},
        {"states": ["infected"], "scale": {"cost": 2}},
    ],
}


def follow(economy, changes=None):
    return em.run(em.load(economy, changes), engine="meanfield").counts


def uneven(cities=4, seed=0, ticks=25):
    """An economy in which nothing is symmetric, with an epidemic that takes off."""
    random = np.random.default_rng(seed)
    populations = random.integers(5_000, 40_000, cities)
    return {
        "ticks": ticks,
        "disease": {"kind": "sird", "contact": 0.7, "death": 0.02},
        "migration": {
            "rule": "forward-logit",
            "cost": random.uniform(2, 8, (cities, cities)) * cities,
            "dispersion": 1.5,
            "discount": 0.95,
        },
        "trade": {"cost": random.uniform(1.2, 3, (cities, cities)), "elasticity": 3.5, "substitution": 2.5},
        "cities": [
            {
                "name": f"c{index}",
                "population": int(people),
                "infected": int(people) // 20 if index % 3 == 0 else 0,
                "recovered": 50 * index,
                "productivity": random.uniform(0.5, 2),
                "transmission": random.uniform(0.3, 0.9),
                "recovery": random.uniform(0.15, 0.3),
            }
            for index, people in enumerate(populations)
        ],
    }
