"""What it is worth to arrive in a city, to someone who expects its chances to last.

    v_s = health_weight · Σ_{k=1..K} (Pᵏ u)_s

P is the matrix of one tick's chances, or in continuous time the exponential of the rates. u is each state's utility,
and K is the lookahead. Only differences between cities matter, so K · u_s is left out, and with it its rounding.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.disease.chances import clear, copy_into
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf

_SERIES_TERMS = 12  # enough for rates that sum to 1/8


class Foresight(NamedTuple):
    """What people care about, and room for working."""

    utility: Floats  # [state, group]
    health_weight: Floats  # [group]
    lookahead: Floats  # [group]
    gains: Floats  # [2, state, city]: Pᵏ u − u, and its next change
    squares: Floats  # [2, state, state]


@kernel
def new_foresight(states: int, groups: int, cities: int) -> Foresight:
    gains, squares = np.empty((2, states, cities)), np.empty((2, states, states))
    return Foresight(np.empty((states, groups)), np.empty(groups), np.empty(groups), gains, squares)


@leaf
def fill_values(disease: Any, chances: Floats, foresight: Foresight, values: Floats) -> None:
    """Fill `values`, by [state, group, city], from `chances`, by [arrow, group, city]."""
    utility, gain, change = foresight.utility, foresight.gains[0], foresight.gains[1]
    states, groups, cities = values.shape
    for state in range(states):
        clear(values[state])
    for group in range(groups):
        clear(gain)
        clear(change)
        if disease.continuous:
            for city in range(cities):
                _add_continuous(disease, chances, foresight, group, city, values)
            continue
        weight = foresight.health_weight[group]
        for _ in range(int(foresight.lookahead[group])):
            for arrow in range(len(chances)):
                source, target = disease.arrows[arrow].source, disease.arrows[arrow].target
                step, chance = utility[target, group] - utility[source, group], chances[arrow, group]
                before, after, total = gain[source], gain[target], change[source]
                for city in range(cities):
                    total[city] += chance[city] * (step + (after[city] - before[city]))
            for state in range(states):
                so_far, total, value = gain[state], change[state], values[state, group]
                for city in range(cities):
                    so_far[city] += total[city]
                    value[city] += weight * so_far[city]
                    total[city] = 0.0


@leaf
def _add_continuous(disease: Any, rates: Floats, foresight: Foresight, group: int, city: int, values: Floats) -> None:
    utility, gain, change, tick = foresight.utility, foresight.gains[0], foresight.gains[1], foresight.squares[0]
    exponential_less_one(disease, rates, group, city, tick, foresight.squares[1])
    for _ in range(int(foresight.lookahead[group])):
        for state in range(len(tick)):
            total = 0.0
            for other in range(len(tick)):
                step = utility[other, group] - utility[state, group]
                total += tick[state, other] * (step + (gain[other, city] - gain[state, city]))
            change[state, city] = total
        for state in range(len(tick)):
            gain[state, city] += change[state, city]
            values[state, group, city] += foresight.health_weight[group] * gain[state, city]


@leaf
def exponential_less_one(disease: Any, rates: Floats, group: int, city: int, found: Floats, spare: Floats) -> None:
    """Fill `found` with exp(Q) − 1, by scaling and squaring. Leaving the 1 out keeps small rates' digits."""
    fastest, states = 0.0, len(found)
    for arrow in range(len(rates)):
        fastest += abs(rates[arrow, group, city])
    squarings = int(math.log2(8.0 * fastest)) + 1 if 0.125 < fastest < 1e300 else 0
    span = 0.5**squarings
    clear(found)
    for order in range(_SERIES_TERMS, 0, -1):  # Horner's rule
        clear(spare)
        for arrow in range(len(rates)):
            source, target = disease.arrows[arrow].source, disease.arrows[arrow].target
            rate = rates[arrow, group, city] * span / order
            for state in range(states):
                spare[source, state] += rate * (found[target, state] - found[source, state])
            spare[source, target] += rate
            spare[source, source] -= rate
        copy_into(spare, found)
    for _ in range(squarings):
        for source in range(states):
            for target in range(states):
                spare[source, target] = 2.0 * found[source, target]
            for middle in range(states):
                for target in range(states if found[source, middle] else 0):
                    spare[source, target] += found[source, middle] * found[middle, target]
        copy_into(spare, found)
