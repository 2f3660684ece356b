"""Every steady state of the two cities, with its stability under stationary expectations.

With no moves a city rests at 0 or at 1 − π/α. With n of the safe city's sick swapped out at each tick,
equation 15 at rest gives n from that city's prevalence, and the sink's prevalence from n. Such a state lasts
where people are indifferent, or where they would swap more but the sink has no more healthy people.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from epimigrate.analysis.sorting.economy import Economy
from epimigrate.scenarios.arrays import Floats

_NUDGE = 1e-7
_SCAN = np.linspace(1e-9, 1.0 - 1e-9, 4001)  # shares of the safe city's endemic prevalence


class State(NamedTuple):
    kind: str  # "disease-free", "unsorted", "sorted" or "swapping"
    sink: int | None
    prevalence: Floats
    swaps: float  # the share of each city that moves at each tick
    stable: bool


def find_states(economy: Economy) -> list[State]:
    sinks = [sink for sink in (economy.natural_sink, 1 - economy.natural_sink) if economy.endemic[sink] > 0]
    still: list[tuple[str, int | None, Floats]] = [("disease-free", None, np.zeros(2))]
    still += [("unsorted", None, economy.endemic)] if len(sinks) == 2 else []
    still += [("sorted", sink, economy.sorted_state(sink)) for sink in sinks]
    states = [
        State(kind, sink, prevalence, 0.0, growth(economy, prevalence) < 1.0)
        for kind, sink, prevalence in still
        if not economy.swaps(prevalence)
    ]
    return [*states, *(state for safe in sinks[::-1] for state in _swapping_states(economy, 1 - safe))]


def growth(economy: Economy, prevalence: Floats) -> float:
    """Give the factor by which a small outbreak grows in a tick: the spectral radius of equation 15."""
    changes = economy.step(prevalence + _NUDGE * np.eye(2)) - economy.step(prevalence)
    return float(np.abs(np.linalg.eigvals(changes / _NUDGE)).max())


def _swapping_states(economy: Economy, sink: int) -> Iterator[State]:
    def eagerness(share: Floats) -> Floats:
        return economy.threshold(_at_rest(economy, sink, share)[0], sink) - float(economy.cost.mean())

    def healthy_left(share: Floats) -> Floats:
        prevalence, swaps = _at_rest(economy, sink, share)
        return np.asarray(1.0 - prevalence[..., sink] - swaps)

    for share in _roots(eagerness):
        if healthy_left(share) >= 0:  # the least nudge turns a part of the pairs into all or none
            prevalence, swaps = _at_rest(economy, sink, share)
            yield State("swapping", sink, prevalence, float(swaps), False)
    for share in _roots(healthy_left):
        if eagerness(share) > 0:
            prevalence, swaps = _at_rest(economy, sink, share)
            yield State("swapping", sink, prevalence, float(swaps), growth(economy, prevalence) < 1.0)


def _at_rest(economy: Economy, sink: int, share: Floats) -> tuple[Floats, Floats]:
    """Give the prevalences and swaps that hold the safe city at `share` of its endemic prevalence."""
    alpha, pi, safe = economy.transmission[1 - sink], economy.recovery[1 - sink], share * economy.endemic[1 - sink]
    swaps = safe * (alpha * (1.0 - safe) - pi) / (1.0 - pi - alpha * safe)
    alpha, pi = economy.transmission[sink], economy.recovery[sink]
    # The positive root of α p² + linear · p = inflow, in whichever form does not cancel.
    linear, inflow = pi - alpha * (1.0 - swaps), (1.0 - pi) * swaps
    root = np.sqrt(linear**2 + 4.0 * alpha * inflow)
    with np.errstate(divide="ignore", invalid="ignore"):
        in_sink = np.where(linear > 0, 2.0 * inflow / (linear + root), (root - linear) / (2.0 * alpha))
    return np.stack([safe, in_sink] if sink else [in_sink, safe], axis=-1), swaps


def _roots(function: Callable[[Floats], Floats]) -> Iterator[Floats]:
    scanned = function(_SCAN)
    for index in np.flatnonzero((scanned[:-1] > 0) != (scanned[1:] > 0)):
        low, high = float(_SCAN[index]), float(_SCAN[index + 1])
        yield np.array(brentq(lambda share: float(function(np.array(share))), low, high, xtol=1e-15))
