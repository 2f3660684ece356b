"""Economies for the tests."""

import numpy as np
from worlds import random_outbreak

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


def random_economy(seed, time="discrete", ticks=6, discount=0.7):
    """A random declared disease, with stages, crowding, a quota and two groups. Even seeds have trade and contacts."""
    economy = random_outbreak(seed, time=time, extras=["contacts"] * (seed % 2 == 0), ticks=ticks)
    random, living = np.random.default_rng([seed, 1]), economy["disease"]["states"][:-1]
    economy["preferences"] = {"utility": {state: random.uniform(0, 1.2) for state in living}}
    economy["groups"][1] |= {"dispersion": 0.7, "utility": {"s2": -0.5}}
    economy["migration"] = {
        **{key: economy["migration"][key] for key in ("travellers", "acts_as")},
        "rule": "forward-logit",
        "cost": random.uniform(4, 20, (3, 3)),
        "dispersion": random.uniform(0.4, 1.5),
        "discount": discount,
    }
    if seed % 2 == 0:
        labour = {state: random.uniform(0.1, 1.2) for state in living}
        economy["trade"] = {
            "cost": random.uniform(1.2, 3, (3, 3)),
            "elasticity": 3,
            "substitution": 2,
            "labour": labour,
        }
    for city in economy["cities"]:
        city["productivity"] = random.uniform(0.5, 2)
    return economy
