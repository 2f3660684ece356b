"""The rational-expectations equilibrium among the infected, in one unknown per city.

The infected of every group choose on the patients x that they expect in each city. At equilibrium
their choices produce x. A damped semi-smooth Newton method finds that point. Where choices are so
sharp that it stalls, the values are scaled down until it succeeds, and brought back in steps.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.choice import Choice, Menu, arrive, choose
from epimigrate.kernels.jit import Array, Floats, kernel, leaf
from epimigrate.kernels.newton_step import Jacobian, dot, responsiveness, solve_step
from epimigrate.kernels.sird import infected_value

# The gap between expected and produced patients that counts as none, as a share of all patients.
TOLERANCE = 1e-12
# A tiny fee magnifies the rounding of values. A gap that this explains is allowed, up to here.
ROUNDING_ALLOWANCE = 1e-7
_NEWTON_STEPS = 60
_BISECTIONS = 60
_STAGES = 300


class Game(NamedTuple):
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
    game = Game(menu, choice, jacobian, places, values, arrivals)
    arrive(menu.first, menu.destination, menu.natural, infected, arrivals)
    solved_patients, size = np.zeros(cities), 1e-100
    for group in range(groups):
        for city in range(cities):
            need[group, city] = places[group, city].hospital_share * places[group, city].bed_need
            solved_patients[city] += need[group, city] * arrivals[group, city]
            size += need[group, city] * (abs(infected[group, city]) + abs(arrivals[group, city])) / 2.0
    strength, solved_strength, growth = 1.0, 0.0, 10.0
    for _ in range(_STAGES):
        patients = solved_patients.copy()
        if _newton(game, strength, size, patients):
            if strength == 1.0:
                return True
            solved_strength, solved_patients, growth = strength, patients, min(growth**1.5, 10.0)
        else:
            growth = math.sqrt(strength / solved_strength) if solved_strength > 0.0 else growth
        strength = min(1.0, solved_strength * growth) if solved_strength > 0.0 else strength / 100.0
    return False


@kernel
def _newton(game: Game, strength: float, size: float, patients: Floats) -> bool:
    cities = len(patients)
    residual, step, diagonal = np.empty(cities), np.empty(cities), np.empty(cities)
    gap = _gap(game, strength, patients, residual)
    for _ in range(_NEWTON_STEPS):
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
def _search_line(game: Game, strength: float, step: Floats, gap: float, patients: Floats, residual: Floats) -> float:
    """Move `patients` along the step, and give the new gap, or infinity if none is smaller.

    Goldstein's test also refuses a step so short that the gap still falls as predicted. Such a step
    stops before the kink that spoils the full one, and the next would jam against the same kink.
    """
    trial = np.empty(len(patients))
    too_short, too_long, length = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS):
        for city in range(len(patients)):
            trial[city] = patients[city] + length * step[city]
        trial_gap = _gap(game, strength, trial, residual)
        if not trial_gap <= (1.0 - 1e-4 * length) * gap:
            too_long = length
        elif length < 1.0 and trial_gap < (1.0 - 0.7 * length) * gap:
            too_short = length
        else:
            for city in range(len(patients)):
                patients[city] = trial[city]
            return trial_gap
        length = (too_short + too_long) / 2.0
    return math.inf


@leaf
def _gap(game: Game, strength: float, patients: Floats, residual: Floats) -> float:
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
def _fill_diagonal(game: Game, patients: Floats, diagonal: Floats) -> float:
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
