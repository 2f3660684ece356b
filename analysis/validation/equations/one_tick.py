"""The rules that look one tick ahead, or not at all.

Rule `natural`: η = η̄.

What the rules that look one tick ahead share. Arriving in a city is worth

    susceptible   v = φ · (1 − p · (1 − u_I))
    infected      v = φ · ((1 − q − r) · u_I + q + r · u_D)

where p, q and r come from the infected whom everyone's choices bring there, and p divides by the living at the
tick's start. The recovered keep their natural rates. For any other disease, v is in declared.py.

Rule `laissez-faire`: η_ij = max(0, η̄_ij + (v_j − v_i − λ_i) / (2 k_ij)).

λ_i ≥ 0 is the smallest price that keeps the origin within `max_rate`. Paper equations have neither bound.

Rule `logit`: P(i → j) ∝ m̄_ij · exp(v_j / dispersion), where m̄_ii is the natural chance of staying.

Where more than `max_rate` would leave, that many do, and they divide in the same proportions.
"""

import functools
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from epimigrate.analysis.validation.equations import sird
from epimigrate.analysis.validation.equations.base import (
    Draw,
    Fault,
    Present,
    RuleEquations,
    add_up,
    at_places,
    in_cities,
    ratio,
)
from epimigrate.analysis.validation.equations.declared import Company, arrival_values
from epimigrate.analysis.validation.equations.fixed_point import Linearised, find_fixed_point
from epimigrate.analysis.validation.equations.sird import Given, I, R, S
from epimigrate.core.situation import situation
from epimigrate.errors import SolverError
from epimigrate.rules.base import Rule
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.routes import Routes
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.declared import looks_further, mixing_keys
from epimigrate.tick.model import Model

_MOST_ITERATIONS = 2000


class NaturalEquations(RuleEquations):
    def moves(self, now: Present) -> Draw:
        rates = now.parameters["natural_rate"]
        return Draw(rates, directions={"natural_rate": rates})


class Response(NamedTuple):
    """One state's rates and their derivative: with d_j = dv_j − dv_i, dη_ij = w_ij (d_j − a_i Σ_k w_ik d_k)."""

    rates: Floats  # [replication, group, route]
    slopes: Floats  # w, likewise
    sharing: Floats  # a: [replication, group, origin]


class OneTick(RuleEquations):
    @abstractmethod
    def respond(self, given: Given, state: int, gains: Floats) -> Response:
        """Give the best response to each route's v_j − v_i, which is [replication, group, route]."""

    def moves(self, now: Present) -> Draw:
        scenario = self.scenario
        if is_general(scenario) or looks_further(scenario):
            rates, choosers = self._general_rates(now), scenario.living_states
        else:
            rates, choosers = self.rates(now), scenario.states[:R]
        return Draw(rates, directions=choice_directions(rates, now.parameters["natural_rate"], choosers))

    def _general_rates(self, now: Present) -> Floats:
        """The engine's solver proposes rates. They stand only if they are the best response to themselves."""
        natural = now.parameters["natural_rate"] * np.ones((len(now.counts), 1, 1, 1))
        if not len(self.scenario.routes):
            return natural
        start = situation(self.scenario, now.tick, np.arange(len(now.counts)), now.counts, now.parameters)
        proposed = self._proposer.moves(start).rates
        best, offered = self._best_response(now, proposed)
        if _agree(best, proposed):
            return best
        # Very sharp choices magnify the solver's last digits, and then almost nothing is gained by another choice.
        gained = self.scenario.routes.sum_by_origin((best - proposed) * offered)
        is_sharp = np.abs(gained).max() <= 1e-6 * np.abs(offered).max() and np.abs(best - proposed).max() > 0
        rates, step, last_gap = natural, 0.5, np.inf
        for _ in range(0 if is_sharp else _MOST_ITERATIONS):
            best, _ = self._best_response(now, rates)
            if _agree(best, rates):
                return best
            gap = float(np.abs(best - rates).sum())
            step, last_gap = (step / 2 if gap > last_gap else step), gap
            rates = rates + step * (best - rates)
        if not is_sharp:
            raise Fault("the rule's rates are no equilibrium: people would gain by choosing otherwise.")
        return proposed

    @functools.cached_property
    def _proposer(self) -> Rule:
        return Model(self.scenario).rule

    def _best_response(self, now: Present, rates: Floats) -> tuple[Floats, Floats]:
        """Give everyone's best rates if all others keep to `rates`, and what each route gains them."""
        scenario, routes, arrived = self.scenario, self.scenario.routes, now.counts.copy()
        living, names = len(scenario.living_states), scenario.disease.names
        arrived[:, :living] = arrivals(routes, now.counts[:, :living], rates)
        arrived = in_cities(scenario, arrived)
        values = arrival_values(scenario, now.parameters, Company(arrived, arrived, in_cities(scenario, now.counts)))
        acts_as = {name: other for name, other in (scenario.spec.migration.acts_as or {}).items() if other != name}
        offered = gains(
            routes,
            values[
                :,
                [names.index(acts_as[name]) if name in acts_as else state for state, name in enumerate(names[:living])],
            ],
        )
        best = [self.respond(now.parameters, state, offered[:, state]).rates for state in range(living)]
        return np.stack(best, axis=1), offered

    def rates(self, now: Present) -> Floats:
        given, routes = now.parameters, self.scenario.routes
        rates = np.repeat(given["natural_rate"], len(now.counts) // len(given["natural_rate"]), axis=0)
        if len(routes):
            rates[:, I] = self._infected_rates(now)
            arriving = arrivals(routes, now.counts[:, I], rates[:, I])
            risk = sird.infection(given, arriving, sird.living(now.counts), self.scenario.bounded)
            values = -given["health_weight"] * risk * (1.0 - given["infected_utility"])
            rates[:, S] = self.respond(given, S, gains(routes, values)).rates
        return rates

    def _infected_rates(self, now: Present) -> Floats:
        given, routes, infected = now.parameters, self.scenario.routes, now.counts[:, I]
        need = given["hospital_share"] * given["bed_need"]

        def outcome(expected: Floats, keenness: Floats) -> Linearised:
            values, falls = infected_values(given, expected[:, None], self.scenario.bounded)
            rates, slopes, sharing = self.respond(given, I, keenness[:, None, None] * gains(routes, values))
            produced = sird.patients(given, arrivals(routes, infected, rates))[:, 0]
            return Linearised(produced, rates, slopes, sharing, infected, need, keenness[:, None, None] * falls)

        usual = sird.patients(given, arrivals(routes, infected, given["natural_rate"][:, I]))[:, 0]
        if (solution := find_fixed_point(routes, outcome, usual)) is None:
            raise SolverError(
                f"The independent equations found no equilibrium at tick {now.tick + 1}. Choices are too sharp "
                "to resolve: raise migration.fee or migration.dispersion, or add beds."
            )
        return solution.rates


def is_general(scenario: Scenario) -> bool:
    """Whether it takes the equations of declared.py."""
    return scenario.spec.disease.kind == "declared" or bool(mixing_keys(scenario))


def _agree(best: Floats, rates: Floats) -> bool:
    return bool((np.abs(best - rates) <= 1e-7 * best + 1e-10 * rates.max()).all())


def infected_values(given: Given, patients: Floats, bounded: bool) -> tuple[Floats, Floats]:
    """Give v less a constant, and its fall with each extra patient."""
    load = sird.load(given, patients)
    recovery, death = sird.fates(given, load, bounded)
    cure = given["health_weight"] * (1.0 - given["infected_utility"])
    loss = given["health_weight"] * (given["infected_utility"] - given["death_utility"])
    more_deaths, fewer_cures = given["frailty"] * given["death_crowding"], given["recovery_crowding"]
    if bounded:
        more_deaths = more_deaths * ((death < 1.0) & ((death > 0.0) | (load >= 0.0)))
        fewer_cures = np.where(recovery >= 1.0 - death, more_deaths, fewer_cures) * (recovery > 0.0)
    more_load = ratio(load < given["max_load"], given.get("beds", np.inf))
    return cure * recovery - loss * death, (cure * fewer_cures + loss * more_deaths) * more_load


def gains(routes: Routes, values: Floats) -> Floats:
    return values[..., routes.destination] - values[..., routes.origin]


def arrivals(routes: Routes, people: Floats, rates: Floats) -> Floats:
    """Give the people in each city after moving."""
    flows = people[..., routes.source] * rates
    return people - routes.sum_by_origin(flows) + add_up(flows, routes.target, people.shape[-1])


def choice_directions(rates: Floats, natural: Floats, choosers: Sequence[str]) -> dict[str, Floats]:
    """Caring more, or paying less, stretches each rate's departure from the natural one."""
    chosen, states = rates - natural, np.arange(rates.shape[1])[:, None, None]
    return {
        "natural_rate": natural * (rates > 0.0),
        "health_weight, fee or dispersion": chosen,
        **{f"choices of the {name}": chosen * (states == state) for state, name in enumerate(choosers)},
    }


class LaissezFaireEquations(OneTick):
    def ease(self, given: Given, state: int) -> Floats:
        """Give 1 / (2 k), or 0 on a closed route."""
        natural = given["natural_rate"][:, state]
        proportional = self.scenario.spec.migration.fee_scaling == "proportional"
        return np.asarray((natural if proportional else natural > 0.0) / (2.0 * given["fee"][:, state]))

    def respond(self, given: Given, state: int, gains: Floats) -> Response:
        routes, ease = self.scenario.routes, self.ease(given, state)
        limit = at_places(self.scenario, given["max_rate"][:, state])
        wanted = given["natural_rate"][:, state] + ease * gains
        if not self.scenario.bounded:
            return Response(wanted, np.broadcast_to(ease, wanted.shape), np.zeros_like(limit))
        used = wanted > 0.0
        while True:  # each round's price is too low or right, so a route that it closes stays closed
            total_ease = routes.sum_by_origin(ease * used)
            price = np.maximum(ratio(routes.sum_by_origin(wanted * used) - limit, total_ease), 0.0)
            rates = (wanted - ease * price[..., routes.source]) * used
            if not (rates < 0.0).any():
                break
            used &= rates >= 0.0
        # A tiny fee cancels digits above, and the rates must still add up to the limit.
        correction = np.where(price > 0.0, ratio(limit, routes.sum_by_origin(rates)), 1.0)
        return Response(rates * correction[..., routes.source], ease * used, ratio(price > 0.0, total_ease))


_LOG_OF_ZERO = -1e300


class LogitEquations(OneTick):
    def respond(self, given: Given, state: int, gains: Floats) -> Response:
        routes, origin = self.scenario.routes, self.scenario.routes.source
        natural = given["natural_rate"][:, state]
        dispersion, limit = (at_places(self.scenario, given[key][:, state]) for key in ("dispersion", "max_rate"))
        appeal = np.where(natural > 0.0, gains / dispersion[..., origin], _LOG_OF_ZERO)
        best = np.zeros((*appeal.shape[:-1], dispersion.shape[-1]))
        served, starts = np.unique(origin, return_index=True)
        best[..., served] = np.maximum.reduceat(appeal, starts, axis=-1)
        weights = natural * np.exp(appeal - best[..., origin])
        total, staying = routes.sum_by_origin(weights), 1.0 - routes.sum_by_origin(natural)
        odds = best + np.log(np.maximum(total, 1e-300) / np.maximum(staying, 1e-12))
        free = np.where(staying > 1e-12, expit(odds), 1.0)
        leaving = np.minimum(free, limit) if self.scenario.bounded else free
        rates = weights * ratio(leaving, total)[..., origin]
        sharing = dispersion * np.where(leaving < free, ratio(1.0, leaving), 1.0)
        return Response(rates, rates / dispersion[..., origin], sharing)
