"""The two sweeps of a perfect-foresight path: people forwards in time, and values backwards.

    y_sj = β (ahead_sj − anchor_j)
    v_si = utility_s · u_i / κ + option_i + ln Σ_j W_ij exp(y_sj)

Whoever chooses by some other appeal y' gets its logarithm of a sum, plus the surprise Σ_j P_ij (y_sj − y'_j).

In levels `anchor` and `option` are 0, and W = 1/μ. In hats W is the steady state's shares, `anchor` is the first
state's v there, and `option` its v less its earnings. Step t leads from tick t to tick t + 1, from the path's start.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.forward.choice import KNOWN, believed_appeal, choose_from, multiply, shared_terms
from epimigrate.kernels.forward.flow import flow
from epimigrate.kernels.forward.health import Draws, copy_people, expect, new_clinic, progress
from epimigrate.kernels.runtime.jit import Floats, Integers, kernel, leaf


class Regimes(NamedTuple):
    """The parameters of each spell in which no intervention starts or ends."""

    disease: Any  # DiseaseArrays, with a regime in place of each replication
    draws: Draws
    labour: Floats  # this and the next are [regime, living state, group, city]
    utility: Floats
    ease: Floats  # each distinct W, as [matrix, origin, destination]
    ease_into: Floats  # their transposes
    which: Integers  # the matrix for each [regime, living state, group]
    acts: Integers  # the state by whose appeal each chooses. The untested come after these.


class Tastes(NamedTuple):
    discount: float
    dispersion: Floats  # [group]
    anchor: Floats  # [group, city]
    option: Floats  # [group, city]


@kernel
def sweep_people(
    regimes: Regimes, regime_at: Integers, appeal: Floats, start: Floats, tableau: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Give everyone by tick, the hazards by step, and labour by [tick, city].

    `tableau` is for continuous time, as in flow.py. If a tick cannot be followed, the results stop short of it.
    """
    steps, living, groups, cities = appeal.shape
    people = np.empty((steps + 1, len(start), groups, cities))
    hazards, labour = np.empty((steps, len(regimes.draws.source), groups, cities)), np.zeros((steps + 1, cities))
    work, clinic = np.empty((2, cities)), new_clinic(regimes.disease, len(start))
    if tableau is not None:
        slopes = np.empty((len(tableau) + 1, len(start), groups, cities))
    copy_people(start, people[0])
    for step in range(steps):
        regime, arrived = regime_at[step + 1], people[step + 1]
        _arrive(regimes, regimes.which[regime], appeal[step], people[step], arrived, work)
        if tableau is None:
            progress(regimes.disease, regimes.draws, regime, arrived, hazards[step], clinic)
        else:
            copy_people(arrived, slopes[0])  # what people expect is not quite what follows
            progress(regimes.disease, regimes.draws, regime, slopes[0], hazards[step], clinic)
            if not flow(regimes.disease, regimes.draws, regime, tableau, arrived, slopes, clinic):
                return people[: step + 1], hazards[:step], labour[: step + 1]
    for tick in range(steps + 1):
        for state in range(living):
            for group in range(groups):
                hours = regimes.labour[regime_at[tick], state, group]
                for city in range(cities):
                    labour[tick, city] += people[tick, state, group, city] * hours[city]
    return people, hazards, labour


@leaf
def _arrive(regimes: Regimes, which: Integers, appeal: Floats, people: Floats, arrived: Floats, work: Floats) -> None:
    living, acts = len(appeal), regimes.acts
    copy_people(people[living:], arrived[living:])
    for group in range(appeal.shape[1]):
        for state in range(len(acts)):
            ease, ease_into = regimes.ease[which[state, group]], regimes.ease_into[which[state, group]]
            _move(ease, ease_into, appeal[acts[state], group], people[state, group], arrived[state, group], work)
        if living > len(acts):
            _move_untested(regimes.ease[which[KNOWN, group]], appeal, people[:living], group, arrived, work)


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
    ticks, (states, groups, cities), acts = len(people), last.shape, regimes.acts
    values, appeal = np.empty((ticks, states, groups, cities)), np.empty((ticks - 1, states, groups, cities))
    work = np.empty((3, cities))
    copy_people(last, values[ticks - 1])
    for step in range(ticks - 2, -1, -1):
        which, y, v = regimes.which[regime_at[step + 1]], appeal[step], values[step]
        expect(regimes.draws, hazards[step], values[step + 1], y, v)
        for group in range(groups):
            for state in range(states):
                for city in range(cities):
                    y[state, group, city] = tastes.discount * (y[state, group, city] - tastes.anchor[group, city])
            for state in range(len(acts)):
                ease, ease_into = regimes.ease[which[state, group]], regimes.ease_into[which[state, group]]
                _log_sums(ease, ease_into, y[acts[state], group], v[state, group], work)
                if acts[state] != state:
                    _add_surprise(ease, ease_into, y[acts[state], group], y[state, group], v[state, group], work)
            if states > len(acts):
                _untested_log_sums(regimes.ease[which[KNOWN, group]], y, people[step], group, v, work)
            for state in range(states):
                centre, utility = y[state, group].sum() / cities, regimes.utility[regime_at[step], state, group]
                for city in range(cities):
                    earned = utility[city] * real_wage[step, city] / tastes.dispersion[group]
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
def _add_surprise(ease: Floats, ease_into: Floats, seen: Floats, true: Floats, out: Floats, work: Floats) -> None:
    pull, totals, surprises = work[0], work[1], work[2]
    if math.isnan(shared_terms(ease_into, seen, pull, totals)):
        for origin in range(len(out)):
            choose_from(ease[origin], seen, pull)
            for city in range(len(out)):
                out[origin] += pull[city] * (true[city] - seen[city])
        return
    for city in range(len(out)):
        pull[city] *= true[city] - seen[city]
    multiply(pull, ease_into, surprises)
    for origin in range(len(out)):
        out[origin] += surprises[origin] / totals[origin]


@leaf
def _untested_log_sums(ease: Floats, appeal: Floats, people: Floats, group: int, out: Floats, work: Floats) -> None:
    """Each true state gets what its owner expects, plus the surprise of being in that state."""
    believed, chances = work[0], work[1]
    for origin in range(len(ease)):
        believed_appeal(appeal, people, group, origin, believed)
        expected = choose_from(ease[origin], believed, chances)
        for state in range(KNOWN, len(appeal)):
            surprise = 0.0
            for city in range(len(ease)):
                surprise += chances[city] * (appeal[state, group, city] - believed[city])
            out[state, group, origin] = expected + surprise
