"""The planner's rates for one tick over a batch of replications, and the taxes that would bring them about."""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.choice.equilibrium import _value_for_susceptible
from epimigrate.kernels.choice.rates import QUADRATIC, Menu, add_costs, arrive
from epimigrate.kernels.disease.sird import DEAD, RECOVERED, infected_value
from epimigrate.kernels.planner.ascent import ROUNDING, evaluate, newton_step
from epimigrate.kernels.planner.linear import assign, combine, find_upturn, inner
from epimigrate.kernels.planner.quadratic import Proposal, copy_plan, fill_arrivals, new_plan, respond
from epimigrate.kernels.planner.search import Starts, search
from epimigrate.kernels.planner.welfare import Problem, contagion, fill_curvature
from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Indices, kernel


class Setting(NamedTuple):
    """A tick's parameters. All but the routes lead with a replication axis of length 1 or R."""

    first: Indices
    destination: Indices
    natural: Floats  # [row, route]
    ease: Floats  # [row, route]
    max_rate: Floats  # [row, city]
    recovered_rates: Floats  # [group, route]
    places: Array  # [group, city]
    head_counts: Floats  # as in Problem
    unit: float


class Resolution(NamedTuple):
    """How finely a search looks. Tiny fees and sharp corners both magnify the rounding of prices."""

    least_fee: float  # as a share of the most that one person can lose
    corner: float


EXACT = Resolution(0.0, 0.0)


@kernel
def pose(setting: Setting, bounded: bool, resolution: Resolution, counts: Floats, row: int) -> Problem:
    """Give the problem of one row of `counts`, which is [replication, state, group, city]."""
    first, destination, natural, ease, max_rate, recovered_rates, places, head_counts, unit = setting
    _, _, groups, cities = counts.shape
    people, recovered = np.empty((2 * groups, cities)), np.empty((groups, cities))
    arrive(first, destination, recovered_rates[row % len(recovered_rates)], counts[row, RECOVERED], recovered)
    others, sizes, everyone, infected = np.zeros(cities), np.zeros(2 * groups), 1e-50, 1e-100
    for state in range(DEAD):
        for group in range(groups):
            for city in range(cities):
                here = counts[row, state, group, city]
                everyone += abs(here)
                others[city] += here if not bounded else recovered[group, city] if state == RECOVERED else 0.0
                if state != RECOVERED:
                    people[state * groups + group, city] = here
                    sizes[state * groups + group] += abs(here)
                    infected += state * abs(here)
    for index in range(len(sizes)):
        sizes[index] = max(sizes[index], 1e-12 * everyone)
    limits = max_rate[row % len(max_rate)]
    resolved = ease[row % len(ease)].copy()
    for index in range(len(resolved)):
        for route in range(len(destination)):
            resolved[index, route] = min(resolved[index, route], 0.5 / (resolution.least_fee * unit))
    menu = Menu(QUADRATIC, bounded, first, destination, natural[row % len(natural)], resolved, limits)
    least_pressure = 1e-9 * max(infected / everyone, 1e-12)
    here_places, here_counts = places[row % len(places)], head_counts[row % len(head_counts)]
    return Problem(menu, here_places, here_counts, people, others, sizes, least_pressure, unit, resolution.corner)


@kernel
def plan_bounded(
    setting: Setting, resolutions: Floats, starts: Starts, counts: Floats, rates: Floats, prices: Floats, coarse: Flags
) -> int:
    """Replace `rates`, which hold laissez-faire's, by the best optimum found. Give the first failed row, or −1.

    A row tries each of `resolutions` until one converges, and is marked `coarse` if the first did not.
    """
    for row in range(len(counts)):
        exact = pose(setting, True, EXACT, counts, row)
        free, best = new_plan(exact), new_plan(exact)
        assign(free.choice.rates, 1.0, rates[row])
        for attempt in range(len(resolutions) + 1):
            if attempt == len(resolutions):
                return row
            resolution = Resolution(resolutions[attempt, 0], resolutions[attempt, 1])
            assign(best.choice.rates, 1.0, rates[row])
            if search(pose(setting, True, resolution, counts, row), starts, best):
                break
            coarse[row] = True
        fill_arrivals(exact, free)
        value, stake = evaluate(exact, best)
        # Where there is nothing to gain, the search's resolution must not turn into a loss.
        if value >= evaluate(exact, free)[0] - 1e3 * ROUNDING * stake:
            assign(rates[row], 1.0, best.choice.rates)
        assign(prices[row], 1.0, best.prices)
    return -1


@kernel
def plan_unbounded(setting: Setting, counts: Floats, rates: Floats, prices: Floats, saddles: Flags) -> int:
    """Fill in the first-order point, and whether it is a saddle. Give the first failed row, or −1."""
    for row in range(len(counts)):
        problem = pose(setting, False, Resolution(0.0, 1e-5), counts, row)
        plan, curvature = new_plan(problem), np.empty((counts.shape[3], rates.shape[1], rates.shape[1]))
        if not _solve_first_order(problem, plan, curvature):
            return row
        respond(problem, plan, 1.0)
        assign(rates[row], 1.0, plan.choice.rates)
        assign(prices[row], 1.0, plan.prices)
        # A negative count turns its fees into gains without limit.
        saddles[row] = problem.people.min() < 0.0 or find_upturn(problem, plan.choice, curvature, plan.prices)
    return -1


@kernel
def _solve_first_order(problem: Problem, plan: Proposal, curvature: Floats) -> bool:
    """The conditions are linear in the paper's own model. Doses, max_load and elasticity need more steps."""
    trial, residual = new_plan(problem), np.empty(plan.prices.shape)
    respond(problem, plan, 1.0)
    evaluate(problem, plan)
    for attempt in range(200):
        fill_curvature(problem, plan.arrivals, plan.gradient, curvature)
        reach = newton_step(problem, plan, curvature, trial)
        if attempt >= 8 and attempt % 4:  # full steps are cycling round a corner
            combine(residual, trial.prices, -1.0, plan.prices)
            combine(trial.prices, plan.prices, 0.5 ** (attempt % 4), residual)
            respond(problem, trial, 1.0)
        evaluate(problem, trial)
        copy_plan(plan, trial)
        combine(residual, plan.gradient, -1.0, plan.prices)
        error, size = inner(residual, residual), inner(plan.gradient, plan.gradient)
        if error <= 1e-24 * size or (reach < 1e-7 and error <= 1e-12 * size):
            return True
        if not math.isfinite(error):
            break
    return False


@kernel
def charge_fees(setting: Setting, bounded: bool, people: Floats, rates: Floats) -> tuple[Floats, Flags]:
    """Give the fees paid by [replication, row, city], and the active bounds as `add_costs` marks them."""
    costs, active = np.zeros(people.shape), np.zeros((len(people), 2, people.shape[2]), np.bool_)
    first, destination, natural, ease, max_rate = setting[:5]
    for row in range(len(people)):
        limits = max_rate[row % len(max_rate)]
        menu = Menu(QUADRATIC, bounded, first, destination, natural[row % len(natural)], ease[row % len(ease)], limits)
        add_costs(menu, rates[row], people[row], costs[row], active[row])
    return costs, active


@kernel
def private_values(problem: Problem, rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Give laissez-faire's values by [row, city], and the price of a recovered arrival by city."""
    menu, places = problem.menu, problem.places
    groups, cities = places.shape
    arrivals, values = np.empty((2 * groups, cities)), np.empty((2 * groups, cities))
    arrive(menu.first, menu.destination, rates, problem.people, arrivals)
    dilution = np.empty(cities)
    for city in range(cities):
        dilution[city] = contagion(problem, arrivals, city, values)[1]
        patients = 0.0
        for group in range(groups):
            place = places[group, city]
            patients += place.hospital_share * place.bed_need * arrivals[groups + group, city]
        for group in range(groups):
            values[groups + group, city] = infected_value(places[group, city], patients, menu.bounded)[0]
    _value_for_susceptible(places, counts, arrivals[groups:], menu.bounded, values[:groups])
    return values, dilution
