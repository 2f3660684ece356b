"""Two cities under stationary expectations, in the sorting paper's symbols, with its Bellman equations (9 to 12).

    Δ_i = δ / (1 − γ (1 − α_i p_i − π_i))        the worth of health to someone who stays in city i

The healthy leave the sink, and the sick enter it, when the cost of moving is below (Δ_safe − Δ_sink) / 2.
Prevalences are arrays whose last axis is the city.

Values are [state, city], with the healthy first, and leave out the utility of the endowment. A burden is the
utility that city 1's rent costs; where it is negative, city 0 has the rent.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from epimigrate.errors import InputError
from epimigrate.rules.land.market import market_terms
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass(frozen=True, eq=False)
class TwoCities:
    transmission: Floats  # α, by city
    recovery: Floats  # π, by city
    cost: Floats  # m, by origin
    sickness_cost: float  # δ
    discount: float  # γ

    def at_cost(self, cost: float) -> "TwoCities":
        return replace(self, cost=np.full(2, cost))

    @property
    def endemic(self) -> Floats:
        """The prevalences that last when nobody moves."""
        excess = self.transmission - self.recovery
        return np.divide(excess, self.transmission, out=np.zeros(2), where=excess > 0)

    @property
    def natural_sink(self) -> int:
        """The city that the healthy would leave first, were both endemic."""
        return int(self.threshold(self.endemic, 0) < 0)

    def sorted_state(self, sink: int) -> Floats:
        return np.where(np.arange(2) == sink, self.endemic, 0.0)

    def threshold(self, prevalence: Floats, sink: int) -> Floats:
        worth = self.sickness_cost / (1.0 - self.discount * (1.0 - self.transmission * prevalence - self.recovery))
        return np.asarray((worth[..., 1 - sink] - worth[..., sink]) / 2.0)

    def swaps(self, prevalence: Floats) -> Floats:
        """Give the sick who enter city 0, as a share of it. The share is negative if they leave."""
        threshold, cost = self.threshold(prevalence, 0), self.cost.mean()
        possible = np.minimum(1.0 - prevalence, prevalence[..., ::-1])
        return np.asarray(possible[..., 0] * (threshold > cost) - possible[..., 1] * (-threshold > cost))

    def step(self, prevalence: Floats) -> Floats:
        """The paper's equation 15."""
        sick = prevalence + self.swaps(prevalence)[..., None] * [1.0, -1.0]
        return np.asarray((1.0 - self.recovery) * sick + self.transmission * prevalence * (1.0 - sick))


def read_economy(scenario: Scenario) -> TwoCities:
    if (rule := scenario.spec.migration.rule) != "sorting":
        raise InputError(f"migration.rule: these steady states are those of rule 'sorting', not '{rule}'. Set that.")
    terms = market_terms(scenario, scenario.parameters)[0]
    if terms["transmission"].max() > 1.0:
        raise InputError("disease.transmission: steady states are found only where it is at most 1. Lower it.")
    if terms["imported"].any():
        raise InputError("disease.imported: steady states are found only without imported cases. Set it to 0.")
    return TwoCities(
        terms["transmission"], terms["recovery"], terms["cost"][0], terms["sickness_cost"], terms["discount"]
    )


HEALTHY, SICK = range(2)

_CELLS = np.arange(4)  # 2 · state + city
_LEAVES = np.array(list(itertools.product((0, 1), repeat=4)))  # every policy: who leaves, by cell


def living_values(economy: TwoCities, prevalence: Floats, burden: float) -> Floats:
    """Give the value of spending this tick in each city, and choosing best from then on."""
    risk, recovery = np.diag(economy.transmission * prevalence), np.diag(economy.recovery)
    ahead = economy.discount * np.block([[np.eye(2) - risk, risk], [recovery, np.eye(2) - recovery]])
    utility = -np.tile(np.maximum([-burden, burden], 0.0), 2) - np.repeat([0.0, economy.sickness_cost], 2)
    lives_in = _CELLS ^ _LEAVES
    rewards = utility[lives_in] - _LEAVES * np.tile(economy.cost, 2)
    best = np.linalg.solve(np.eye(4) - ahead[lives_in], rewards[..., None])[..., 0].max(axis=0)
    return np.asarray(utility + ahead @ best).reshape(2, 2)


def values(economy: TwoCities, prevalence: Floats, burden: float) -> Floats:
    """Give the paper's W."""
    living = living_values(economy, prevalence, burden)
    return np.asarray(np.maximum(living, living[:, ::-1] - economy.cost))


def offer(economy: TwoCities, prevalence: Floats, state: int, origin: int) -> float:
    """Give the burden at which leaving `origin` is as good as staying: where inequality 13 or 14 binds."""

    def gain(burden: float) -> float:
        living = living_values(economy, prevalence, burden)[state]
        return float(living[1 - origin] - economy.cost[origin] - living[origin])

    reach = 2.0 * (economy.sickness_cost / (1.0 - economy.discount) + economy.cost.sum()) + 1e-100
    return float(brentq(gain, -reach, reach, xtol=1e-14 * economy.sickness_cost + 1e-200, maxiter=1000))


def rent_bounds(economy: TwoCities, prevalence: Floats, sink: int) -> tuple[float, float]:
    """Give r^H and r^S, as burdens in the safe city: the most that the healthy pay to enter, and the sick to stay."""
    sign = 1 - 2 * sink
    return sign * offer(economy, prevalence, HEALTHY, sink), sign * offer(economy, prevalence, SICK, 1 - sink)


def clearing_burden(economy: TwoCities, prevalence: Floats) -> float:
    """Give the burden that leaves the more numerous side of a swap indifferent, or else the least that clears."""
    bounds = [rent_bounds(economy, prevalence, sink) for sink in range(2)]
    for sink, (healthy, sick) in enumerate(bounds):
        if healthy > sick:
            return (1 - 2 * sink) * (healthy if prevalence.sum() <= 1.0 else sick)
    return min(max(0.0, bounds[0][0], -bounds[1][1]), bounds[0][1], -bounds[1][0])


def crossing_cost(economy: TwoCities, prevalence: Floats, sink: int) -> float:
    """Give the cost of moving at which r^H = r^S, as the paper defines m*."""

    def gap(cost: float) -> float:
        healthy, sick = rent_bounds(economy.at_cost(cost), prevalence, sink)
        return healthy - sick

    return float(brentq(gap, 0.0, economy.sickness_cost / (1.0 - economy.discount), xtol=1e-13))
