"""Rule `sorting`.

The sorting paper's conditions along a path: values (9 to 12), choices (13, 14), prevalence (15), clearing (16).

Arrays are [replication, city] or [replication, state, city]. A swap is the share of possible pairs who trade
places, and is positive when the healthy leave the first city.

Rule `sorting`: the sick of one city swap with the healthy of the other if some rent makes both want to.

Under stationary expectations that is when their two costs of moving are less than

    Δ_safe − Δ_sink,        Δ_i = δ / (1 − γ (1 − α_i p_i − π_i))

Under perfect foresight there may be several equilibria, so the rule is asked which swaps it expects. They
are accepted only if they meet the paper's conditions, which are written afresh in sorting_path.py.
"""

from collections.abc import Sequence

import numpy as np

from epimigrate.analysis.validation.equations.base import Draw, Fault, Present, RuleEquations, ratio
from epimigrate.analysis.validation.equations.sis import HEALTHY, SICK
from epimigrate.core.situation import Situation
from epimigrate.rules.land.rule import Sorting as Proposer
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario

_TIE = 1e-6  # sides this close in number both move, at a rent between their two offers
_SETTLED = 1e-12
_MOST_SETTLING = 100_000


class Terms:
    """One tick's parameters."""

    def __init__(self, scenario: Scenario, given: Parameters) -> None:
        self.transmission = (given["susceptibility"] * given["infectiousness"] * given["transmission"])[:, 0]
        self.recovery, self.sickness_cost = given["recovery"][:, 0], given["sickness_cost"][:, 0]
        self.imported = given["imported"][:, 0] / (scenario.spec.scale * scenario.spec.cities[0].population)
        self.cost = given["cost"][:, :, 0]
        self.discount = scenario.spec.migration.discount or 0.0
        self._ceiling = 1.0 if scenario.bounded else np.inf

    def risk(self, prevalence: Floats) -> Floats:
        return np.asarray(np.minimum(self.transmission * prevalence, self._ceiling))


def pairs(prevalence: Floats, swaps: Floats) -> Floats:
    """Give the healthy who leave each city, as a share of it. As many of the sick enter."""
    return np.asarray(np.maximum(swaps[:, None] * [1, -1], 0.0) * np.minimum(1.0 - prevalence, prevalence[:, ::-1]))


def largest_regret(future: Sequence[Terms], prevalence: Floats, plans: Floats) -> float:
    """Give the most that a pair would gain by departing from `plans`, which is [replication, tick].

    `future` has one more tick than the plans. Its terms and prevalences last for ever.
    """
    path = [prevalence]
    for terms, swaps in zip(future, plans.T, strict=False):
        path.append(_next_prevalence(terms, path[-1], swaps))
    values, surpluses = _lasting_values(future[-1], path[-1]), np.empty((*plans.shape, 2))
    for tick in reversed(range(plans.shape[1])):
        values, surpluses[:, tick] = _step_back(future[tick], path[tick], values)
    shares = np.maximum(plans[..., None] * [1, -1], 0.0)
    return float(np.maximum(surpluses * (1.0 - shares), -surpluses * shares).max())


def _next_prevalence(terms: Terms, prevalence: Floats, swaps: Floats) -> Floats:
    entering = pairs(prevalence, swaps)
    sick = prevalence + entering - entering[:, ::-1]
    after = (1.0 - terms.recovery) * sick + terms.risk(prevalence) * (1.0 - sick)
    return np.asarray(np.minimum(after + terms.imported, 1.0))


def _step_back(terms: Terms, prevalence: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """Give this tick's values, less a constant, and by sink what a pair who swap would gain between them."""
    worth = ahead[:, HEALTHY] - ahead[:, SICK]
    living = terms.discount * ahead
    living[:, HEALTHY] -= terms.discount * terms.risk(prevalence) * worth
    living[:, SICK] += terms.discount * terms.recovery * worth - terms.sickness_cost
    # What each would pay to leave for the other city: inequalities 13 and 14 before rent.
    offers = living[..., ::-1] - living - terms.cost
    surplus = offers[:, HEALTHY] + offers[:, SICK, ::-1]
    spare = np.clip(0.5 + (1.0 - prevalence.sum(axis=1)) / _TIE, 0.0, 1.0)
    # The second city's extra rent leaves a swap's surplus to the scarcer side. With no swap, any that clears will do.
    shared, lowest, highest = np.maximum(surplus, 0.0), offers[..., 0].max(axis=1), -offers[..., 1].max(axis=1)
    swapping = lowest - (1.0 - spare) * shared[:, 0] - spare * shared[:, 1]
    living[..., 1] -= np.where(lowest > highest, swapping, np.clip(0.0, lowest, highest))[:, None]
    values = np.maximum(living, living[..., ::-1] - terms.cost)
    return values - values[:, :1, :1], surplus


def _lasting_values(terms: Terms, prevalence: Floats) -> Floats:
    values = np.zeros((len(prevalence), 2, 2))
    for _ in range(_MOST_SETTLING):
        values, before = _step_back(terms, prevalence, values)[0], values
        if np.abs(np.diff(values - before, axis=1)).max() <= _SETTLED * terms.sickness_cost.max():
            break
    return values


_MOST_REGRET = 1e-7  # of the sickness cost


class SortingEquations(RuleEquations):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._policies = find_policies(scenario)
        self._proposer = Proposer(scenario) if scenario.spec.migration.expectations == "perfect-foresight" else None

    def for_batch(self) -> "SortingEquations":
        return SortingEquations(self.scenario)

    def moves(self, now: Present) -> Draw:
        counts = now.counts[:, :, 0]
        people = counts.sum(axis=1)
        prevalence = counts[:, SICK] / people
        swaps = self._foreseen(now, prevalence, self._proposer) if self._proposer else self._stationary(now, prevalence)
        healthy_leaving = pairs(prevalence, swaps) * people
        leaving = np.stack([healthy_leaving, healthy_leaving[:, ::-1]], axis=1)
        return Draw(np.minimum(ratio(leaving, counts), 1.0)[:, :, None], exact=True)

    def _stationary(self, now: Present, prevalence: Floats) -> Floats:
        terms = Terms(self.scenario, now.parameters)
        worth = terms.sickness_cost / (1.0 - terms.discount * (1.0 - terms.risk(prevalence) - terms.recovery))
        swapping = worth[:, ::-1] - worth > terms.cost[:, HEALTHY] + terms.cost[:, SICK, ::-1]
        return np.asarray(swapping @ [1.0, -1.0])

    def _foreseen(self, now: Present, prevalence: Floats, proposer: Proposer) -> Floats:
        plans = proposer.moves(Situation(now.tick, np.arange(len(prevalence)), now.counts, now.parameters)).plans
        future = self._future(now, plans.shape[1] + 1)
        if not (regret := largest_regret(future, prevalence, plans)) <= _MOST_REGRET * future[0].sickness_cost.max():
            raise Fault(f"the path that people foresee is no equilibrium: some would gain {regret:.3g} by leaving it.")
        return plans[:, 0]

    def _future(self, now: Present, ticks: int) -> list[Terms]:
        """People foresee interventions' dates, and expect each trigger to stay as it is."""
        switches = {policy: np.ones((1, 2), bool) for policy in self._policies if policy.given.trigger is None}
        switches |= {self._policies[number]: on for number, on in now.parameters.switches.items()}
        in_force = [
            tuple(policy.at(tick) for policy in self._policies if policy in switches and policy.given.covers(tick))
            for tick in range(now.tick + 1, now.tick + 1 + ticks)
        ]
        on = {policy.number: cities for policy, cities in switches.items()}
        terms = {
            active: Terms(self.scenario, parameters_under(self.scenario, [(each, on[each.number]) for each in active]))
            for active in set(in_force)
        }
        return [terms[active] for active in in_force]
