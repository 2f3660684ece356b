"""The rates that agents choose, given what arriving in each city is worth.

Origin i's routes are first[i] to first[i + 1]. With natural rates η̄, values v and ease e:

    QUADRATIC   η_ij = max(0, η̄_ij + e_ij (v_j − v_i − λ_i))    e = 1 / (2 fee), cost Σ (η − η̄)² / (2 e)
    LOGIT       η_ij ∝ η̄_ij exp(e_i (v_j − λ_i))                e = 1 / dispersion, cost KL(η ‖ η̄) / e

λ_i ≥ 0 is the smallest price that keeps the origin's rates within `max_rate`. A route whose natural
rate is zero is closed. Both forms have one derivative, in terms of `slopes` w and `pools` a:

    dη_ij = w_ij (d_j − a_i Σ_k w_ik d_k),    d_j = dv_j − dv_i
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Indices, leaf

QUADRATIC, LOGIT = range(2)


class Menu(NamedTuple):
    """What people in one health state may choose, by group."""

    form: int
    bounded: bool
    first: Indices
    destination: Indices
    natural: Floats  # [group, route]
    ease: Floats  # [group, route]
    max_rate: Floats  # [group, city]


class Choice(NamedTuple):
    """The chosen rates, and their derivative."""

    rates: Floats  # [group, route]
    slopes: Floats  # [group, route]
    pools: Floats  # [group, city]


@leaf
def choose(menu: Menu, values: Floats, choice: Choice) -> None:
    """Fill `choice` with the best response to `values`, which is [group, city]."""
    if menu.form == QUADRATIC:
        _choose_quadratic(menu, values, choice)
    else:
        _choose_logit(menu, values, choice)


@leaf
def _choose_quadratic(menu: Menu, values: Floats, choice: Choice) -> None:
    _, bounded, first, destination, natural, ease, max_rate = menu
    rates, slopes, pools = choice
    for group in range(values.shape[0]):
        for origin in range(values.shape[1]):
            total = 0.0
            for route in range(first[origin], first[origin + 1]):
                gain = values[group, destination[route]] - values[group, origin]
                rate = natural[group, route] + ease[group, route] * gain
                used = (natural[group, route] > 0.0) & ((rate > 0.0) | (not bounded))
                rates[group, route] = rate if used else 0.0
                slopes[group, route] = ease[group, route] if used else 0.0
                total += rates[group, route]
            pools[group, origin] = 0.0
            if bounded and total > max_rate[group, origin]:
                _price_into_limit(menu, values, choice, group, origin)


@leaf
def _price_into_limit(menu: Menu, values: Floats, choice: Choice, group: int, origin: int) -> None:
    """Raise λ until the rates sum to `max_rate`, dropping the routes that it drives to zero."""
    _, _, first, destination, natural, ease, max_rate = menu
    rates, slopes, pools = choice
    start, stop, limit = first[origin], first[origin + 1], max_rate[group, origin]
    # Gains are measured from the best one, so that a tiny fee cancels no digits.
    best = -math.inf
    for route in range(start, stop):
        if slopes[group, route] > 0.0:
            best = max(best, values[group, destination[route]])
    dropped, total, slope_sum = True, 0.0, 0.0
    while dropped:
        excess, slope_sum = -limit, 0.0
        for route in range(start, stop):
            if slopes[group, route] > 0.0:
                excess += natural[group, route] + ease[group, route] * (values[group, destination[route]] - best)
                slope_sum += ease[group, route]
        dropped, total = False, 0.0
        for route in range(start, stop):
            if slopes[group, route] > 0.0:
                gain = values[group, destination[route]] - best - excess / slope_sum
                rates[group, route] = max(natural[group, route] + ease[group, route] * gain, 0.0)
                total += rates[group, route]
                if rates[group, route] == 0.0:
                    slopes[group, route], dropped = 0.0, True
    pools[group, origin] = 1.0 / slope_sum if slope_sum > 0.0 else 0.0
    if total > limit:
        for route in range(start, stop):
            rates[group, route] *= limit / total


@leaf
def _choose_logit(menu: Menu, values: Floats, choice: Choice) -> None:
    _, bounded, first, destination, natural, ease, max_rate = menu
    rates, slopes, pools = choice
    for group in range(values.shape[0]):
        for origin in range(values.shape[1]):
            start, stop = first[origin], first[origin + 1]
            best, natural_stay = -math.inf, 1.0
            for route in range(start, stop):
                rates[group, route] = slopes[group, route] = 0.0
                if natural[group, route] > 0.0:
                    best = max(best, values[group, destination[route]])
                    natural_stay -= natural[group, route]
            pools[group, origin] = 0.0
            if best == -math.inf:
                continue
            sharpness, weights = ease[group, start], 0.0
            for route in range(start, stop):
                if natural[group, route] > 0.0:
                    gain = values[group, destination[route]] - best
                    rates[group, route] = natural[group, route] * math.exp(sharpness * gain)
                    weights += rates[group, route]
            leaving = 1.0
            if natural_stay > 1e-12:  # less is the rounding of rates that sum to 1
                stay_weight = natural_stay * math.exp(sharpness * (values[group, origin] - best))
                leaving = weights / (weights + stay_weight)
            pools[group, origin] = 1.0 / sharpness
            if bounded and leaving > max_rate[group, origin]:
                leaving = max_rate[group, origin]
                pools[group, origin] = 1.0 / (sharpness * leaving) if leaving > 0.0 else 0.0
            for route in range(start, stop):
                rates[group, route] *= leaving / weights
                slopes[group, route] = sharpness * rates[group, route]


@leaf
def arrive(first: Indices, destination: Indices, rates: Floats, people: Floats, arrivals: Floats) -> None:
    """Fill `arrivals` with the expected people after moving. Both are [group, city]."""
    for group in range(people.shape[0]):
        for city in range(people.shape[1]):
            arrivals[group, city] = people[group, city]
        for origin in range(people.shape[1]):
            here, leaving = people[group, origin], 0.0
            for route in range(first[origin], first[origin + 1]):
                arrivals[group, destination[route]] += here * rates[group, route]
                leaving += rates[group, route]
            arrivals[group, origin] -= here * leaving


@leaf
def add_costs(menu: Menu, rates: Floats, people: Floats, costs: Floats, active: np.ndarray) -> None:
    """Add what `people` pay for their rates to `costs`, and mark the bounds that they meet.

    `active` is [2, city]: a rate at or below zero, and rates at or above `max_rate`.
    """
    form, _, first, _, natural, ease, max_rate = menu
    for group in range(people.shape[0]):
        for origin in range(people.shape[1]):
            start, stop = first[origin], first[origin + 1]
            if people[group, origin] == 0.0 or start == stop:
                continue
            cost = leaving = natural_leaving = 0.0
            floored = False
            for route in range(start, stop):
                rate, usual = rates[group, route], natural[group, route]
                leaving += rate
                natural_leaving += usual
                if form == LOGIT:
                    cost += _divergence(rate, usual) / ease[group, start]
                elif usual > 0.0:
                    cost += 0.5 * (rate - usual) ** 2 / ease[group, route]
                    floored |= rate <= 0.0
            if form == LOGIT:
                cost += _divergence(1.0 - leaving, 1.0 - natural_leaving) / ease[group, start]
            costs[group, origin] += people[group, origin] * cost
            active[0, origin] |= floored
            active[1, origin] |= leaving > 0.0 and leaving >= max_rate[group, origin] * (1.0 - 1e-12)


@leaf
def _divergence(chance: float, natural: float) -> float:
    return chance * math.log(chance / natural) if chance > 0.0 and natural > 0.0 else 0.0
