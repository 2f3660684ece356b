"""The fixed starts from which the planner looks for a better optimum than the one in hand.

Rival optima differ in which cities hold the infected and which the susceptible. So a start is a
*push*: a change of prices by [row, rank of city], where the first city best suits the infected.
An anchored push alters the best optimum so far, and any other begins afresh.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from epimigrate.kernels.jit import Floats
from epimigrate.kernels.planner_search import Starts

_WORK = 100_000  # rates, summed over the starts of one sweep
_FEWEST, _MOST = 12, 60
_FEW_CITIES = 6  # up to here, every split of the cities between infected and susceptible is a start
_BY_CITY = 5  # the patterns that single out one city, where cities are few
_SCATTERED = 30


@functools.lru_cache(maxsize=16)
def fixed_starts(groups: int, cities: int, routes: int) -> Starts:
    few = cities <= _FEW_CITIES
    most = max(_MOST, _BY_CITY * cities + 2**cities + _SCATTERED) if few else _MOST
    count = min(max(_WORK // max(2 * groups * routes, 1), _FEWEST), most)
    pushes, anchors = zip(*itertools.islice(_patterns(groups, cities), count), strict=True)
    probes = _BY_CITY * cities if few else 4
    return Starts(np.reshape(pushes, (count, 2 * groups, cities)), np.array(anchors, float), probes)


def _patterns(groups: int, cities: int) -> Iterator[tuple[Floats, bool]]:
    def push(ranks: int | Sequence[int], susceptible: float, infected: float) -> Floats:
        pattern = np.zeros((2, groups, cities))
        pattern[0, :, ranks], pattern[1, :, ranks] = susceptible, infected
        return pattern

    few = cities <= _FEW_CITIES
    ends_first = sorted(range(cities), key=lambda rank: min(rank, cities - 1 - rank))[: 2 * _FEW_CITIES]
    for rank in ends_first:
        yield push(rank, -1.0, 1.0), False  # gather the infected here
        yield push(rank, 1.0, -1.0), True  # make this a refuge
    for rank in ends_first:
        yield push(rank, -1.0, 1.0), True
        yield push(rank, 0.0, -1.0), True
        if few:
            yield push(rank, -1.0, 0.0), True
    for split in range(2, min(cities, _FEW_CITIES)):
        # With many cities, only the first ranks are taken.
        for ranks in itertools.combinations(range(cities if few else split), split):
            yield push(ranks, -1.0, 1.0), False
    # Scattered pushes also part one group from another. The sequence has no seed, and is the same everywhere.
    index = np.arange(2 * groups * cities).reshape(2, groups, cities)
    for start in itertools.count(1):
        yield 2.0 * ((start * index.size + index) ** 2 * 0.6180339887498949 % 1.0) - 1.0, start % 2 == 0
