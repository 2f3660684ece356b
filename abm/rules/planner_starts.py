"""The fixed starts from which the planner looks for a better optimum than the one in hand.

Rival optima differ in which cities hold the infected and which the susceptible. So a start is a
*push*: a change of prices by [row, rank of city], where the first city best suits the infected.
"""

import functools
from collections.abc import Iterator

import numpy as np

from epimigrate.kernels.jit import Floats

_WORK = 100_000  # rates, summed over the starts of one sweep
_FEWEST, _MOST = 12, 60
_FEW_CITIES = 6


@functools.lru_cache(maxsize=16)
def fixed_pushes(groups: int, cities: int, routes: int) -> tuple[Floats, int]:
    """Give the pushes, and how many of them are tried even when no second optimum has shown itself."""
    count = min(max(_WORK // max(2 * groups * routes, 1), _FEWEST), _MOST)
    patterns = _patterns(groups, cities)
    pushes = np.array([next(patterns) for _ in range(count)]).reshape(count, 2 * groups, cities)
    return pushes, min(2 * cities if cities <= _FEW_CITIES else 4, count)


def _patterns(groups: int, cities: int) -> Iterator[Floats]:
    def push(ranks: int | slice, susceptible: float, infected: float) -> Floats:
        pattern = np.zeros((2, groups, cities))
        pattern[0, :, ranks], pattern[1, :, ranks] = susceptible, infected
        return pattern

    ends_first = sorted(range(cities), key=lambda rank: min(rank, cities - 1 - rank))[: 2 * _FEW_CITIES]
    for rank in ends_first:
        yield push(rank, -1.0, 1.0)  # gather the infected here
        yield push(rank, 1.0, -1.0)  # make this a refuge
    for rank in ends_first:
        yield push(rank, 0.0, -1.0)
    for split in range(2, min(cities - 1, _FEW_CITIES)):
        yield push(slice(split), -1.0, 1.0)
    # Scattered pushes also part one group from another. The sequence has no seed, and is the same everywhere.
    index = np.arange(2 * groups * cities).reshape(2, groups, cities)
    for start in range(1, _MOST + 1):
        yield 2.0 * ((start * index.size + index) ** 2 * 0.6180339887498949 % 1.0) - 1.0
