"""A first guess at a perfect-foresight swap.

Swaps that lie ahead make the sink riskier, and so lower the gain from swapping today. Where prevalences
drift slowly across the threshold, sorting therefore builds up over a long run of ticks in which people
are indifferent. Newton's method finds such a run only from close by, but its shape follows from the
present alone: with l = γ (1 − x − π) and c the cost of a swap, indifference now means

    Δ'_safe = Δ'_sink + c        l_safe Δ'_safe − l_sink Δ'_sink = c

and one share of swaps makes that hold again in the next tick. Away from the threshold it is all or none.
"""

from typing import Any

from epimigrate.kernels.jit import leaf
from epimigrate.kernels.land_market import lasting, next_prevalence, stationary_market, swap_cost, wanted_swap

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
