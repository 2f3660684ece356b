"""The two sweeps of a perfect-foresight path: people forwards in time, and values backwards.

    y_j = β (ahead_j − anchor_j)
    v_i = u_i / κ + option_i + ln Σ_j W_ij exp(y_j)

In levels `anchor` and `option` are 0, and W = 1/μ. In hats W is the steady state's shares, `anchor` is
its v and `option` its v − u/κ. Step t leads from tick t to tick t + 1, counted from the path's start.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.disease.sird import INFECTED
from epimigrate.kernels.forward.choice import KNOWN, believed_appeal, choose_from, multiply, shared_terms
from epimigrate.kernels.forward.health import HAZARDS, expect, find_hazards, progress
from epimigrate.kernels.runtime.jit import Array, Floats, Integers, kernel, leaf


class Regimes(NamedTuple):
    """The parameters of each spell in which no intervention starts or ends."""

    places: Array  # [regime, group, city], as in kernels/disease/sird.py
    extras: Floats  # [regime, extra, group, city], as in kernels/forward/health.py
    ease: Floats  # each distinct W, as [matrix, origin, destination]
    ease_into: Floats  # their transposes
    which: Integers  # the matrix for each [regime, living state, group]


class Tastes(NamedTuple):
    discount: float
    dispersion: Floats  # [group]
    anchor: Floats  # [group, city]
    option: Floats  # [group, city]


@kernel
def sweep_people(regimes: Regimes, regime_at: Integers, appeal: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the living by tick, the hazards by step, and labour by [tick, city]."""
    steps, states, groups, cities = appeal.shape
    people, hazards = np.empty((steps + 1, states, groups, cities)), np.empty((steps, HAZARDS, groups, cities))
    labour, arrived, work = np.zeros((steps + 1, cities)), np.empty_like(start), np.empty((2, cities))
    for state in range(states):
        for group in range(groups):
            for city in range(cities):
                people[0, state, group, city] = start[state, group, city]
    for step in range(steps):
        regime = regime_at[step + 1]
        for group in range(groups):
            for state in range(KNOWN):
                matrix = regimes.which[regime, state, group]
                ease, ease_into = regimes.ease[matrix], regimes.ease_into[matrix]
                _move(
                    ease, ease_into, appeal[step, state, group], people[step, state, group], arrived[state, group], work
                )
            if states > KNOWN:
                ease = regimes.ease[regimes.which[regime, KNOWN, group]]
                _move_untested(ease, appeal[step], people[step], group, arrived, work)
        find_hazards(regimes.places[regime], regimes.extras[regime], arrived, hazards[step])
        progress(hazards[step], arrived, people[step + 1])
    for tick in range(steps + 1):
        _add_labour(regimes.places[regime_at[tick]], people[tick], labour[tick])
    return people, hazards, labour


@leaf
def _move(ease: Floats, ease_into: Floats, appeal: Floats, people: Floats, arrived: Floats, work: Floats) -> None:
    pull, totals, cities = work[0], work[1], len(people)
    if not math.isnan(shared_terms(ease_into, appeal, pull, totals)):
        for origin in range(cities):
            totals[origin] = people[origin] / totals[origin]
        multiply(totals, ease, arrived)
        for city in range(cities):
            arrived[city] *= pull[city]
        return
    for city in range(cities):
        arrived[city] = 0.0
    for origin in range(cities):
        choose_from(ease[origin], appeal, pull)
        for city in range(cities):
            arrived[city] += people[origin] * pull[city]


@leaf
def _move_untested(ease: Floats, appeal: Floats, people: Floats, group: int, arrived: Floats, work: Floats) -> None:
    believed, chances, cities = work[0], work[1], len(ease)
    for state in range(KNOWN, len(people)):
        for city in range(cities):
            arrived[state, group, city] = 0.0
    for origin in range(cities):
        believed_appeal(appeal, people, group, origin, believed)
        choose_from(ease[origin], believed, chances)
        for state in range(KNOWN, len(people)):
            for city in range(cities):
                arrived[state, group, city] += people[state, group, origin] * chances[city]


@leaf
def _add_labour(places: Array, people: Floats, labour: Floats) -> None:
    for state in range(len(people)):
        for group in range(len(places)):
            for city in range(len(labour)):
                labour[city] += people[state, group, city] * (places[group, city].contact if state == INFECTED else 1.0)


@kernel
def sweep_values(
    regimes: Regimes,
    regime_at: Integers,
    tastes: Tastes,
    people: Floats,
    hazards: Floats,
    real_wage: Floats,
    last: Floats,
) -> tuple[Floats, Floats]:
    """Give v by tick, from `last` at the horizon, and the appeal by step, centred over cities."""
    ticks, states, groups, cities = people.shape
    values, appeal, work = np.empty_like(people), np.empty((ticks - 1, states, groups, cities)), np.empty((2, cities))
    for state in range(states):
        for group in range(groups):
            for city in range(cities):
                values[ticks - 1, state, group, city] = last[state, group, city]
    for step in range(ticks - 2, -1, -1):
        which, y, v = regimes.which[regime_at[step + 1]], appeal[step], values[step]
        expect(hazards[step], values[step + 1], y)
        for group in range(groups):
            for state in range(states):
                for city in range(cities):
                    y[state, group, city] = tastes.discount * (y[state, group, city] - tastes.anchor[group, city])
            for state in range(KNOWN):
                matrix = which[state, group]
                _log_sums(regimes.ease[matrix], regimes.ease_into[matrix], y[state, group], v[state, group], work)
            if states > KNOWN:
                _untested_log_sums(regimes.ease[which[KNOWN, group]], y, people[step], group, v, work)
            for state in range(states):
                centre = y[state, group].sum() / cities
                for city in range(cities):
                    works = regimes.places[regime_at[step], group, city].contact if state == INFECTED else 1.0
                    earned = works * real_wage[step, city] / tastes.dispersion[group]
                    v[state, group, city] += earned + tastes.option[group, city]
                    y[state, group, city] -= centre
    return values, appeal


@leaf
def _log_sums(ease: Floats, ease_into: Floats, appeal: Floats, out: Floats, work: Floats) -> None:
    shift = shared_terms(ease_into, appeal, work[0], work[1])
    for origin in range(len(out)):
        if math.isnan(shift):
            out[origin] = choose_from(ease[origin], appeal, work[0])
        else:
            out[origin] = shift + math.log(work[1, origin])


@leaf
def _untested_log_sums(ease: Floats, appeal: Floats, people: Floats, group: int, out: Floats, work: Floats) -> None:
    """Each true state gets what its owner expects, plus the surprise of being in that state."""
    believed, chances = work[0], work[1]
    for origin in range(len(ease)):
        believed_appeal(appeal, people, group, origin, believed)
        expected = choose_from(ease[origin], believed, chances)
        for state in range(KNOWN, len(people)):
            surprise = 0.0
            for city in range(len(ease)):
                surprise += chances[city] * (appeal[state, group, city] - believed[city])
            out[state, group, origin] = expected + surprise
