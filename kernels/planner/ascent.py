"""Climb from one feasible set of rates to a local optimum of welfare. No step loses welfare.

Each round tries Newton's step on the prices. If that does not gain, it moves towards the optimum of
the concave part of the model, which always does. At a saddle it leaves along the upward direction.
"""

import math

import numpy as np

from epimigrate.kernels.planner.linear import assign, combine, find_upturn, inner, shift_arrivals, solve_prices
from epimigrate.kernels.planner.quadratic import (
    Proposal,
    copy_plan,
    fill_arrivals,
    fill_residual,
    respond,
    solve_concave_model,
)
from epimigrate.kernels.planner.welfare import Problem, fees, fill_curvature, health
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf

# These are shares of the stake.
ROUNDING = 1e-13
ALLOWANCE = 1e-7  # the gain that may be left when the climb can go no further
SAME_PLACE = 1e-4  # as a share of each row's people
_ROUNDS = 400


@leaf
def evaluate(problem: Problem, plan: Proposal) -> tuple[float, float]:
    """Fill in the plan's gradient, and give its welfare and the stake."""
    value, stake = health(problem, plan.arrivals, plan.gradient)
    paid = fees(problem, plan.choice.rates)
    return value - paid, stake + abs(paid)


@leaf
def distance(problem: Problem, left: Floats, right: Floats) -> float:
    """Give the largest difference in arrivals, as a share of its row's people."""
    largest = 0.0
    for row in range(len(left)):
        for city in range(left.shape[1]):
            largest = max(largest, abs(left[row, city] - right[row, city]) / problem.sizes[row])
    return largest


@kernel
def ascend(
    problem: Problem, plan: Proposal, trial: Proposal, summit: Floats, summit_value: float
) -> tuple[float, bool]:
    """Climb from the plan's rates. Give the welfare reached, and whether the climb converged.

    It ends early on reaching `summit`, the arrivals of an optimum that is already known.
    """
    rows, cities = problem.people.shape
    curvature = np.empty((cities, rows, rows))
    fill_arrivals(problem, plan)
    value, stake = evaluate(problem, plan)
    assign(plan.prices, 1.0, plan.gradient)
    left = math.inf
    for _ in range(_ROUNDS):
        if value <= summit_value + ROUNDING * stake and distance(problem, plan.arrivals, summit) < SAME_PLACE:
            return min(value, summit_value), True
        fill_curvature(problem, plan.arrivals, plan.gradient, curvature)
        reach = newton_step(problem, plan, curvature, trial)
        gain = evaluate(problem, trial)[0] - value
        level = reach < 1e-6 and abs(gain) <= 100.0 * ROUNDING * stake
        if level or gain > 100.0 * ROUNDING * stake:
            copy_plan(plan, trial)
            left = 0.0 if level else gain
        else:
            gain, left = _safe_step(problem, plan, curvature.copy(), stake, trial)
            level = not gain > ROUNDING * stake
        value, stake = evaluate(problem, plan)
        if level:
            if not _leave_saddle(problem, plan, curvature, value + 1e3 * ROUNDING * stake, trial):
                break
            value, stake = evaluate(problem, plan)
    return value, left <= ALLOWANCE * stake


@kernel
def newton_step(problem: Problem, plan: Proposal, curvature: Floats, trial: Proposal) -> float:
    """Put the step's end in `trial`. Give how far it moves arrivals, or was predicted to if that is more."""
    residual, predicted = np.empty(plan.prices.shape), np.empty(plan.prices.shape)
    assign(trial.prices, 1.0, plan.prices)
    respond(problem, trial, 1.0)
    fill_residual(plan, curvature, trial, residual)
    step = solve_prices(problem, trial.choice, curvature, 1.0, residual)
    shift_arrivals(problem, trial.choice, step, predicted)
    combine(predicted, predicted, 1.0, trial.arrivals)
    combine(trial.prices, trial.prices, 1.0, step)
    respond(problem, trial, 1.0)
    return max(distance(problem, predicted, plan.arrivals), distance(problem, trial.arrivals, plan.arrivals))


@kernel
def _safe_step(
    problem: Problem, plan: Proposal, curvature: Floats, stake: float, trial: Proposal
) -> tuple[float, float]:
    """Move the rates towards the concave model's optimum. Give the gain, and a bound on the model's gain."""
    gap = solve_concave_model(problem, plan, curvature, stake, trial)
    rates, change, shift = plan.choice.rates, trial.choice.rates, trial.arrivals
    fee_start, fee_end = fees(problem, rates), fees(problem, change)
    combine(change, change, -1.0, rates)
    combine(shift, shift, -1.0, plan.arrivals)
    halfway = trial.choice.slopes  # its own contents are no longer needed
    combine(halfway, rates, 0.5, change)
    fee_bend = 2.0 * (fee_start + fee_end) - 4.0 * fees(problem, halfway)
    promised = inner(plan.gradient, shift) - (fee_end - fee_start)
    length, gain = _best_length(problem, plan.arrivals, shift, fee_end - fee_start - fee_bend, fee_bend, promised)
    combine(rates, rates, length, change)
    assign(plan.prices, 1.0, trial.prices)
    fill_arrivals(problem, plan)
    return gain, promised + gap


@kernel
def _best_length(
    problem: Problem, start: Floats, shift: Floats, fee_slope: float, fee_bend: float, promised: float
) -> tuple[float, float]:
    """Take the whole step if it gains enough. Else bisect to the top, which may be a narrow corner."""
    arrivals, gradient = np.empty(start.shape), np.empty(start.shape)
    base = health(problem, start, gradient)[0]
    short, long, length, best = 0.0, 1.0, 1.0, 0.0
    for _ in range(40):
        combine(arrivals, start, length, shift)
        gain = health(problem, arrivals, gradient)[0] - base - length * (fee_slope + length * fee_bend)
        if length == 1.0 and gain > max(0.4 * promised, 0.0):
            return length, gain
        if gain > best and inner(gradient, shift) >= fee_slope + 2.0 * length * fee_bend:
            short, best = length, gain
        else:
            long = length
        if short == long:
            break
        length = (short + long) / 2.0
    return short, best


@kernel
def _leave_saddle(problem: Problem, plan: Proposal, curvature: Floats, to_beat: float, trial: Proposal) -> bool:
    """Identical cities stay identical along any gradient, so a climb often ends on a saddle."""
    direction, shift = np.empty(plan.prices.shape), np.empty(plan.prices.shape)
    assign(trial.prices, 1.0, plan.prices)
    respond(problem, trial, 1.0)
    if not find_upturn(problem, trial.choice, curvature, direction):
        return False
    shift_arrivals(problem, trial.choice, direction, shift)
    start, length, left = plan.prices.copy(), 1.0 / distance(problem, shift, np.zeros(shift.shape)), False
    for _ in range(16):
        combine(trial.prices, start, length, direction)
        respond(problem, trial, 1.0)
        value = evaluate(problem, trial)[0]
        if value > to_beat:
            copy_plan(plan, trial)
            to_beat, left = value, True
        length *= -0.5
    return left
