"""Rule `planner`. The part of a tick's welfare that depends on the rates is, over groups and cities,

    W = − φ (1 − u_I) · new infections + I' · φ ((1 − u_I) q − (u_I − u_D) r) − Σ people · k (η − η̄)²

W is not concave, so a second solver could rightly stop at another local optimum. These equations therefore take
the rule's own rates as a claim, and check it with their own W:

    bounded   the rates are feasible, give at least laissez-faire's W, and cannot be improved by a step towards
              the best response to the prices ∂W/∂arrivals; unlike a zero gradient, this also holds on a kink
    paper     the rates are the best response to those prices

They do not show that an optimum is the global one.
"""

import numpy as np

from epimigrate.analysis.validation.equations import sird
from epimigrate.analysis.validation.equations.base import Fault, Present, ratio
from epimigrate.analysis.validation.equations.one_tick import LaissezFaireEquations, arrivals, gains, infected_values
from epimigrate.analysis.validation.equations.sird import I, R, S
from epimigrate.core.situation import Situation
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.model import Model

_NUDGE = 2e-5
_LENGTHS = 4.0 ** np.arange(-14, 1)
# The share of the welfare at stake that a solver may leave. It leaves more where it has rounded a corner.
_SLACK, _CORNER_SLACK = 1e-6, 2e-5


class PlannerEquations(LaissezFaireEquations):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._claimant = Model(scenario).rule

    def rates(self, now: Present) -> Floats:
        situation = Situation(now.tick, np.arange(len(now.counts)), now.counts, now.parameters)
        rates = self._claimant.moves(situation).rates
        self.check(now, rates)
        return rates

    def check(self, now: Present, rates: Floats) -> None:
        """Raise a Fault unless these could be the planner's rates."""
        if not len(self.scenario.routes):
            return
        objective = _Objective(self, now)
        self._check_feasible(now, rates)
        if self.scenario.bounded:
            self._check_summit(objective, rates, super().rates(now))
        else:
            self._check_stationary(objective, rates)

    def _check_feasible(self, now: Present, rates: Floats) -> None:
        routes, natural = self.scenario.routes, now.parameters["natural_rate"]
        wrong = ~np.isfinite(rates) | ((natural == 0.0) & (rates != 0.0))
        wrong[:, R] |= rates[:, R] != natural[:, R]
        if self.scenario.bounded:
            over = routes.sum_by_origin(rates) > now.parameters["max_rate"] + 1e-8
            wrong |= (rates < 0.0) | over[..., routes.origin]
        if wrong.any():
            raise Fault(f"the planner's rate for {self._worst(wrong.astype(float))} is not feasible.")

    def _check_summit(self, objective: "_Objective", rates: Floats, free: Floats) -> None:
        welfare, slack = objective.welfare(rates), objective.slack(rates)
        if (loss := objective.welfare(free) - welfare - slack).max() > 0.0:
            raise Fault(f"the planner's welfare is {loss.max():,.6g} below that of laissez-faire.")
        step = self._response(objective, rates, objective.prices(rates)[0]) - rates
        gain, climbing = np.zeros(len(rates)), np.ones(len(rates), bool)
        for length in _LENGTHS:  # shortest first, so that a leap to another summit does not count
            further = objective.welfare(rates + length * step) - welfare
            climbing &= further >= gain - 1e-6 * slack
            gain = np.where(climbing, np.maximum(gain, further), gain)
            if not climbing.any():
                break
        if (failed := gain > slack).any():
            raise Fault(
                f"the planner's rates are no optimum: a small change gains {gain[failed].max():,.6g}. It is largest "
                f"for {self._worst(np.abs(step) * objective.movers * failed[:, None, None, None])}."
            )

    def _check_stationary(self, objective: "_Objective", rates: Floats) -> None:
        routes, (prices, doubt) = self.scenario.routes, objective.prices(rates)
        doubt = doubt + _SLACK * np.abs(prices).max() + 1e-9 * objective.harm.max()
        allowed = objective.ease * (doubt[..., routes.origin] + doubt[..., routes.destination]) + 1e-12
        excess = (np.abs(self._response(objective, rates, prices) - rates)[:, :R] - allowed).clip(0.0)
        if (excess := excess * (objective.movers[:, :R] != 0.0)).any():
            raise Fault(f"the planner's rate for {self._worst(excess)} misses its first-order condition.")

    def _response(self, objective: "_Objective", rates: Floats, prices: Floats) -> Floats:
        response = rates.copy()
        for state in (S, I):
            route_gains = gains(self.scenario.routes, prices[:, state])
            response[:, state] = self.respond(objective.given, state, route_gains).rates
        return response

    def _worst(self, sizes: Floats) -> str:
        _, state, _, route = np.unravel_index(sizes.argmax(), sizes.shape)
        cities, routes = self.scenario.cities, self.scenario.routes
        origin, destination = cities[routes.origin[route]], cities[routes.destination[route]]
        return f"the {self.scenario.states[state]} from '{origin}' to '{destination}'"


class _Objective:
    def __init__(self, rule: PlannerEquations, now: Present) -> None:
        self.given, self._routes, self._bounded = now.parameters, rule.scenario.routes, rule.scenario.bounded
        self._people, self._living = now.counts[:, : R + 1], sird.living(now.counts)
        self.movers = self._people[..., self._routes.origin]
        self.ease = np.stack([rule.ease(self.given, state) for state in (S, I)], axis=1)
        self.harm = self.given["health_weight"] * (1.0 - self.given["infected_utility"])
        self._totals = np.abs(self._people).sum(axis=(2, 3), keepdims=True)
        self._fees = ratio(self.movers[:, :R], 2.0 * self.ease)

    def welfare(self, rates: Floats) -> Floats:
        return np.asarray(self._health(self._arrivals(rates)).sum(axis=1) - self._paid(rates))

    def prices(self, rates: Floats) -> tuple[Floats, Floats]:
        """Give ∂W/∂arrivals by [replication, state, group, city], and the gap between its two one-sided values."""
        arrived = self._arrivals(rates)
        health, slopes = self._health(arrived), np.zeros((2, *arrived[:, :R].shape))
        nudges = _NUDGE * (np.abs(arrived) + 1e-3 * self._totals) + 1e-12 * self._totals.sum(axis=1, keepdims=True)
        for side, state, group in np.ndindex(2, R, arrived.shape[2]):
            nudged, nudge = arrived.copy(), nudges[:, state, group]
            if side:  # fewer than nobody have no meaning
                nudge = np.where(arrived[:, state, group] >= nudge, -nudge, nudge)
            nudged[:, state, group] += nudge
            slopes[side, :, state, group] = ratio(self._health(nudged) - health, nudge)
        return slopes.mean(axis=0), np.abs(slopes[0] - slopes[1])

    def slack(self, rates: Floats) -> Floats:
        given, arrived = self.given, self._arrivals(rates)
        patients = sird.patients(given, arrived[:, I])
        values, falls = infected_values(given, patients, True)
        risk = sird.infection(given, arrived[:, I], sird.living(arrived), True)
        stake = self.harm * (arrived[:, S] * risk + given["imported"]) + arrived[:, I] * (
            np.abs(values) + np.abs(falls) * patients + 1e-3 * self.harm
        )
        cornered = (given["doses"] > 0.0) | (np.add(*sird.fates(given, sird.load(given, patients), True)) > 0.9999)
        share = np.where(cornered.any(axis=(1, 2)), _CORNER_SLACK, _SLACK)
        return np.asarray(share * (stake.sum(axis=(1, 2)) + self._paid(rates)) + 1e-9)

    def _arrivals(self, rates: Floats) -> Floats:
        arrived = arrivals(self._routes, self._people, rates)
        # With an elasticity below 1, the rounding left in an emptied city would infect a visible number.
        return np.where(np.abs(arrived) < 1e-9 * self._totals, 0.0, arrived)

    def _paid(self, rates: Floats) -> Floats:
        return np.asarray((self._fees * (rates - self.given["natural_rate"])[:, :R] ** 2).sum(axis=(1, 2, 3)))

    def _health(self, arrived: Floats) -> Floats:
        """Give W before fees, as [replication, city]."""
        given, infected = self.given, arrived[:, I]
        exposed = arrived[:, S] * (1.0 - _share(given["doses"], arrived[:, S])) * (1.0 - given["vaccination"])
        people = sird.living(arrived) if self._bounded else self._living
        caught = exposed * sird.infection(given, infected, people, self._bounded)
        caught = caught + (exposed - caught) * _share(given["imported"], exposed - caught)
        values, _ = infected_values(given, sird.patients(given, infected), self._bounded)
        return np.asarray((infected * values - self.harm * caught).sum(axis=1))


def _share(people: Floats, eligible: Floats) -> Floats:
    return np.clip(ratio(people, eligible.sum(axis=1, keepdims=True)), 0.0, 1.0)
