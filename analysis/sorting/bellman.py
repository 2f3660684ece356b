"""The sorting paper's Bellman equations (9 to 12) at fixed prevalences, solved with no use of the closed forms.

Values are [state, city], with the healthy first, and leave out the utility of the endowment. A burden is the
utility that city 1's rent costs; where it is negative, city 0 has the rent.
"""

import itertools

import numpy as np
from scipy.optimize import brentq

from epimigrate.analysis.sorting.economy import Economy
from epimigrate.scenarios.arrays import Floats

HEALTHY, SICK = range(2)

_CELLS = np.arange(4)  # 2 · state + city
_LEAVES = np.array(list(itertools.product((0, 1), repeat=4)))  # every policy: who leaves, by cell


def living_values(economy: Economy, prevalence: Floats, burden: float) -> Floats:
    """Give the value of spending this tick in each city, and choosing best from then on."""
    risk, recovery = np.diag(economy.transmission * prevalence), np.diag(economy.recovery)
    ahead = economy.discount * np.block([[np.eye(2) - risk, risk], [recovery, np.eye(2) - recovery]])
    utility = -np.tile(np.maximum([-burden, burden], 0.0), 2) - np.repeat([0.0, economy.sickness_cost], 2)
    lives_in = _CELLS ^ _LEAVES
    rewards = utility[lives_in] - _LEAVES * np.tile(economy.cost, 2)
    best = np.linalg.solve(np.eye(4) - ahead[lives_in], rewards[..., None])[..., 0].max(axis=0)
    return np.asarray(utility + ahead @ best).reshape(2, 2)


def values(economy: Economy, prevalence: Floats, burden: float) -> Floats:
    """Give the paper's W."""
    living = living_values(economy, prevalence, burden)
    return np.asarray(np.maximum(living, living[:, ::-1] - economy.cost))


def offer(economy: Economy, prevalence: Floats, state: int, origin: int) -> float:
    """Give the burden at which leaving `origin` is as good as staying: where inequality 13 or 14 binds."""

    def gain(burden: float) -> float:
        living = living_values(economy, prevalence, burden)[state]
        return float(living[1 - origin] - economy.cost[origin] - living[origin])

    reach = 2.0 * (economy.sickness_cost / (1.0 - economy.discount) + economy.cost.sum()) + 1e-100
    return float(brentq(gain, -reach, reach, xtol=1e-14 * economy.sickness_cost + 1e-200, maxiter=1000))


def rent_bounds(economy: Economy, prevalence: Floats, sink: int) -> tuple[float, float]:
    """Give r^H and r^S, as burdens in the safe city: the most that the healthy pay to enter, and the sick to stay."""
    sign = 1 - 2 * sink
    return sign * offer(economy, prevalence, HEALTHY, sink), sign * offer(economy, prevalence, SICK, 1 - sink)


def clearing_burden(economy: Economy, prevalence: Floats) -> float:
    """Give the burden that leaves the more numerous side of a swap indifferent, or else the least that clears."""
    bounds = [rent_bounds(economy, prevalence, sink) for sink in range(2)]
    for sink, (healthy, sick) in enumerate(bounds):
        if healthy > sick:
            return (1 - 2 * sink) * (healthy if prevalence.sum() <= 1.0 else sick)
    return min(max(0.0, bounds[0][0], -bounds[1][1]), bounds[0][1], -bounds[1][0])


def crossing_cost(economy: Economy, prevalence: Floats, sink: int) -> float:
    """Give the cost of moving at which r^H = r^S, as the paper defines m*."""

    def gap(cost: float) -> float:
        healthy, sick = rent_bounds(economy.at_cost(cost), prevalence, sink)
        return healthy - sick

    return float(brentq(gap, 0.0, economy.sickness_cost / (1.0 - economy.discount), xtol=1e-13))
