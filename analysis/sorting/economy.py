"""Two cities under stationary expectations, in the sorting paper's symbols.

    Δ_i = δ / (1 − γ (1 − α_i p_i − π_i))        the worth of health to someone who stays in city i

The healthy leave the sink, and the sick enter it, when the cost of moving is below (Δ_safe − Δ_sink) / 2.
Prevalences are arrays whose last axis is the city.
"""

from dataclasses import dataclass, replace

import numpy as np

from epimigrate.errors import InputError
from epimigrate.land.market import market_terms
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Economy:
    transmission: Floats  # α, by city
    recovery: Floats  # π, by city
    cost: Floats  # m, by origin
    sickness_cost: float  # δ
    discount: float  # γ

    def at_cost(self, cost: float) -> "Economy":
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


def read_economy(scenario: Scenario) -> Economy:
    if (rule := scenario.spec.migration.rule) != "sorting":
        raise InputError(f"migration.rule: these steady states are those of rule 'sorting', not '{rule}'. Set that.")
    terms = market_terms(scenario, scenario.parameters)[0]
    if terms["transmission"].max() > 1.0:
        raise InputError("disease.transmission: steady states are found only where it is at most 1. Lower it.")
    if terms["imported"].any():
        raise InputError("disease.imported: steady states are found only without imported cases. Set it to 0.")
    return Economy(
        terms["transmission"], terms["recovery"], terms["cost"][0], terms["sickness_cost"], terms["discount"]
    )
