"""The land market of two equal cities, in which the healthy and the sick trade places.

With x_i = α_i p_i the chance of infection in city i, a prime for the next tick, and ρ_i the utility
that its rent costs, living there for a tick is worth

    Q_i(healthy) = U(Y) − ρ_i     + γ (W'_i(healthy) − x_i Δ'_i)
    Q_i(sick)    = U(Y) − ρ_i − δ + γ (W'_i(sick)    + π_i Δ'_i)
    W_i          = max(Q_i, Q_j − m_ij)            Δ_i = W_i(healthy) − W_i(sick)

Rent falls on both states alike, so it cancels from the gain of a swap that takes a healthy person to
city 1 and a sick one to city 0:

    gain = γ (1 − x_1 − π_1) Δ'_1 − γ (1 − x_0 − π_0) Δ'_0

They swap if that exceeds their two costs of moving, and the rent then leaves the more numerous side
indifferent. Otherwise a range of rents keeps everyone at home, and the one nearest zero is taken.

Only differences matter, so levels are never computed. `terms` is one tick's parameters, as a record of
type TERMS. A swap is a signed share of those who could trade places: +1 sends the healthy to city 1.
"""

from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Array, Floats, kernel, leaf

HEALTHY, SICK = range(2)

TERMS = np.dtype(
    [
        ("transmission", np.float64, (2,)),
        ("recovery", np.float64, (2,)),
        ("imported", np.float64, (2,)),  # as a share of the city
        ("cost", np.float64, (2, 2)),  # by state and origin
        ("sickness_cost", np.float64),
        ("discount", np.float64),
        ("ceiling", np.float64),  # on the chance of infection
    ],
    align=True,
)

# When the two sides are this close in number, both move and share the surplus. Without such a band
# values would jump where the sides change places, and a perfect-foresight path need not exist.
_TIE = 1e-6


class LandMarket(NamedTuple):
    """One tick's equilibrium."""

    health_0: float  # Δ_0
    health_1: float  # Δ_1
    advantage: float  # W_1(healthy) − W_0(healthy)
    burden: float  # ρ_1 − ρ_0
    gain: float


@leaf
def risk(terms: Any, city: int, prevalence: float) -> float:
    return float(min(terms.transmission[city] * prevalence, terms.ceiling))


@leaf
def lasting(terms: Any, city: int, prevalence: float) -> float:
    """Give γ (1 − x − π): how much of the next tick's worth of health carries back to this one."""
    return float(terms.discount * (1.0 - risk(terms, city, prevalence) - terms.recovery[city]))


@leaf
def swap_cost(terms: Any, sink: int) -> float:
    """Give the cost of a healthy person's leaving `sink` and a sick one's entering it."""
    return float(terms.cost[HEALTHY, sink] + terms.cost[SICK, 1 - sink])


@leaf
def wanted_swap(terms: Any, gain: float) -> float:
    return 1.0 if gain > swap_cost(terms, 0) else -1.0 if -gain > swap_cost(terms, 1) else 0.0


@leaf
def next_prevalence(terms: Any, p_0: float, p_1: float, swap: float) -> tuple[float, float]:
    """The paper's equation 15, and then any imported cases."""
    moved = swap * (min(p_1, 1.0 - p_0) if swap > 0.0 else min(p_0, 1.0 - p_1))
    next_0 = (1.0 - terms.recovery[0]) * (p_0 + moved) + risk(terms, 0, p_0) * (1.0 - p_0 - moved)
    next_1 = (1.0 - terms.recovery[1]) * (p_1 - moved) + risk(terms, 1, p_1) * (1.0 - p_1 + moved)
    return min(next_0 + terms.imported[0], 1.0), min(next_1 + terms.imported[1], 1.0)


@leaf
def _healthy_spare(p_0: float, p_1: float) -> float:
    """Give 1 if the healthy who would swap outnumber the sick who would, and 0 if the reverse."""
    return min(max(0.5 + (1.0 - p_0 - p_1) / _TIE, 0.0), 1.0)


@leaf
def _clearing_burden(terms: Any, healthy: float, sick: float, weight: float, spare: float) -> float:
    """`healthy` and `sick` are what each would pay to be in city 1, and `weight` multiplies the costs."""
    healthy_enter, sick_enter = healthy - weight * terms.cost[HEALTHY, 0], sick - weight * terms.cost[SICK, 0]
    healthy_leave, sick_leave = healthy + weight * terms.cost[HEALTHY, 1], sick + weight * terms.cost[SICK, 1]
    if healthy_enter > sick_leave:
        return float(spare * healthy_enter + (1.0 - spare) * sick_leave)
    if sick_enter > healthy_leave:
        return float(spare * healthy_leave + (1.0 - spare) * sick_enter)
    return float(min(max(0.0, healthy_enter, sick_enter), healthy_leave, sick_leave))


@leaf
def market_before(terms: Any, p_0: float, p_1: float, ahead: LandMarket) -> LandMarket:
    """Take one step back through the Bellman equations from the next tick's market."""
    discount, x_0, x_1 = terms.discount, risk(terms, 0, p_0), risk(terms, 1, p_1)
    kept_0, kept_1 = lasting(terms, 0, p_0) * ahead.health_0, lasting(terms, 1, p_1) * ahead.health_1
    gain = kept_1 - kept_0
    healthy = discount * (ahead.advantage + x_0 * ahead.health_0 - x_1 * ahead.health_1)
    burden = _clearing_burden(terms, healthy, healthy - gain, 1.0, _healthy_spare(p_0, p_1))
    # Q_1 − Q_0 for each state, and then what the option to leave each city adds to health's worth there.
    healthy, sick = healthy - burden, healthy - gain - burden
    option_0 = max(healthy - terms.cost[HEALTHY, 0], 0.0) - max(sick - terms.cost[SICK, 0], 0.0)
    option_1 = max(-healthy - terms.cost[HEALTHY, 1], 0.0) - max(-sick - terms.cost[SICK, 1], 0.0)
    advantage = min(max(healthy, -terms.cost[HEALTHY, 1]), terms.cost[HEALTHY, 0])
    pain = terms.sickness_cost
    return LandMarket(pain + kept_0 + option_0, pain + kept_1 + option_1, advantage, burden, gain)


@leaf
def stationary_market(terms: Any, p_0: float, p_1: float) -> LandMarket:
    """Give the fixed point of `market_before`, in closed form."""
    discount, x_0, x_1 = terms.discount, risk(terms, 0, p_0), risk(terms, 1, p_1)
    lasts_0, lasts_1 = lasting(terms, 0, p_0), lasting(terms, 1, p_1)
    health_0, health_1 = terms.sickness_cost / (1.0 - lasts_0), terms.sickness_cost / (1.0 - lasts_1)
    gap, spare = health_1 - health_0, _healthy_spare(p_0, p_1)
    # Swaps hold the gap down to their cost. The surplus goes to the scarcer side, in the city that it leaves.
    surplus = gap - min(max(gap, -swap_cost(terms, 1)), swap_cost(terms, 0))
    share_1 = spare if surplus > 0.0 else 1.0 - spare
    surplus /= share_1 / (1.0 - lasts_1) + (1.0 - share_1) / (1.0 - lasts_0)
    health_0 += (1.0 - share_1) * surplus / (1.0 - lasts_0)
    health_1 -= share_1 * surplus / (1.0 - lasts_1)
    healthy = discount * (x_0 * health_0 - x_1 * health_1)
    sick = discount * (terms.recovery[1] * health_1 - terms.recovery[0] * health_0)
    burden = _clearing_burden(terms, healthy, sick, 1.0 - discount, spare)
    advantage = min(max((healthy - burden) / (1.0 - discount), -terms.cost[HEALTHY, 1]), terms.cost[HEALTHY, 0])
    return LandMarket(health_0, health_1, advantage, burden, lasts_1 * health_1 - lasts_0 * health_0)


@kernel
def clear_stationary(terms: Array, prevalence: Floats) -> tuple[Floats, Floats]:
    """Give each replication's swap and ρ_1 − ρ_0. `terms` is [replication or 1], and `prevalence` adds a city."""
    swaps, burdens = np.empty(len(prevalence)), np.empty(len(prevalence))
    for row in range(len(prevalence)):
        own = terms[row % len(terms)]
        market = stationary_market(own, prevalence[row, 0], prevalence[row, 1])
        swaps[row], burdens[row] = wanted_swap(own, market.gain), market.burden
    return swaps, burdens
