"""The planner's problem in plain NumPy, a general optimiser for it, and random problems to try."""

import numpy as np
from scipy.optimize import minimize

import epimigrate as em
from epimigrate.scenarios.arrays.start import expected_start


class PlainProblem:
    """Tick 1's welfare as a function of rates by [..., state (S, I), group, route]. It shares no code with the rule."""

    def __init__(self, scenario):
        self.scenario, self.counts = scenario, expected_start(scenario)
        self.given = {key: values[0] for key, values in scenario.parameters.items()}
        self.natural = self.given["natural_rate"][:2]
        proportional = scenario.spec.migration.fee_scaling == "proportional"
        self.fee = self.given["fee"][:2] / (self.natural if proportional else 1.0)
        cities = np.eye(len(scenario.cities))
        self.leaves, self.enters = cities[scenario.routes.origin], cities[scenario.routes.destination]

    def arrivals(self, people, rates):
        return people + (people @ self.leaves.T * rates) @ (self.enters - self.leaves)

    def welfare(self, rates):
        given = self.given
        moved = self.arrivals(self.counts[:2], rates)
        susceptible, infected = np.moveaxis(np.maximum(moved, 0.0), -3, 0)
        recovered = self.arrivals(self.counts[2], given["natural_rate"][2])

        def total(values):
            return values.sum(axis=-2, keepdims=True)

        def after_quota(people, quota):
            return people * np.maximum(1.0 - quota / np.maximum(total(people), 1e-200), 0.0)

        living = np.maximum(total(susceptible + infected + recovered), 1e-200)
        pressure = total(given["contact"] * given["infectiousness"] * infected) / living
        p = np.minimum(given["susceptibility"] * given["transmission"] * pressure ** given["elasticity"], 1.0)
        patients = total(given["hospital_share"] * given["bed_need"] * infected)
        load = np.minimum(patients / np.maximum(given["beds"], 1e-100), given["max_load"])
        r = np.clip(given["frailty"] * (given["death"] + given["death_crowding"] * load), 0.0, 1.0)
        q = np.clip(given["recovery"] - given["recovery_crowding"] * load, 0.0, 1.0 - r)
        exposed = after_quota(susceptible, given["doses"]) * (1.0 - given["vaccination"])
        cases = exposed - after_quota(exposed * (1.0 - p), given["imported"])
        ill, dead = cases + infected * (1.0 - q - r), self.counts[3] + infected * r
        everyone = self.counts.sum(axis=0)
        health = everyone + (given["infected_utility"] - 1.0) * ill + (given["death_utility"] - 1.0) * dead
        fees = (self.counts[:2] @ self.leaves.T * self.fee * (rates - self.natural) ** 2).sum(axis=(-3, -2, -1))
        return (given["endowment"] * everyone + given["health_weight"] * health).sum(axis=(-2, -1)) - fees

    def rates_of(self, rule):
        table = em.rates(em.load(self.scenario, {"migration.rule": rule}))
        return table["rate"].to_numpy().reshape(3, *self.natural.shape[1:])[:2]

    def excess(self, rates):
        """How far the rates are outside their bounds."""
        return max(-rates.min(), (rates @ self.leaves - self.given["max_rate"][:2]).max())

    def best_of_many(self, starts, seed):
        """SLSQP from the natural rates and from random ones. Gives the best welfare at a feasible point."""
        shape, size, limit = self.natural.shape, self.natural.size, self.scenario.spec.migration.max_rate
        sums, base = np.kron(np.eye(size // shape[-1]), self.leaves.T), self.welfare(self.natural)
        unit, generator = self.counts.sum(), np.random.default_rng(seed)

        def feasible(rates):
            rates = np.maximum(rates.reshape(shape), 0.0)
            return rates / np.maximum(rates @ self.leaves / limit, 1.0)[..., self.scenario.routes.origin]

        def loss(flat):
            points = flat + 1e-7 * np.vstack([np.zeros(size), np.eye(size)])
            values = (base - self.welfare(points.reshape(-1, *shape))) / unit
            return values[0], (values[1:] - values[0]) / 1e-7

        best = base
        for start in range(starts):
            guess = feasible(generator.random(shape) ** generator.choice([1, 3, 8])) if start else self.natural
            found = minimize(
                loss,
                guess.ravel(),
                jac=True,
                method="SLSQP",
                bounds=[(0.0, limit)] * size,
                constraints={"type": "ineq", "fun": lambda flat: limit - sums @ flat, "jac": lambda _: -sums},
                options={"maxiter": 150, "ftol": 1e-9},
            )
            best = max(best, self.welfare(feasible(found.x)))
        return best


def random_scenario(seed, *, cities=None, extras=True):
    """From daily to two-week rates, and from sharp choices to sluggish ones. `extras` adds the optional keys."""
    generator = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    def sometimes(chance=0.2):
        return extras and generator.random() < chance

    count, days, limit = cities or int(generator.integers(2, 6)), between(1, 14), 0.8 if sometimes() else 1.0
    disease = {"transmission": 0.4, "recovery": 0.04, "death": 0.0008}
    disease |= {"recovery_crowding": 0.01, "death_crowding": 0.0005}
    disease = {key: rate * days * between(0.6, 1.5) for key, rate in disease.items()}
    optional = {"vaccination": 0.3, "doses": between(300, 8000), "imported": 50, "max_load": 3.0}
    optional |= {"elasticity": between(0.5, 1.5), "hospital_share": 0.3}
    disease |= {key: value for key, value in optional.items() if sometimes()}
    places = []
    for index in range(count):
        people = int(between(3000, 30000))
        states = {"infected": int(people * between(0.003, 0.4)), "recovered": int(people * between(0.001, 0.4))}
        places.append({"name": f"c{index}", "population": people, "beds": people * between(0.01, 0.4), **states})
    natural = generator.uniform(0.02, 0.7, (count, count)) / max(count - 1, 1)
    if sometimes() and count > 2:
        natural[0, 1] = natural[2, 0] = 0.0
    old = {"name": "old", "share": 0.25, "frailty": 4.0, "bed_need": 2.0, "mobility": 0.5, "health_weight": 150}
    return em.load(
        {
            "ticks": 1,
            "disease": {"kind": "sird", **disease},
            "preferences": {"endowment": 1, "health_weight": 100, "infected_utility": 0.5, "death_utility": -10},
            "migration": {"rule": "planner", "natural_rate": natural, "fee": between(3, 3000), "max_rate": limit},
            "cities": places,
            "groups": [{"name": "young", "infectiousness": 1.3}, old] if sometimes(0.3) and count != 5 else [],
        }
    )
