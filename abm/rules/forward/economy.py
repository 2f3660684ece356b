"""What stays fixed in a scenario's economy, in levels or relative to an observed steady state.

Observed shares give the steady state without any cost being known:

    u_i = (A_i / π_ii)^(1/θ) / Γ,     v_i = (u_i / κ − ln m_ii) / (1 − β),     L = L m,     w L = π w L
"""

import numpy as np

from epimigrate.kernels.forward.choice import long_run
from epimigrate.kernels.forward.path import Tastes
from epimigrate.kernels.forward.trade import Market
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.markets import Wages, cleared, market_in_hats, market_in_levels, real_wage_at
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
        self.start = np.ascontiguousarray(expected_start(scenario)[: len(scenario.living_states)])
        nothing = np.zeros(self.start.shape[1:])
        dispersion = scenario.parameters["dispersion"][0, 0, :, 0].copy()
        self.tastes = Tastes(float(migration.discount), dispersion, nothing, nothing)
        if migration.shares is None:
            self.market = self._market(None)
        else:
            shares = migration_shares(scenario)
            labour = long_run(shares, self.start.sum(axis=(0, 1)))
            self.market = self._market(labour)
            self.tastes = self._in_hats(shares, labour)

    def _market(self, steady_labour: Floats | None) -> Market:
        scenario = self.scenario
        assert scenario.spec.trade is not None
        if scenario.spec.trade.shares is None:
            return market_in_levels(scenario)
        if steady_labour is None:
            real_wage = real_wage_at(scenario, np.diag(trade_shares(scenario)))
            steady_labour = Households(self.timeline, 0, self.tastes, self.start).labour_at(real_wage)
        return market_in_hats(scenario, steady_labour)

    def _in_hats(self, shares: Floats, labour: Floats) -> Tastes:
        real_wage = cleared(Wages(self.market, 1).real(labour[None], self.timeline.productivity[:1]))
        earned = real_wage / self.tastes.dispersion[:, None]
        values = (earned - np.log(np.diag(shares))) / (1.0 - self.tastes.discount)
        return self.tastes._replace(anchor=values, option=values - earned)
