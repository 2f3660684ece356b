"""Wages and prices, from trade costs or from observed shares. The equations are in kernels/forward/trade.py."""

import math

import numpy as np

from epimigrate.errors import InputError, SolverError
from epimigrate.kernels.forward.choice import long_run
from epimigrate.kernels.forward.trade import Market, clear_markets
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import pair_matrix, trade_shares


def real_wage_at(scenario: Scenario, home_share: Floats | float) -> Floats:
    """Give (A / π_ii)^(1/θ) / Γ((θ + 1 − σ)/θ)."""
    trade = scenario.spec.trade
    assert trade is not None
    constant = math.lgamma((trade.elasticity + 1 - trade.substitution) / trade.elasticity)
    logs = np.log(scenario.parameters["productivity"][0, 0] / home_share) / trade.elasticity - constant
    if np.abs(logs).max() > 200:
        raise InputError("trade.elasticity: it is so small that real wages are out of range. Raise it.")
    return np.asarray(np.exp(logs))


def no_market(scenario: Scenario) -> Market:
    """Without trade, the real wage is the productivity. An elasticity of 0 stands for that."""
    productivity = scenario.parameters["productivity"][0, 0].copy()
    return _market(0.0, np.eye(len(productivity)), np.ones(len(productivity)), productivity)


def market_in_levels(scenario: Scenario) -> Market:
    trade, size = scenario.spec.trade, len(scenario.cities)
    assert trade is not None
    productivity = scenario.parameters["productivity"][0, 0]
    log_costs = np.nan_to_num(np.log(pair_matrix(trade.cost or 1.0, size)))
    # Past these limits there is no trade to speak of, or no home share.
    pull = (productivity / productivity.max())[:, None] * np.exp(np.clip(-trade.elasticity * log_costs, -100, 100))
    return _market(trade.elasticity, pull, np.ones(size), real_wage_at(scenario, np.diag(pull)))


def market_in_hats(scenario: Scenario, steady_labour: Floats) -> Market:
    """Wages are relative to the steady state's, where incomes are those that balance the observed trade."""
    assert scenario.spec.trade is not None
    for city in np.flatnonzero(steady_labour <= 1e-18 * steady_labour.sum())[:1]:
        raise InputError(
            f"trade.shares: '{scenario.cities[city]}' sells goods, but nobody works there in the steady state. "
            "Give it routes in, under [migration], and give the first state some trade.labour."
        )
    shares = trade_shares(scenario)
    incomes = long_run(np.ascontiguousarray(shares.T), steady_labour)
    real_wage = real_wage_at(scenario, np.diag(shares))
    return _market(scenario.spec.trade.elasticity, shares, incomes / steady_labour, real_wage)


def _market(elasticity: float, pull: Floats, wage_unit: Floats, real_unit: Floats) -> Market:
    abroad = pull - np.diag(np.diag(pull))
    return Market(float(elasticity), abroad, abroad.T.copy(), np.diag(pull).copy(), wage_unit, real_unit)


class Wages:
    """Clears markets again and again, starting each time from the last answer. Not for sharing between threads."""

    def __init__(self, market: Market, rows: int) -> None:
        cities = len(market.home)
        self._market, self.logs, self._inverse = market, np.zeros((rows, cities)), np.zeros((cities, cities))

    def real(self, labour: Floats, productivity: Floats) -> Floats:
        """Give real wages by [row, city], with NaN where they did not clear. `productivity` is relative."""
        if not self._market.elasticity:
            return np.asarray(self._market.real_unit * productivity * np.ones_like(labour))
        real = clear_markets(self._market, labour, productivity, self.logs, self._inverse, True)
        self.logs[np.isnan(real[:, 0])] = 0.0
        return real

    def real_apart(self, labour: Floats, productivity: Floats) -> Floats:
        """Start every row from the first answer held, and keep nothing, so that no row depends on another."""
        if not self._market.elasticity:
            return self.real(labour, productivity)
        guesses = np.repeat(self.logs[:1], len(labour), axis=0)
        return cleared(clear_markets(self._market, labour, productivity, guesses, self._inverse, False))

    def trade_shares(self, productivity: Floats) -> Floats:
        """Give the first row's π as [seller, buyer]."""
        offers = productivity * np.exp(-self._market.elasticity * self.logs[0])
        pull = (self._market.abroad + np.diag(self._market.home)) * offers[:, None]
        return np.asarray(pull / pull.sum(axis=0))


def cleared(real_wages: Floats) -> Floats:
    if not np.isfinite(real_wages).all():
        raise SolverError(
            "The goods markets did not clear. Bring trade.cost and the cities' productivity closer to 1, "
            "or lower trade.elasticity."
        )
    return real_wages
