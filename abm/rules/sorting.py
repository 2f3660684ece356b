"""Rule `sorting`: rent clears the land market, and the sick of the safer city swap with the healthy of the other.

The equations are in kernels/land_market.py, and the perfect-foresight search in land_search.py.
"""

import copy
from dataclasses import dataclass

import numpy as np

from epimigrate.diseases.sis import INFECTED, SUSCEPTIBLE
from epimigrate.errors import SolverError
from epimigrate.kernels.jit import Array, Floats
from epimigrate.kernels.land_market import clear_stationary
from epimigrate.land_market import Outlook, market_terms, rents
from epimigrate.land_search import clear_with_foresight
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.parameters import Parameters
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation


@dataclass(frozen=True, kw_only=True)
class Swaps(Moves):
    """`costs` includes the utility that the rent takes."""

    rent: Floats  # [replication, city]


class Sorting(Rule):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._outlook = Outlook(scenario) if scenario.spec.migration.expectations == "perfect-foresight" else None
        self._plans: Floats | None = None

    def for_batch(self) -> "Sorting":
        return copy.copy(self) if self._outlook else self

    def moves(self, now: Situation) -> Moves:
        counts = now.counts[:, :, 0]
        people = counts.sum(axis=1)
        swaps, burden = self._clear(now, counts[:, INFECTED] / people)
        leaving = _leavers(counts, swaps)
        burdens = np.maximum(burden[:, None] * [-1.0, 1.0], 0.0) + 0.0  # the sum turns −0 into 0
        costs = (leaving * now.parameters["cost"][:, :, 0]).sum(axis=1) + burdens * people
        rent = rents(self.scenario, burdens)
        # Each city has one route, so the city axis is also the route axis.
        rates = np.divide(leaving, counts, out=np.zeros(counts.shape), where=counts != 0)
        bounds = {"endowment": rent > now.parameters["endowment"][:, 0]}
        return Swaps(rates[:, :, None], costs[:, None], exact=True, bounds=bounds, rent=rent)

    def report(self, now: Situation, moves: Moves | None) -> dict[str, Floats]:
        return {"rent": moves.rent if isinstance(moves, Swaps) else np.zeros((1, 2))} | super().report(now, moves)

    def _terms(self, parameters: Parameters) -> Array:
        return market_terms(self.scenario, parameters)

    def _clear(self, now: Situation, prevalence: Floats) -> tuple[Floats, Floats]:
        terms = now.parameters.derived(self._terms)
        if self._outlook is None:
            return clear_stationary(terms, prevalence)
        if self._plans is None:
            self._plans = np.full((len(prevalence), self._outlook.horizon), np.nan)
        swaps, burdens = clear_with_foresight(self._outlook.ahead(now.tick + 1, terms), prevalence, self._plans)
        for row in np.flatnonzero(np.isnan(burdens))[:1]:
            raise SolverError(
                f"Rule 'sorting' found no perfect-foresight path at tick {now.tick + 1} of replication "
                f'{now.replications[row]}. Change migration.cost a little, or set expectations = "stationary".'
            )
        return swaps, burdens


def _leavers(counts: Array, swaps: Floats) -> Floats:
    """Give the people who leave, by [replication, state, city]. Where people are whole, so are the pairs."""
    rows, sink = np.arange(len(counts)), (swaps < 0).astype(int)
    pairs = np.abs(swaps) * np.minimum(counts[rows, SUSCEPTIBLE, sink], counts[rows, INFECTED, 1 - sink])
    leaving = np.zeros(counts.shape)
    leaving[rows, SUSCEPTIBLE, sink] = leaving[rows, INFECTED, 1 - sink] = pairs
    return np.rint(leaving) if counts.dtype.kind == "i" else leaving


RULE = Sorting
