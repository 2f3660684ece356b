"""Rule `sorting`: the sick of one city swap with the healthy of the other if some rent makes both want to.

Under stationary expectations that is when their two costs of moving are less than

    Δ_safe − Δ_sink,        Δ_i = δ / (1 − γ (1 − α_i p_i − π_i))

Under perfect foresight there may be several equilibria, so the rule is asked which swaps it expects. They
are accepted only if they meet the paper's conditions, which are written afresh in sorting_path.py.
"""

import numpy as np

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.base import Draw, Fault, Present, RuleEquations
from epimigrate.analysis.equations.sis import HEALTHY, SICK
from epimigrate.analysis.equations.sorting_path import Terms, largest_regret, pairs
from epimigrate.rules.sorting import Sorting as Proposer
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.interventions import find_policies, parameters_under
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation

_MOST_REGRET = 1e-7  # of the sickness cost


class Sorting(RuleEquations):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._policies = find_policies(scenario)
        self._proposer = Proposer(scenario) if scenario.spec.migration.expectations == "perfect-foresight" else None

    def for_batch(self) -> "Sorting":
        return Sorting(self.scenario)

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
            tuple(policy for policy in self._policies if policy in switches and policy.given.covers(tick))
            for tick in range(now.tick + 1, now.tick + 1 + ticks)
        ]
        terms = {
            active: Terms(self.scenario, parameters_under(self.scenario, [(each, switches[each]) for each in active]))
            for active in set(in_force)
        }
        return [terms[active] for active in in_force]


RULE = Sorting
