"""The steady state: nobody is infected, and each city's arrivals match its departures."""

from dataclasses import dataclass

import numpy as np

from epimigrate.errors import SolverError
from epimigrate.kernels.disease.sird import RECOVERED
from epimigrate.kernels.forward.choice import long_run
from epimigrate.kernels.forward.path import Tastes
from epimigrate.kernels.forward.trade import Market
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.forward.fixed_point import fixed_point
from epimigrate.rules.forward.markets import Wages, cleared
from epimigrate.rules.forward.timeline import Timeline

TOLERANCE = 1e-12  # on ln V and log-odds, as a share of `value_scale`
_MOST_IMPROVEMENTS = 100


def value_scale(values: Floats) -> float:
    return max(float(np.abs(values).max()), 10.0)


@dataclass(frozen=True, eq=False)
class Steady:
    """Arrays lead with [living state, group, city], but for those by city alone."""

    people: Floats
    values: Floats
    appeal: Floats
    chances: Floats  # of each destination, staying included
    health: Floats  # [state on arrival, state at the tick's end, group, city], with nobody lost
    labour: Floats
    real_wage: Floats
    trade_shares: Floats  # [seller, buyer]


class Households:
    """What people do when one regime and one set of real wages last for ever."""

    def __init__(
        self, timeline: Timeline, regime: int, tastes: Tastes, people: Floats, health: Floats | None = None
    ) -> None:
        """`people` are the living, and `health` stands in for `timeline.at_rest`."""
        regimes, self._tastes, self._start = timeline.regimes, tastes, people
        self._timeline, self._regime, self._nobody = timeline, regime, np.zeros_like(people)
        self._ease, self._which = regimes.ease, regimes.which[regime]
        self._works, self._utility = regimes.labour[regime], regimes.utility[regime]
        health = timeline.at_rest(regime) if health is None else health
        self._health, self.survival = health[:, : len(people)], health[:, : len(people)].copy()
        # Whoever has yet to die is counted as a survivor, so that the chain loses nobody.
        survivors = RECOVERED if timeline.scenario.spec.disease.kind == "sird" else 0
        self.survival[:, survivors] += health[:, len(people) :].sum(axis=1)
        # Newton's step squares the error, unless some choose by others' values.
        self._close_enough = 1e-9 if (regimes.acts == np.arange(len(regimes.acts))).all() else 0.0
        self.values = np.broadcast_to(tastes.anchor, people.shape).copy()
        self._choose()

    def labour_at(self, real_wage: Floats) -> Floats:
        """Settle the values, the chances and the people, and give each city's labour."""
        self._find_values(self._utility * real_wage / self._tastes.dispersion[:, None] + self._tastes.option)
        self.people = settled(chains(self.chances, self.survival), self._start)
        return np.asarray((self._works * self.people).sum(axis=(0, 1)))

    def _find_values(self, earned: Floats) -> None:
        """Howard's policy iteration, which is Newton's method on the Bellman equation."""
        for _ in range(_MOST_IMPROVEMENTS):
            error = (earned + self._log_sums() - self.values).swapaxes(0, 1).reshape(len(earned[0]), -1, 1)
            slopes = np.eye(error.shape[1]) - self._tastes.discount * chains(self.chances, self._health)
            step: Floats = np.linalg.solve(slopes, error).astype(np.float64, copy=False)
            self.values = np.add(self.values, _by_state(step, self._start))
            self._choose()
            if np.abs(error).max() < max(self._close_enough, 1e-14 * value_scale(self.values)):
                return
        raise _no_steady_state()

    def _choose(self) -> None:
        ahead = np.einsum("stgj,tgj->sgj", self._health, self.values)
        self.appeal = np.ascontiguousarray(self._tastes.discount * (ahead - self._tastes.anchor))
        # With nobody infected, the untested take themselves to be susceptible.
        self.chances = self._timeline.chances(self._regime, self.appeal, self._nobody)

    def _log_sums(self) -> Floats:
        """Give Σ P (y + ln W − ln P), which is ln D for those who choose by their own y."""
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = np.where(self.chances > 0, np.log(self._ease[self._which] / self.chances), 0.0)
        gains = np.minimum(gains, 1e4) + self.appeal[:, :, None]
        return np.asarray((self.chances * gains).sum(axis=-1))


def chains(moves: Floats, health: Floats) -> Floats:
    """Give each group's chances from every state and city to every other."""
    states, groups, cities, _ = moves.shape
    joint = np.einsum("sgij,stgj->gsitj", moves, health, order="C")
    return np.asarray(joint.reshape(groups, states * cities, states * cities))


def settled(by_group: Floats, people: Floats) -> Floats:
    """Give where the living end up, as they are laid out, if each group follows its chain for ever."""
    ends = [long_run(chain, start.ravel()) for chain, start in zip(by_group, people.swapaxes(0, 1), strict=True)]
    return _by_state(np.array(ends), people)


def _by_state(by_group: Floats, like: Floats) -> Floats:
    states, groups, cities = like.shape
    return np.ascontiguousarray(by_group.reshape(groups, states, cities).swapaxes(0, 1))


def find_steady(
    market: Market, tastes: Tastes, timeline: Timeline, regime: int, people: Floats, guess: Steady | None = None
) -> Steady:
    """Give the steady state that `people` would come to if none of them fell ill again."""
    households, wages = Households(timeline, regime, tastes, people), Wages(market, 1)
    productivity = timeline.productivity[regime : regime + 1]
    # One wage for all shows which cities can be reached, and is a fair guess at their sizes.
    labour = households.labour_at(np.full(people.shape[-1], market.real_unit.mean()))
    worked = labour > 0
    real_wage = np.zeros(len(labour))

    def log_shares(labour: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(labour / max(labour.sum(), 1e-300), 1e-300)))

    def respond(logs: Floats) -> Floats:
        shares = worked * np.exp(np.maximum(logs - logs.max(), -600))
        real_wage[:] = wages.real(shares[None], productivity)[0]
        if not np.isfinite(real_wage).all():
            return np.full_like(logs, np.nan)
        labour[:] = households.labour_at(real_wage)
        return log_shares(labour)

    first = log_shares(labour if guess is None else guess.labour)
    if fixed_point(respond, first, TOLERANCE * value_scale(households.values)) is None:
        cleared(wages.real(labour[None], productivity))
        raise _no_steady_state()
    appeal = households.appeal - households.appeal.mean(axis=-1, keepdims=True)
    trade_shares = wages.trade_shares(productivity[0])
    people, values, chances = households.people, households.values, households.chances
    return Steady(people, values, appeal, chances, households.survival, labour, real_wage, trade_shares)


def _no_steady_state() -> SolverError:
    return SolverError(
        "The steady state of rule 'forward-logit' did not converge. Choices are too sharp to resolve: raise "
        "migration.dispersion, or lower migration.discount. Check too that people can return by some route."
    )
