"""The fundamentals of rule `forward-logit`, and its real wages.

    π_ij = T_ij w_i^−θ / Φ_j,    T_ij = A_i τ_ij^−θ,    w_i L_i = Σ_j π_ij w_j L_j,    u_j = w_j Φ_j^(1/θ) / Γ

Without trade, u is the productivity A. The engines take observed shares through the hat algebra. Here they are
turned into the costs that would give them, and all is solved in levels, so each method checks the other.
"""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.scenarios.checks.forward import migration_shares, pair_matrix, trade_shares
from epimigrate.scenarios.keys.formulas import evaluate

_MOST_ROUNDS = 20_000


class Fundamentals:
    def __init__(self, scenario: Scenario) -> None:
        spec, size = scenario.spec, len(scenario.cities)
        assert spec.migration.discount is not None
        self.scenario, self.beta, trade = scenario, spec.migration.discount, spec.trade
        self.kappa = scenario.parameters["dispersion"][0, 0]  # [group, city]
        self._names = names = scenario.disease.names[: len(scenario.living_states)]
        self.acts = np.arange(len(names))  # whose chances of moving each state has
        for name, other in (spec.migration.acts_as or {}).items():
            self.acts[np.equal(names, name) & (name != other)] = names.index(other)
        self._log_ease = np.zeros((len(self.kappa), size, size))  # −ln μ, apart from the parameter `cost`
        if trade:
            self._theta = trade.elasticity
            self._gamma = math.gamma((self._theta + 1 - trade.substitution) / self._theta)
            self._openness = np.nan_to_num(pair_matrix(trade.cost or 1.0, size), nan=1.0) ** -self._theta
        if (trade and trade.shares is not None) or spec.migration.shares is not None:
            self._invert_shares()

    def hours(self, given: Parameters) -> Floats:
        """Give one person's work, as [replication or 1, living state, group, city]."""
        spec, ones = self.scenario.spec, np.ones((1, *self.kappa.shape))
        weights = (
            (spec.trade and spec.trade.labour) or {} if spec.disease.kind == "declared" else {"infected": "contact"}
        )
        by_state = [ones * evaluate(weights.get(name, 1.0), given) for name in self._names]
        return np.stack(np.broadcast_arrays(*by_state), axis=1)

    def utility(self, given: Parameters) -> Floats:
        """Give the multiple of the real wage that one person gets, likewise."""
        is_declared = self.scenario.spec.disease.kind == "declared"
        return given["utility"][:, : len(self._names)] if is_declared else self.hours(given)

    def real_wages(self, labour: Floats, productivity: Floats, wages: Floats) -> Floats:
        """Work on any leading axes at once. `wages` holds a guess, and is overwritten. NaN means no convergence."""
        if not self.scenario.spec.trade:
            return np.asarray(productivity * np.ones_like(labour))
        shares = np.maximum(labour / np.maximum(labour.sum(axis=-1, keepdims=True), 1e-300), 1e-30)
        home, abroad = np.diag(self._openness), self._openness * (1 - np.eye(len(self._openness)))
        for _ in range(_MOST_ROUNDS):
            offers = productivity * wages**-self._theta
            foreign = offers @ abroad
            access = foreign + offers * home
            demand = wages * shares / access
            balance = (offers * (demand @ abroad.T) + 1e-300) / (foreign * demand + 1e-300)
            if not np.abs(np.log(balance)).max() > 1e-12:
                return np.where(labour > 0, wages * access ** (1 / self._theta) / self._gamma, 0.0)
            wages *= balance ** (0.8 / (1 + 2 * self._theta))
        return np.full(labour.shape, np.nan)

    def log_ease(self, given: Parameters) -> Floats:
        """Give −ln μ as [replication or 1, living state, group, origin, destination], with −∞ for no route."""
        scenario, routes, size = self.scenario, self.scenario.routes, len(self.scenario.cities)
        mobile = np.array([[name in (scenario.spec.migration.travellers or self._names)] for name in self._names])
        mobility = mobile * np.array([group.mobility for group in scenario.spec.groups] or [1.0])
        ease = np.broadcast_to(np.eye(size), (*given["cost"].shape[:-1], size, size)).copy()
        ease[..., routes.origin, routes.destination] = mobility[..., None] / given["cost"]
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(ease[:, self.acts]) + self._log_ease)

    def _invert_shares(self) -> None:
        scenario, spec = self.scenario, self.scenario.spec
        given, people = scenario.parameters, expected_start(scenario)[: len(self._names)].sum(axis=0)
        productivity, hours, utility = given["productivity"][0, 0], self.hours(given)[0, 0], self.utility(given)[0, 0]
        moving = None if spec.migration.shares is None else migration_shares(scenario)
        if spec.trade is None or spec.trade.shares is None:
            assert moving is not None
            labour = (hours * _limit(people, moving)).sum(axis=0)
            real = self.real_wages(labour, productivity, np.ones(len(productivity)))
        else:
            spending = trade_shares(scenario)
            real = (productivity / np.diag(spending)) ** (1 / self._theta) / self._gamma
            labour = (hours * _limit(people, self._steady_moves(utility * real) if moving is None else moving)).sum(
                axis=0
            )
            wages = _limit(labour, spending.T) / labour
            access = (self._gamma * real / wages) ** self._theta
            self._openness = spending * access * (wages**self._theta / productivity)[:, None]
        if moving is not None:
            staying = np.diag(moving)
            values = (utility * real / self.kappa - np.log(staying)) / (1 - self.beta)
            log_odds = np.log(np.where(moving > 0, moving, 1.0) / staying[:, None])
            self._log_ease = log_odds + self.beta * (values[:, :, None] - values[:, None])

    def _steady_moves(self, earned: Floats) -> Floats:
        log_ease, values = self.log_ease(self.scenario.parameters)[0, 0], np.zeros(self.kappa.shape)
        for _ in range(ticks_to_fade(self.beta, 1e-16)):
            values = earned / self.kappa + logsumexp(self.beta * values[:, None] + log_ease, axis=-1)
        return np.asarray(softmax(self.beta * values[:, None] + log_ease, axis=-1))


def ticks_to_fade(discount: float, share: float) -> int:
    return math.ceil(math.log(share) / math.log(discount)) if discount else 1


def _limit(start: Floats, chances: Floats) -> Floats:
    """Give start · chances^(2⁶⁰)."""
    for _ in range(60):
        chances = chances @ chances
        chances /= chances.sum(axis=-1, keepdims=True)
    return np.asarray((start[..., None, :] @ chances)[..., 0, :])
