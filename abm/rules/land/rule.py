"""Rule `sorting`: rent clears the land market, and the sick of the safer city swap with the healthy of the other.

The equations are in kernels/land/market.py, and the perfect-foresight search in abm/rules/land/search.py.
"""

import copy
from dataclasses import dataclass

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.errors import SolverError
from epimigrate.kernels.disease.sird import INFECTED, SUSCEPTIBLE
from epimigrate.kernels.land.market import clear_stationary
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.rules.base import Moves, Rule
from epimigrate.rules.land.market import Outlook, market_terms, rents
from epimigrate.rules.land.search import find_plans
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Swaps(Moves):
    """`costs` includes the utility that the rent takes."""

    rent: Floats  # [replication, city]
    plans: Floats  # the swaps that people expect, this one first: [replication, tick ahead]


class Sorting(Rule):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._outlook = Outlook(scenario) if scenario.spec.migration.expectations == "perfect-foresight" else None
        self._plans: Floats | None = None

    def for_batch(self) -> "Sorting":
        return copy.copy(self) if self._outlook else self

    def moves(self, now: Situation) -> Swaps:
        counts = now.counts[:, :, 0]
        people = counts.sum(axis=1)
        plans, burden = self._clear(now, counts[:, INFECTED] / people)
        leaving = _leavers(counts, plans[:, 0])
        burdens = np.maximum(burden[:, None] * [-1.0, 1.0], 0.0) + 0.0  # the sum turns −0 into 0
        costs = (leaving * now.parameters["cost"][:, :, 0]).sum(axis=1) + burdens * people
        rent = rents(self.scenario, burdens)
        # Each city has one route, so the city axis is also the route axis.
        rates = np.divide(leaving, counts, out=np.zeros(counts.shape), where=counts != 0)
        bounds = {"endowment": rent > now.parameters["endowment"][:, 0]}
        return Swaps(rates[:, :, None], costs[:, None], exact=True, bounds=bounds, rent=rent, plans=plans)

    def report(self, now: Situation, moves: Moves | None) -> dict[str, Floats]:
        return {"rent": moves.rent if isinstance(moves, Swaps) else np.zeros((1, 2))} | super().report(now, moves)

    def _terms(self, parameters: Parameters) -> Array:
        return market_terms(self.scenario, parameters)

    def _clear(self, now: Situation, prevalence: Floats) -> tuple[Floats, Floats]:
        """Give the plans, and the utility that city 1's rent costs less that of city 0's."""
        if self._outlook is None:
            swaps, burdens = clear_stationary(now.parameters.derived(self._terms), prevalence)
            return swaps[:, None], burdens
        plans = np.full((len(prevalence), self._outlook.horizon), np.nan)
        if self._plans is not None:
            plans[:, :-1] = self._plans[:, 1:]
        burdens = find_plans(self._outlook.ahead(now.tick + 1, now.parameters), prevalence, plans)
        for row in np.flatnonzero(np.isnan(burdens))[:1]:
            raise SolverError(
                f"Rule 'sorting' found no perfect-foresight path at tick {now.tick + 1} of replication "
                f'{now.replications[row]}. Change migration.cost a little, or set expectations = "stationary".'
            )
        self._plans = plans
        return plans, burdens


def _leavers(counts: Array, swaps: Floats) -> Floats:
    """Give the people who leave, by [replication, state, city]. Where people are whole, so are the pairs."""
    rows, sink = np.arange(len(counts)), (swaps < 0).astype(int)
    pairs = np.abs(swaps) * np.minimum(counts[rows, SUSCEPTIBLE, sink], counts[rows, INFECTED, 1 - sink])
    leaving = np.zeros(counts.shape)
    leaving[rows, SUSCEPTIBLE, sink] = leaving[rows, INFECTED, 1 - sink] = pairs
    return np.rint(leaving) if counts.dtype.kind == "i" else leaving
