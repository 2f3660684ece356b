"""What the rules that look one tick ahead share. Arriving in a city is worth

    susceptible   v = φ · (1 − p · (1 − u_I))
    infected      v = φ · ((1 − q − r) · u_I + q + r · u_D)

where p, q and r come from the infected whom everyone's choices bring there, and p divides by the living at the
tick's start. The recovered keep their natural rates.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.equations import sird
from epimigrate.analysis.equations.arrays import add_up, ratio
from epimigrate.analysis.equations.base import Draw, Present, RuleEquations
from epimigrate.analysis.equations.fixed_point import Linearised, find_fixed_point
from epimigrate.analysis.equations.sird import Given, I, R, S
from epimigrate.errors import SolverError
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.routes import Routes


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
        rates = self.rates(now)
        return Draw(rates, directions=choice_directions(rates, now.parameters["natural_rate"]))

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
    flows = people[..., routes.origin] * rates
    return people - routes.sum_by_origin(flows) + add_up(flows, routes.destination, people.shape[-1])


def choice_directions(rates: Floats, natural: Floats) -> dict[str, Floats]:
    """Caring more, or paying less, stretches each rate's departure from the natural one."""
    chosen, states = rates - natural, np.arange(R + 1)[:, None, None]
    return {
        "natural_rate": natural * (rates > 0.0),
        "health_weight, fee or dispersion": chosen,
        "choices of the susceptible": chosen * (states == S),
        "choices of the infected": chosen * (states == I),
    }
