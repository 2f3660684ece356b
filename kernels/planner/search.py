"""Climb from many starts, and keep the best of the planner's local optima."""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.planner.ascent import ALLOWANCE, ROUNDING, SAME_PLACE, ascend, distance, evaluate
from epimigrate.kernels.planner.quadratic import Proposal, copy_plan, new_plan, respond
from epimigrate.kernels.planner.welfare import Problem
from epimigrate.kernels.runtime.jit import Floats, Indices, kernel, leaf

_SWEEPS = 3
_HALVINGS = 30


class Starts(NamedTuple):
    """Prices to start from: `anchors` times the best so far, plus `pushes`."""

    pushes: Floats  # [start, row, rank of city]
    anchors: Floats  # [start]
    probes: int  # if this many all lead back to one optimum, the rest are skipped


@kernel
def search(problem: Problem, starts: Starts, best: Proposal) -> bool:
    """Climb from `best`, then from each start, and say whether the winner converged."""
    pushes, anchors, probes = starts
    plan, trial = new_plan(problem), new_plan(problem)
    record, converged = ascend(problem, best, trial, plan.arrivals, -math.inf)
    stake, rugged = evaluate(problem, best)[1], not converged
    tries = 2 if problem.head_counts[0].max() > 0.0 else 1  # the second is from where doses run out
    for _ in range(_SWEEPS if stake > 0.0 and best.choice.rates.size else 0):
        ranked, earlier = _rank_cities(best.gradient), record
        for attempt in range(tries * len(pushes)):
            start, from_corner = divmod(attempt, tries)
            if start >= probes and not rugged:
                break
            _push(problem, best, pushes[start], anchors[start], ranked, plan)
            if from_corner and not _stop_where_doses_run_out(problem, best, plan):
                continue
            value, settled = ascend(problem, plan, trial, best.arrivals, record if converged else -math.inf)
            rugged |= distance(problem, plan.arrivals, best.arrivals) > SAME_PLACE
            # A tie goes to the earlier start, unless only the later one converged.
            margin = 1e3 * ROUNDING if converged or not settled else -1e3 * ROUNDING
            if value > record + margin * stake and (settled or not converged):
                copy_plan(best, plan)
                record, converged = value, settled
        if record <= earlier + ALLOWANCE * stake:
            break
    return converged


@kernel
def _rank_cities(prices: Floats) -> Indices:
    """Rank first the city that best suits the infected and worst suits the susceptible."""
    rows, cities = prices.shape
    scores, ranks = np.zeros(cities), np.zeros(cities, np.uint32)
    for row in range(rows):
        for city in range(cities):
            scores[city] += prices[row, city] if 2 * row >= rows else -prices[row, city]
    for city in range(cities):
        for other in range(cities):
            ranks[city] += scores[other] > scores[city] or (scores[other] == scores[city] and other < city)
    return ranks


@kernel
def _push(problem: Problem, best: Proposal, push: Floats, anchor: float, ranks: Indices, plan: Proposal) -> None:
    """Set a start's rates. A push of 1 outweighs fees and prices alike."""
    natural, ease = problem.menu.natural, problem.menu.ease
    for row in range(len(push)):
        open_routes = total_ease = 1e-100
        for route in range(natural.shape[1]):
            open_routes += natural[row, route] > 0.0
            total_ease += ease[row, route] if natural[row, route] > 0.0 else 0.0
        force = open_routes / total_ease + min(best.prices[row].max() - best.prices[row].min(), problem.unit)
        for city in range(len(ranks)):
            plan.prices[row, city] = anchor * best.prices[row, city] + force * push[row, ranks[city]]
    respond(problem, plan, 1.0)


@kernel
def _stop_where_doses_run_out(problem: Problem, best: Proposal, plan: Proposal) -> bool:
    """Weaken the push on the susceptible until some city has just as many as doses. Say if there is such a push.

    An optimum on that corner has a narrow basin, which a climb from further off leaps over.
    """
    groups = len(problem.places)
    covered = _newly_covered(problem, best, plan)
    if not covered:
        return False
    pushed, weak, strong = plan.prices.copy(), 0.0, 1.0
    for halving in range(_HALVINGS + 1):
        share = (weak + strong) / 2.0 if halving < _HALVINGS else strong
        for row in range(groups):
            for city in range(pushed.shape[1]):
                plan.prices[row, city] = share * pushed[row, city] + (1.0 - share) * best.prices[row, city]
        respond(problem, plan, 1.0)
        weak, strong = (share, strong) if _newly_covered(problem, best, plan) < covered else (weak, share)
    return True


@leaf
def _newly_covered(problem: Problem, best: Proposal, plan: Proposal) -> int:
    """Count the groups and cities in which doses reach all the susceptible under `plan`, but not under `best`."""
    _, groups, cities = problem.head_counts.shape
    covered = 0
    for city in range(cities):
        now = before = 0.0
        for group in range(groups):
            now, before = now + plan.arrivals[group, city], before + best.arrivals[group, city]
        for group in range(groups):
            doses = problem.head_counts[0, group, city]
            covered += now < doses < before * (1.0 - 2.0 * problem.corner)
    return covered
