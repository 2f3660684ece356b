"""What stays fixed in a scenario's economy, in levels or relative to an observed steady state.

Observed shares give the steady state of people in the first state, without any cost being known:

    u_i = (A_i / π_ii)^(1/θ) / Γ,     v_i = (utility · u_i / κ − ln m_ii) / (1 − β),     L = L m,     w L = π w L
"""

import numpy as np

from epimigrate.kernels.forward.choice import long_run
from epimigrate.kernels.forward.path import Tastes
from epimigrate.kernels.forward.trade import Market
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.markets import Wages, cleared, market_in_hats, market_in_levels, no_market, real_wage_at
from epimigrate.rules.forward.steady import Households
from epimigrate.rules.forward.timeline import Timeline
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.scenarios.checks.forward import migration_shares, trade_shares


class Economy:
    def __init__(self, scenario: Scenario) -> None:
        migration = scenario.spec.migration
        assert migration.discount is not None
        self.scenario, self.timeline = scenario, Timeline(scenario)
        self.everyone = np.ascontiguousarray(expected_start(scenario))
        self.start = self.everyone[: len(scenario.living_states)]
        nothing = np.zeros(self.start.shape[1:])
        dispersion = scenario.parameters["dispersion"][0, 0, :, 0].copy()
        self.tastes = Tastes(float(migration.discount), dispersion, nothing, nothing)
        if migration.shares is None:
            self.market = self._market(None)
        else:
            shares = migration_shares(scenario)
            settled = np.array([long_run(shares, people) for people in self.start.sum(axis=0)])
            labour = (self.timeline.regimes.labour[0, 0] * settled).sum(axis=0)
            self.market = self._market(labour)
            self.tastes = self._in_hats(shares, labour)

    def _market(self, steady_labour: Floats | None) -> Market:
        scenario = self.scenario
        if scenario.spec.trade is None:
            return no_market(scenario)
        if scenario.spec.trade.shares is None:
            return market_in_levels(scenario)
        if steady_labour is None:
            real_wage = real_wage_at(scenario, np.diag(trade_shares(scenario)))
            steady_labour = self._without_epidemic().labour_at(real_wage)
        return market_in_hats(scenario, steady_labour)

    def _without_epidemic(self) -> Households:
        if self.scenario.spec.disease.kind == "sird":  # the recovered are as good as the susceptible
            return Households(self.timeline, 0, self.tastes, self.start)
        people = np.zeros_like(self.start)
        people[0] = self.start.sum(axis=0)
        unchanging = np.eye(len(people), len(self.everyone))[..., None, None] * np.ones_like(people[0])
        return Households(self.timeline, 0, self.tastes, people, unchanging)

    def _in_hats(self, shares: Floats, labour: Floats) -> Tastes:
        real_wage = cleared(Wages(self.market, 1).real(labour[None], self.timeline.productivity[:1]))
        earned = self.timeline.regimes.utility[0, 0] * real_wage / self.tastes.dispersion[:, None]
        values = (earned - np.log(np.diag(shares))) / (1.0 - self.tastes.discount)
        return self.tastes._replace(anchor=values, option=values - earned)
