"""The planner's best rates when health is replaced by a quadratic model around the present arrivals.

At any optimum, rates are the best response to one price for each row and city, so the unknowns are
those prices. With a the present arrivals, g their prices and K the curvature, the model asks for

    prices = g − K (arrivals(prices) − a)

When K is positive this minimises a smooth convex dual, so Newton's method with a line search finds it.
"""

from typing import NamedTuple

import numpy as np

from epimigrate.kernels.choice.rates import Choice, arrive, choose
from epimigrate.kernels.planner.linear import add_blocks, assign, combine, inner, keep_concave, solve_prices
from epimigrate.kernels.planner.welfare import Problem
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf


class Proposal(NamedTuple):
    """Rates and what follows from them. Apart from `choice`, arrays are [row, city]."""

    choice: Choice
    prices: Floats  # those that the rates answer
    arrivals: Floats
    gradient: Floats  # the prices that the arrivals imply; at an optimum the two agree


@kernel
def new_plan(problem: Problem) -> Proposal:
    by_route, by_city = problem.menu.natural.shape, problem.people.shape
    choice = Choice(np.zeros(by_route), np.zeros(by_route), np.zeros(by_city))
    return Proposal(choice, np.zeros(by_city), np.zeros(by_city), np.zeros(by_city))


@leaf
def copy_plan(out: Proposal, source: Proposal) -> None:
    assign(out.choice.rates, 1.0, source.choice.rates)
    assign(out.prices, 1.0, source.prices)
    assign(out.arrivals, 1.0, source.arrivals)
    assign(out.gradient, 1.0, source.gradient)


@leaf
def fill_arrivals(problem: Problem, plan: Proposal) -> None:
    menu, arrivals = problem.menu, plan.arrivals
    arrive(menu.first, menu.destination, plan.choice.rates, problem.people, arrivals)
    for row in range(len(arrivals) if menu.bounded else 0):
        for city in range(arrivals.shape[1]):
            if arrivals[row, city] < 1e-14 * problem.sizes[row]:  # what rounding leaves when everyone goes
                arrivals[row, city] = 0.0


@leaf
def respond(problem: Problem, plan: Proposal, strength: float) -> None:
    """Set the rates and arrivals that answer the plan's prices, with fees divided by `strength`."""
    assign(plan.arrivals, strength, plan.prices)
    choose(problem.menu, plan.arrivals, plan.choice)
    fill_arrivals(problem, plan)


@leaf
def fill_residual(around: Proposal, curvature: Floats, trial: Proposal, residual: Floats) -> None:
    """Give the model's prices at the trial's arrivals, less the trial's own. Its gradient is used as scratch."""
    combine(trial.gradient, trial.arrivals, -1.0, around.arrivals)
    combine(residual, around.gradient, -1.0, trial.prices)
    add_blocks(residual, residual, -1.0, curvature, trial.gradient)


@kernel
def solve_concave_model(problem: Problem, around: Proposal, curvature: Floats, stake: float, trial: Proposal) -> float:
    """Make `curvature` positive, and put that model's optimum in `trial`. Give the most that it may still miss."""
    inverse = np.empty(curvature.shape)
    keep_concave(problem, curvature, inverse)
    assign(trial.prices, 1.0, around.prices)
    gap = _descend(problem, around, curvature, inverse, 1.0, 1e-14 * stake, trial)
    if gap <= 1e-14 * stake:
        return gap
    # Tiny fees put many kinks in the way. Start from larger fees, and bring them down in steps.
    strength = 100.0 / max(problem.menu.ease.max() * problem.unit, 100.0)
    while strength < 1.0:
        _descend(problem, around, curvature, inverse, strength, 1e-10 * stake, trial)
        strength *= 8.0
    for _ in range(8):
        earlier, gap = gap, _descend(problem, around, curvature, inverse, 1.0, 1e-14 * stake, trial)
        if gap <= 1e-14 * stake or earlier <= gap <= 1e-10 * stake:
            break
    return gap


@kernel
def _descend(
    problem: Problem,
    around: Proposal,
    curvature: Floats,
    inverse: Floats,
    strength: float,
    enough: float,
    trial: Proposal,
) -> float:
    """Take a few Newton steps on the dual, and give the duality gap."""
    residual, excess = np.empty(trial.prices.shape), np.empty(trial.prices.shape)
    respond(problem, trial, strength)
    _fill_excess(around, inverse, trial, excess)
    for steps_left in range(12, -1, -1):
        fill_residual(around, curvature, trial, residual)
        gap = 0.5 * abs(inner(residual, excess))
        if gap <= enough or steps_left == 0:
            break
        step, start = solve_prices(problem, trial.choice, curvature, strength, residual), trial.prices.copy()
        descent = -inner(step, excess)
        if not descent > 0.0:
            break
        short, long, length = 0.0, 1.0, 1.0
        for _ in range(50):
            combine(trial.prices, start, length, step)
            respond(problem, trial, strength)
            _fill_excess(around, inverse, trial, excess)
            slope = inner(step, excess)
            if slope > 1e-3 * descent:
                long = length
            elif length < 1.0 and slope < -0.2 * descent:
                short = length
            else:
                break
            length = (short + long) / 2.0
    return gap


@leaf
def _fill_excess(around: Proposal, inverse: Floats, trial: Proposal, excess: Floats) -> None:
    """Give the dual's gradient: the trial's arrivals, less those at which the model has its prices."""
    combine(trial.gradient, around.gradient, -1.0, trial.prices)
    combine(excess, trial.arrivals, -1.0, around.arrivals)
    add_blocks(excess, excess, -1.0, inverse, trial.gradient)
