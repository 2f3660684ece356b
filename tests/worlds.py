"""Scenarios for tests."""

import numpy as np

import epimigrate as em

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


def declared_sird(built_in):
    """Write a scenario of `sird` again as a declared disease."""
    written = em.load(built_in).to_dict()
    given, tastes = written["disease"], written.get("preferences", {})
    names = ("transmission", "contact", "recovery", "death", "recovery_crowding", "death_crowding", "hospital_share")
    written["disease"] = {
        "kind": "declared",
        "states": ["susceptible", "infected", "recovered", "dead"],
        "parameters": {name: given.get(name, 0) for name in names},
        "patients": {"infected": "hospital_share"},
        "max_load": given.get("max_load"),
        "transitions": [
            {"from": "susceptible", "to": "infected", "chance": "transmission", "by": {"infected": "contact"}},
            {"from": "infected", "to": "dead", "chance": "death", "crowding": "death_crowding", "trait": "frailty"},
            {"from": "infected", "to": "recovered", "chance": "recovery", "crowding": "-recovery_crowding"},
        ],
    }
    if "infected_utility" in tastes:
        tastes["utility"] = {"infected": tastes.pop("infected_utility"), "dead": tastes.pop("death_utility")}
    return written


def random_outbreak(seed, rule="natural", *, time="discrete", extras=(), ticks=6, cities=3):
    """A random graph of states. `extras` may name contacts, commuting and homes."""
    random = np.random.default_rng(seed)
    living = [f"s{number}" for number in range(random.integers(3, 6))]
    word = "chance" if time == "discrete" else "rate"

    def weights(states):
        return {str(state): random.uniform(0.3, 1) for state in random.choice(states, 2)}

    transitions = [{"from": "s0", "to": "s1", word: "spread", "by": weights(living[1:])}]
    for number, state in enumerate(living[1:], start=1):
        others = [other for other in (*living, "dead") if other != state]
        for target in ([*living, "dead"][number + 1], str(random.choice(others))):
            crowding = {"crowding": random.uniform(-0.02, 0.04)} if random.random() < 0.4 else {}
            trait = {"trait": "frailty"} if target == "dead" else {}
            transitions.append({"from": state, "to": target, word: random.uniform(0.03, 0.3), **crowding, **trait})
    if random.random() < 0.5:
        transitions.append({"from": living[-1], "to": "s1", word: "spread / 3", "by": weights(living[1:])})
    transitions.append({"from": str(random.choice(living[:2])), "to": living[-1], "people": random.uniform(0, 40)})
    joined = (random.random((cities, cities)) < 0.8) * (1 - np.eye(cities))
    scenario = {
        "ticks": ticks,
        "disease": {
            "kind": "declared",
            "time": time,
            "states": [*living, "dead"],
            "parameters": {"spread": random.uniform(0.3, 1.2)},
            "transitions": transitions,
            "patients": weights(living[1:]),
            "max_load": 6,
            "stages": {"s1": int(random.integers(1, 4))},
            **({"tolerance": 0.3} if time == "continuous" else {}),
        },
        "groups": [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "frailty": 1.5, "mobility": 0.5}],
        "preferences": {
            "health_weight": 1,
            "utility": {state: random.uniform(0, 1) for state in living[1:]} | {"dead": -3},
            "lookahead": int(random.integers(2, 8)),
        },
        "migration": {
            "rule": rule,
            "natural_rate": joined * random.uniform(0.01, 0.2 / cities, (cities, cities)),
            "max_rate": 0.5,
            "fee": random.uniform(2, 20),
            "dispersion": random.uniform(0.3, 2),
            "travellers": living[: random.integers(3, 6)],
            "acts_as": {"s1": "s0"} if random.random() < 0.5 else None,
            "return_rate": 0.2 if "homes" in extras else None,
        },
        "cities": [
            {
                "name": f"c{number}",
                "population": int(people),
                "beds": int(people * random.uniform(0.02, 0.2)),
                **{state: int(people * random.uniform(0, 0.15)) for state in living[1:]},
            }
            for number, people in enumerate(random.integers(3000, 20_000, cities))
        ],
    }
    if "contacts" in extras:
        scenario["contacts"] = {layer: (random.uniform(0, 0.4, (2, 2)) + 0.3 * np.eye(2)).tolist() for layer in "ab"}
    if "commuting" in extras:
        scenario["commuting"] = {"time_away": 0.4, "share": joined.T * random.uniform(0, 0.3, (cities, cities))}
    return scenario
