"""The conditions for a perfect-foresight path of the land market.

A plan is the swap at each tick ahead. Prevalences follow forward from it, and values backward from the
stationary market at the horizon. It is an equilibrium if at every tick all swap when the gain exceeds
the cost, none when it falls short, and any share when the two are equal. That is

    swap = clip(swap + (gain − cost to sink 0) / κ, 0, 1) + clip(swap + (gain + cost to sink 1) / κ, −1, 0)

for any κ > 0. `terms` is by tick ahead, and its last entry holds from there on. A path has a row for
each tick: its swap, and then the next tick's p_0, p_1, Δ_0 and Δ_1.

Swaps that lie ahead make the sink riskier, and so lower the gain from swapping today. Where prevalences
drift slowly across the threshold, sorting therefore builds up over a long run of ticks in which people
are indifferent. Newton's method finds such a run only from close by, but its shape follows from the
present alone: with l = γ (1 − x − π) and c the cost of a swap, indifference now means

    Δ'_safe = Δ'_sink + c        l_safe Δ'_safe − l_sink Δ'_sink = c

and one share of swaps makes that hold again in the next tick. Away from the threshold it is all or none.
"""

import math
from typing import Any

import numpy as np

from epimigrate.kernels.land.market import (
    LandMarket,
    lasting,
    market_before,
    next_prevalence,
    stationary_market,
    swap_cost,
    wanted_swap,
)
from epimigrate.kernels.runtime.jit import Array, Floats, kernel, leaf

_FLEETING = 0.1  # with l below this the future hardly counts
_HALVINGS = 50


@leaf
def _next_excess(terms: Any, p_0: float, p_1: float, sink: int, worth: float, swap: float) -> float:
    """Give the next tick's gain less its cost, if Δ'_sink is `worth`."""
    cost = swap_cost(terms, sink)
    ahead = next_prevalence(terms, p_0, p_1, swap)
    in_sink, in_safe = lasting(terms, sink, ahead[sink]), lasting(terms, 1 - sink, ahead[1 - sink])
    if ahead[0] + ahead[1] < 1.0:  # the more numerous side has no surplus, which fixes Δ where it lives
        later = (worth - terms.sickness_cost) / in_sink
    else:
        later = (worth + cost - terms.sickness_cost) / in_safe - cost
    return float(in_safe * (later + cost) - in_sink * later - cost)


@leaf
def guess_swap(terms: Any, p_0: float, p_1: float) -> float:
    wanted = wanted_swap(terms, stationary_market(terms, p_0, p_1).gain)
    sink, lasts = int(wanted < 0.0), (lasting(terms, 0, p_0), lasting(terms, 1, p_1))
    if wanted == 0.0 or lasts[sink] < _FLEETING:
        return wanted
    worth = swap_cost(terms, sink) * (1.0 - lasts[1 - sink]) / (lasts[1 - sink] - lasts[sink])
    if _next_excess(terms, p_0, p_1, sink, worth, 0.0) >= 0.0:
        return 0.0
    few, many = 0.0, wanted
    if _next_excess(terms, p_0, p_1, sink, worth, many) > 0.0:
        for _ in range(_HALVINGS):
            middle = 0.5 * (few + many)
            few, many = (few, middle) if _next_excess(terms, p_0, p_1, sink, worth, middle) > 0.0 else (middle, many)
    return many


WIDTH = 5
BAND = 6  # an equation involves no unknown further than this from its own
_KAPPA = 0.1
_NUDGE = 1e-8


@leaf
def _regret(terms: Any, swap: float, gain: float) -> float:
    kappa = _KAPPA * terms.sickness_cost + 1e-100
    to_0, to_1 = swap + (gain - swap_cost(terms, 0)) / kappa, -swap - (gain + swap_cost(terms, 1)) / kappa
    return float(swap - min(max(to_0, 0.0), 1.0) + min(max(to_1, 0.0), 1.0))


@leaf
def follow_plan(terms: Array, start: Floats, plan: Floats, path: Floats) -> tuple[float, float]:
    """Fill in `path`, and give the first tick's ρ_1 − ρ_0 and the plan's distance from an equilibrium.

    A swap of NaN is replaced by a guess.
    """
    last, p_0, p_1 = len(terms) - 1, start[0], start[1]
    for tick in range(len(plan)):
        now = terms[min(tick, last)]
        if np.isnan(plan[tick]):
            plan[tick] = guess_swap(now, p_0, p_1)
        p_0, p_1 = next_prevalence(now, p_0, p_1, plan[tick])
        p_0, p_1 = p_0 * (p_0 > 1e-300), p_1 * (p_1 > 1e-300)  # subnormal numbers are slow
        path[tick, 0], path[tick, 1], path[tick, 2] = plan[tick], p_0, p_1
    market, worst = stationary_market(terms[min(len(plan), last)], p_0, p_1), 0.0
    for tick in range(len(plan) - 1, -1, -1):
        now = terms[min(tick, last)]
        path[tick, 3], path[tick, 4] = market.health_0, market.health_1
        p_0, p_1 = (path[tick - 1, 1], path[tick - 1, 2]) if tick else (start[0], start[1])
        market = market_before(now, p_0, p_1, market)
        worst = max(worst, abs(_regret(now, plan[tick], market.gain)))
    return market.burden, worst


@kernel
def follow_plans(terms: Array, prevalence: Floats, plans: Floats) -> tuple[Floats, Floats]:
    """Do as `follow_plan` for each replication. `terms` is [replication or 1, tick ahead]."""
    burdens, distances, path = np.empty(len(plans)), np.empty(len(plans)), np.empty((plans.shape[1], WIDTH))
    for row in range(len(plans)):
        burdens[row], distances[row] = follow_plan(terms[row % len(terms)], prevalence[row], plans[row], path)
    return burdens, distances


@kernel
def path_errors(terms: Array, start: Floats, unknowns: Floats) -> Floats:
    """Give the error in each equation of a flattened path."""
    path, last = unknowns.reshape(-1, WIDTH), len(terms) - 1
    errors = np.empty_like(path)
    p_0, p_1 = start[0], start[1]
    for tick in range(len(path)):
        now, swap = terms[min(tick, last)], path[tick, 0]
        market = market_before(now, p_0, p_1, LandMarket(path[tick, 3], path[tick, 4], 0.0, 0.0, 0.0))
        next_0, next_1 = next_prevalence(now, p_0, p_1, swap)
        p_0, p_1 = path[tick, 1], path[tick, 2]
        errors[tick, 0] = _regret(now, swap, market.gain)
        errors[tick, 1], errors[tick, 2] = p_0 - next_0, p_1 - next_1
        if tick:
            errors[tick - 1, 3] = path[tick - 1, 3] - market.health_0
            errors[tick - 1, 4] = path[tick - 1, 4] - market.health_1
    market = stationary_market(terms[min(len(path), last)], p_0, p_1)
    errors[-1, 3], errors[-1, 4] = path[-1, 3] - market.health_0, path[-1, 4] - market.health_1
    return errors.reshape(-1)


@kernel
def path_jacobian(terms: Array, start: Floats, unknowns: Floats, errors: Floats) -> Floats:
    """Give the errors' derivatives by differences, in the banded form of `scipy.linalg.solve_banded`."""
    size, stride = len(unknowns), 2 * BAND + 1
    bands = np.zeros((stride, size))
    for offset in range(stride):  # unknowns a stride apart share no equation, and are nudged together
        nudged = unknowns.copy()
        for column in range(offset, size, stride):
            nudged[column] += math.copysign(_NUDGE, unknowns[column])
        changed = path_errors(terms, start, nudged)
        for column in range(offset, size, stride):
            for row in range(max(column - BAND, 0), min(column + BAND + 1, size)):
                bands[BAND + row - column, column] = (changed[row] - errors[row]) / (nudged[column] - unknowns[column])
    return bands
