"""Everyone's freely chosen rates for one tick of the hospital paper's model, at the rational-expectations equilibrium.

any_disease.py solves the same model. This form also takes the paper's unbounded equations, serves the planner, and
gives the digits that stored runs rest on.

The infected of every group choose on the patients x that they expect in each city. At equilibrium
their choices produce x. A damped semi-smooth Newton method finds that point. Where choices are so
sharp that it stalls, the values are scaled down until it succeeds, and brought back in steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.choice.newton_step import (
    BISECTIONS,
    NEWTON_STEPS,
    ROUNDING_ALLOWANCE,
    STAGES,
    TOLERANCE,
    Jacobian,
    dot,
    judge_step,
    next_strength,
    responsiveness,
    solve_step,
)
from epimigrate.kernels.choice.rates import Choice, Menu, add_costs, arrive, choose
from epimigrate.kernels.disease.sird import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE, infected_value, susceptible_value
from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Indices, kernel, leaf


class PatientsProblem(NamedTuple):
    """One replication's problem, with room for its working. Arrays are [group, city]."""

    menu: Menu
    choice: Choice
    jacobian: Jacobian
    places: Array
    values: Floats
    arrivals: Floats


@kernel
def solve_infected(menu: Menu, places: Array, infected: Floats, choice: Choice, arrivals: Floats) -> bool:
    """Fill in the infected's choice and their expected arrivals. Say whether they are an equilibrium."""
    groups, cities = infected.shape
    need, fall, values = np.empty((groups, cities)), np.empty((groups, cities)), np.empty((groups, cities))
    jacobian = Jacobian(menu.first, menu.destination, choice.slopes, choice.pools, infected, need, fall)
    game = PatientsProblem(menu, choice, jacobian, places, values, arrivals)
    arrive(menu.first, menu.destination, menu.natural, infected, arrivals)
    solved_patients, size = np.zeros(cities), 1e-100
    for group in range(groups):
        for city in range(cities):
            need[group, city] = places[group, city].hospital_share * places[group, city].bed_need
            solved_patients[city] += need[group, city] * arrivals[group, city]
            size += need[group, city] * (abs(infected[group, city]) + abs(arrivals[group, city])) / 2.0
    strength, solved_strength, growth = 1.0, 0.0, 10.0
    for _ in range(STAGES):
        patients = solved_patients.copy()
        solved = _newton(game, strength, size, patients)
        if solved and strength == 1.0:
            return True
        solved_patients = patients if solved else solved_patients
        strength, solved_strength, growth = next_strength(solved, strength, solved_strength, growth)
    return False


@kernel
def _newton(game: PatientsProblem, strength: float, size: float, patients: Floats) -> bool:
    cities = len(patients)
    residual, step, diagonal = np.empty(cities), np.empty(cities), np.empty(cities)
    gap = _gap(game, strength, patients, residual)
    for _ in range(NEWTON_STEPS):
        if gap <= TOLERANCE * size:
            return True
        rounding = _fill_diagonal(game, patients, diagonal)
        if gap <= min(rounding, ROUNDING_ALLOWANCE * size):
            return True
        solve_step(game.jacobian, diagonal, residual, max(1e-7 * gap, 0.1 * TOLERANCE * size), step)
        gap = _search_line(game, strength, step, gap, patients, residual)
        if gap == math.inf:
            return False
    return False


@kernel
def _search_line(
    game: PatientsProblem, strength: float, step: Floats, gap: float, patients: Floats, residual: Floats
) -> float:
    """Move `patients` along the step, and give the new gap, or infinity if none is smaller."""
    trial = np.empty(len(patients))
    too_short, too_long, length = 0.0, 1.0, 1.0
    for _ in range(BISECTIONS):
        for city in range(len(patients)):
            trial[city] = patients[city] + length * step[city]
        trial_gap = _gap(game, strength, trial, residual)
        verdict = judge_step(length, trial_gap, gap)
        if verdict > 0:
            too_long = length
        elif verdict < 0:
            too_short = length
        else:
            for city in range(len(patients)):
                patients[city] = trial[city]
            return trial_gap
        length = (too_short + too_long) / 2.0
    return math.inf


@leaf
def _gap(game: PatientsProblem, strength: float, patients: Floats, residual: Floats) -> float:
    """Let everyone choose on `patients`, and measure how far the outcome is from it."""
    menu, choice, jacobian, places, values, arrivals = game
    for group in range(values.shape[0]):
        for city in range(values.shape[1]):
            value, fall = infected_value(places[group, city], patients[city], menu.bounded)
            values[group, city], jacobian.fall[group, city] = strength * value, strength * fall
    choose(menu, values, choice)
    arrive(menu.first, menu.destination, choice.rates, jacobian.people, arrivals)
    for city in range(values.shape[1]):
        residual[city] = patients[city]
        for group in range(values.shape[0]):
            residual[city] -= jacobian.need[group, city] * arrivals[group, city]
    return math.sqrt(dot(residual, residual))


@kernel
def _fill_diagonal(game: PatientsProblem, patients: Floats, diagonal: Floats) -> float:
    """Fill in the Jacobian's diagonal, and give the gap that rounding alone can cause."""
    response = np.empty_like(game.values)
    responsiveness(game.jacobian, response)
    rounding = 0.0
    for city in range(len(patients)):
        diagonal[city] = 1.0
        for group in range(len(response)):
            fall = game.jacobian.fall[group, city]
            diagonal[city] += response[group, city] * fall
            rounding += response[group, city] * (abs(game.values[group, city]) + fall * abs(patients[city]))
    return 4e-15 * rounding


@kernel
def choose_freely(
    form: int,
    bounded: bool,
    first: Indices,
    destination: Indices,
    natural: Floats,
    ease: Floats,
    max_rate: Floats,
    places: Array,
    counts: Floats,
) -> tuple[Floats, Floats, Flags, int]:
    """Give the rates, their costs, the active bounds, and the first row with no equilibrium (or −1).

    `counts`, `natural`, `ease` and `max_rate` lead with [replication, state, group].
    """
    replications, _, groups, cities = counts.shape
    routes = len(destination)
    rates = np.empty((replications, DEAD, groups, routes))
    costs = np.zeros((replications, groups, cities))
    active = np.zeros((replications, 2, cities), np.bool_)
    slopes, pools = np.empty((groups, routes)), np.empty((groups, cities))
    arrivals, values = np.empty((groups, cities)), np.empty((groups, cities))
    for row in range(replications):
        here, usual = places[row % len(places)], natural[row % len(natural)]
        # The infected go first: the susceptible choose on where they will arrive.
        for state in (INFECTED, SUSCEPTIBLE):
            limits = max_rate[row % len(max_rate), state]
            menu = Menu(form, bounded, first, destination, usual[state], ease[row % len(ease), state], limits)
            choice = Choice(rates[row, state], slopes, pools)
            if state == SUSCEPTIBLE:
                _value_for_susceptible(here, counts[row], arrivals, bounded, values)
                choose(menu, values, choice)
            elif not solve_infected(menu, here, counts[row, state], choice, arrivals):
                return rates, costs, active, row
            add_costs(menu, choice.rates, counts[row, state], costs[row], active[row])
        for group in range(groups):
            for route in range(routes):
                rates[row, RECOVERED, group, route] = usual[RECOVERED, group, route]
    return rates, costs, active, -1


@leaf
def _value_for_susceptible(places: Array, counts: Floats, arrivals: Floats, bounded: bool, values: Floats) -> None:
    """Agents divide by the living at the tick's start, as in the hospital paper."""
    for city in range(values.shape[1]):
        living = spreaders = 0.0
        for group in range(values.shape[0]):
            place = places[group, city]
            spreaders += place.contact * place.infectiousness * arrivals[group, city]
            for state in range(DEAD):
                living += counts[state, group, city]
        pressure = spreaders / living if living != 0.0 else 0.0
        for group in range(values.shape[0]):
            values[group, city] = susceptible_value(places[group, city], pressure, bounded)
