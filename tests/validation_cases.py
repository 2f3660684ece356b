"""Scenarios for the tests of `validate`."""

import numpy as np

import epimigrate as em

GROUPS = [
    {"name": "old", "share": 0.3, "frailty": 4, "bed_need": 2, "mobility": 0.5, "health_weight": 160},
    {"name": "young", "infectiousness": 1.3, "susceptibility": 0.9, "fee_factor": 0.5},
]
INTERVENTIONS = {
    "distancing": {"start": 2, "end": 4, "cities": ["c0"], "scale": {"contact": 0.5}},
    "ban": {"start": 3, "origins": ["c1"], "states": ["infected"], "set": {"natural_rate": 0}},
    "cap": {"start": 2, "end": 5, "set": {"max_rate": 0.04}},
    "doses": {"start": 2, "cities": ["c1"], "set": {"doses": 150.5, "vaccination": 0.01}},
    "imports": {"end": 3, "set": {"imported": 2.5}},
    "surge": {"trigger": {"measure": "hospital_load", "above": 1.5, "hold": 2}, "scale": {"beds": 3}},
    "alarm": {
        "trigger": {"measure": "infected", "above": 0.1, "until_below": 0.08, "watch": ["c0", "c1"]},
        "scale": {"transmission": 0.1, "natural_rate": 0.5},
    },
}


def five_cities(overrides=None):
    """150,000 people over 20 ticks, with the disease and preferences of `three-cities`."""
    sizes = [(50000, 3000, 2500), (40000, 800, 4000), (30000, 300, 1500), (20000, 100, 2000), (10000, 20, 500)]
    cities = [
        {"name": f"c{number}", "population": people, "infected": infected, "beds": beds}
        for number, (people, infected, beds) in enumerate(sizes)
    ]
    written = em.load("three-cities").to_dict() | {"name": "five", "ticks": 20, "cities": cities}
    written["disease"]["transmission"] = 0.25
    written["migration"]["natural_rate"] = 0.02
    return em.load(written, overrides)


def awkward(seed, rule, equations="bounded"):
    """A random scenario in which bounds bind, beds run short and cities stand empty."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    count, bounded = pick(2, 3, 4, 7), equations == "bounded"
    cities = []
    for number in range(count):
        people = pick(0, 30, 5000, 20000, 20000) if bounded else pick(5000, 20000)
        beds = pick(0, 1, 40, 1000, 5000) if bounded else pick(1000, 5000)
        infected = int(people * pick(0, 0.01, 0.1, 0.6 if bounded else 0.2))
        cities.append({"name": f"c{number}", "population": people, "infected": infected, "beds": beds})
    rates = random.random((count, count)) * (random.random((count, count)) < 0.8) * pick(0.02, 0.6) / count
    disease = {
        "kind": "sird",
        "transmission": pick(0.1, 0.4, 2.5 if bounded else 0.3),
        "elasticity": pick(1, 1, 0.6, 1.4),
        "recovery": pick(0.04, 0.3, 0.99 if bounded else 0.1),
        "death": pick(0, 0.002, 0.05),
        "recovery_crowding": pick(0, 0.01, 0.1 if bounded else 0.005),
        "death_crowding": pick(0, 0.0005, 0.02 if bounded else 0.001),
        "hospital_share": pick(1, 0.1),
    } | pick({}, {}, {"max_load": 3})
    migration = {
        "rule": rule,
        "natural_rate": rates.tolist(),
        "fee": pick(0.01, 1, 100, 1000) if bounded else pick(1000, 5000),
        "fee_scaling": pick("constant", "proportional"),
        "dispersion": pick(0.1, 2, 30),
        "max_rate": pick(1, 0.6),
    } | pick({}, {}, {"travellers": ["susceptible", "infected"]})
    tastes = {"health_weight": 100, "infected_utility": 0.5, "death_utility": -10}
    chosen = [policy for policy in INTERVENTIONS.values() if random.random() < 0.25]
    return em.load(
        {"ticks": 5, "equations": equations, "disease": disease, "preferences": tastes, "migration": migration}
        | {"cities": cities, "groups": pick([], GROUPS), "interventions": chosen}
    )
