"""The 51-region, 200-tick path, against the damped iteration of the trade paper's appendix in NumPy.

Both stop at the same tolerance, on the same horizon. The appendix's method is handed that horizon and the
steady state, and starts each tick's wages from its last answer. Ours is timed finding everything. The plain
version forms the matrices π and m as the appendix prints them; a second, tuned one never forms them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import epimigrate as em
from benchmarks.measuring import Figure, median_times
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import Path, solve_path
from epimigrate.rules.forward.steady import TOLERANCE, value_scale
from epimigrate.scenarios.checks.forward import pair_matrix

_DAMPING = 0.5  # the appendix's geometric mean of the old and new V


def economy(regions: int = 51, ticks: int = 200) -> em.Scenario:
    """Regions on a map, with costs that grow with distance, and the paper's elasticities."""
    random = np.random.default_rng(51)
    places = random.uniform(0, 1, (regions, 2))
    distance = 1 + 20 * np.linalg.norm(places[:, None] - places, axis=-1)
    cities = [
        {
            "name": f"region {index}",
            "population": int(people),
            "infected": int(people) // 200 if index % 5 == 0 else 0,
            "productivity": random.lognormal(0, 0.3),
            "transmission": random.uniform(0.3, 0.7),
        }
        for index, people in enumerate(random.lognormal(15, 1, regions))
    ]
    return em.load(
        {
            "ticks": ticks,
            "disease": {"kind": "sird", "contact": 0.8, "recovery": 0.2, "death": 0.01},
            "migration": {"rule": "forward-logit", "cost": 20 * distance**1.3, "dispersion": 2.97, "discount": 0.96},
            "trade": {"cost": 1.3 * distance**0.38, "elasticity": 2.961, "substitution": 2},
            "cities": cities,
        }
    )


def appendix(scenario: em.Scenario, ours: Path, *, tuned: bool = False) -> Any:
    """Give the living by [tick, state, region]."""
    trade, migration, size = scenario.spec.trade, scenario.spec.migration, len(scenario.cities)
    assert trade and trade.cost and migration.cost and migration.discount and migration.dispersion
    keys = ("transmission", "contact", "recovery", "death", "productivity")
    chi, eta, cure, death, productivity = (scenario.parameters[key][0, 0] for key in keys)
    theta, beta, kappa = trade.elasticity, migration.discount, migration.dispersion
    costs = np.nan_to_num(pair_matrix(trade.cost, size), nan=1.0)
    pull = productivity[:, None] * costs**-theta
    ease = 1 / np.nan_to_num(pair_matrix(migration.cost, size), nan=1.0)
    gamma, hours = math.gamma((theta + 1 - trade.substitution) / theta), np.array([eta * 0 + 1, eta, eta * 0 + 1])
    steps, tolerance = ours.horizon, TOLERANCE * value_scale(ours.steady.values)
    values = np.repeat(ours.steady.values[None, :, 0], steps + 1, axis=0)
    people, risk = np.repeat(ours.people[:1, :, 0], steps + 1, axis=0), np.zeros((steps, size))
    wages = np.ones((steps, size))

    def weights(v: Any, p: Any) -> Any:
        return np.exp(beta * np.array([(1 - p) * v[0] + p * v[1], (1 - cure - death) * v[1] + cure * v[2], v[2]]))

    def arrivals(before: Any, drawn: Any) -> Any:
        if tuned:
            return drawn * ((before / (drawn @ ease.T)) @ ease)
        odds = drawn[:, None] * ease
        return (before[:, None] @ (odds / odds.sum(axis=2, keepdims=True)))[:, 0]

    def sales(w: Any, incomes: Any) -> Any:
        if tuned:
            offers = w**-theta
            access = offers @ pull
            return offers * (pull @ (incomes / access)), access
        offers = productivity[:, None] * (costs * w[:, None]) ** -theta
        access = offers.sum(axis=0)
        return (offers / access) @ incomes, access

    def real_wage(w: Any, labour: Any) -> Any:
        while True:
            sold, access = sales(w, incomes := w * labour)
            ratio = sold / incomes
            if np.abs(ratio - 1).max() < tolerance:
                return w * access ** (1 / theta) / gamma
            w *= ratio ** (1 / (1 + theta))

    while True:
        for t in range(steps):
            s, i, r = arrivals(people[t], weights(values[t + 1], risk[t]))
            risk[t] = np.minimum(chi * eta * i / (s + i + r), 1)
            people[t + 1] = (1 - risk[t]) * s, risk[t] * s + (1 - cure - death) * i, r + cure * i
        fresh = values.copy()
        for t in reversed(range(steps)):
            earned = hours * real_wage(wages[t], (hours * people[t]).sum(axis=0)) / kappa
            fresh[t] = earned + np.log(weights(fresh[t + 1], risk[t]) @ ease.T)
        if np.abs(fresh - values).max() < tolerance:
            return people
        values += _DAMPING * (fresh - values)


def measure() -> Iterator[Figure]:
    scenario, plain_paths = economy(), []
    path = solve_path(Economy(scenario))
    ours, plain, tuned = median_times(
        lambda: solve_path(Economy(scenario)),
        lambda: plain_paths.append(appendix(scenario, path)),
        lambda: appendix(scenario, path, tuned=True),
        rounds=3,
    )
    gap = np.abs(plain_paths[0] - path.people[:, :, 0]).max() / path.people.max()
    yield Figure(f"51 regions, 200 ticks, horizon {path.horizon}: our solve, ms", 1000 * ours)
    yield Figure("the appendix's damped iteration, over ours", plain / ours, at_least=10)
    yield Figure("the same, tuned, over ours", tuned / ours)
    yield Figure("their widest gap, in billionths of the largest count", 1e9 * gap, at_most=10)
