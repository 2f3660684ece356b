"""The land market's perfect-foresight path.

A plan is the swap at each tick ahead. Prevalences follow forward from it, and values backward from the
stationary market at the horizon. It is an equilibrium if at every tick all swap when the gain exceeds
the cost, and none when it falls short. A swap makes the sink riskier and so lowers its own gain, and
then only the share that brings the gain down to the cost is an equilibrium.

The search sweeps the ticks in order, and settles each with the others held still. `terms` is by tick
ahead, and its last entry holds from there on. `path` and `gains` are room to work in.
"""

import numpy as np

from epimigrate.kernels.jit import Array, Floats, kernel, leaf
from epimigrate.kernels.land_market import market_before, next_prevalence, stationary_market, swap_cost, wanted_swap

_TOLERANCE = 1e-10  # of a gain, relative to the worth of health
_MOST_SWEEPS = 200
_HALVINGS = 55


@leaf
def _follow(terms: Array, plan: Floats, first: int, path: Floats, gains: Floats) -> float:
    """Fill in the prevalences and gains from tick `first` on, and give that tick's ρ_1 − ρ_0."""
    last = len(terms) - 1
    for tick in range(first, len(plan)):
        now = terms[min(tick, last)]
        if np.isnan(plan[tick]):
            plan[tick] = wanted_swap(now, stationary_market(now, path[tick, 0], path[tick, 1]).gain)
        p_0, p_1 = next_prevalence(now, path[tick, 0], path[tick, 1], plan[tick])
        # Subnormal numbers are slow, and mean nothing here.
        path[tick + 1, 0], path[tick + 1, 1] = p_0 * (p_0 > 1e-300), p_1 * (p_1 > 1e-300)
    market = stationary_market(terms[min(len(plan), last)], path[-1, 0], path[-1, 1])
    for tick in range(len(plan) - 1, first - 1, -1):
        market = market_before(terms[min(tick, last)], path[tick, 0], path[tick, 1], market)
        gains[tick] = market.gain
    return market.burden


@leaf
def _push(terms: Array, plan: Floats, tick: int, gains: Floats) -> float:
    """Give the gain that the tick's swap leaves untaken, signed as swaps are. It is 0 in equilibrium."""
    now, swap = terms[min(tick, len(terms) - 1)], plan[tick]
    more = gains[tick] - (swap_cost(now, 0) if swap >= 0.0 else -swap_cost(now, 1))
    less = gains[tick] - (swap_cost(now, 0) if swap > 0.0 else -swap_cost(now, 1))
    return float(more if more > 0.0 and swap < 1.0 else less if less < 0.0 and swap > -1.0 else 0.0)


@leaf
def _settle(terms: Array, plan: Floats, tick: int, path: Floats, gains: Floats) -> None:
    """Move one tick's swap the way it is pushed: to the next whole number, or to where the push turns."""
    way, near = np.sign(_push(terms, plan, tick, gains)), plan[tick]
    far = plan[tick] = way * (np.floor(way * near) + 1.0)
    _follow(terms, plan, tick, path, gains)
    if way * _push(terms, plan, tick, gains) >= 0.0:
        return
    for _ in range(_HALVINGS):
        plan[tick] = 0.5 * (near + far)
        _follow(terms, plan, tick, path, gains)
        if way * _push(terms, plan, tick, gains) > 0.0:
            near = plan[tick]
        else:
            far = plan[tick]


@leaf
def _solve(terms: Array, plan: Floats, path: Floats, gains: Floats) -> float:
    """Make `plan` an equilibrium and give its first ρ_1 − ρ_0, or else NaN."""
    first = terms[0]
    tolerance = _TOLERANCE * first.sickness_cost / (1.0 - first.discount * (1.0 - first.recovery[0]))
    for _ in range(_MOST_SWEEPS):
        burden, settled = _follow(terms, plan, 0, path, gains), True
        for tick in range(len(plan)):
            if abs(_push(terms, plan, tick, gains)) > tolerance:
                _settle(terms, plan, tick, path, gains)
                settled = False
        if settled:
            return burden
    return np.nan


@kernel
def clear_with_foresight(terms: Array, prevalence: Floats, plans: Floats) -> tuple[Floats, Floats]:
    """Give each replication's swap and ρ_1 − ρ_0, which is NaN where the search failed.

    `terms` is [replication or 1, tick ahead]. `plans` is [replication, tick ahead]: the guesses to start
    from, with NaN for what stationary expectations would do. It comes back as the next tick's guesses.
    """
    swaps, burdens = np.empty(len(plans)), np.empty(len(plans))
    path, gains = np.empty((plans.shape[1] + 1, 2)), np.empty(plans.shape[1])
    for row in range(len(plans)):
        plan = plans[row]
        path[0, 0], path[0, 1] = prevalence[row, 0], prevalence[row, 1]
        burdens[row] = _solve(terms[row % len(terms)], plan, path, gains)
        swaps[row] = plan[0]
        for tick in range(len(plan) - 1):
            plan[tick] = plan[tick + 1]
        plan[-1] = np.nan
    return swaps, burdens
