"""The routes: the ordered pairs of cities between which people can move."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import Array, Flags, Integers, make_read_only
from epimigrate.scenarios.keys.pairs import PairTable, PairValue
from epimigrate.scenarios.limits import check_route_count


@dataclass(frozen=True, eq=False)
class Routes:
    """Sorted by origin and then destination. City i's routes are first[i] to first[i + 1]."""

    origin: NDArray[np.uint32]
    destination: NDArray[np.uint32]
    first: NDArray[np.uint32]

    def __post_init__(self) -> None:
        make_read_only(self.origin, self.destination, self.first)

    def __len__(self) -> int:
        return len(self.origin)

    def find(self, origin: int, destination: int) -> int | None:
        start, stop = map(int, self.first[origin : origin + 2])
        route = start + int(np.searchsorted(self.destination[start:stop], destination))
        return route if route < stop and self.destination[route] == destination else None

    def leaving(self, cities: Flags) -> Integers:
        """Give the routes out of the flagged cities."""
        return _spans(self.first, cities)

    def entering(self, cities: Flags) -> Integers:
        order, first = self._by_destination
        return np.sort(order[_spans(first, cities)])

    @functools.cached_property
    def _by_destination(self) -> tuple[Integers, Integers]:
        # The limit on cities lets them fit 16 bits, which NumPy sorts in linear time.
        order = np.argsort(self.destination.astype(np.uint16), kind="stable")
        return order, np.append(0, np.bincount(self.destination, minlength=len(self.first) - 1).cumsum())

    def sum_by_origin(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn [..., route] into [..., city]."""
        totals = np.zeros((*values.shape[:-1], len(self.first) - 1))
        served = np.flatnonzero(np.diff(self.first))
        if len(served):
            totals[..., served] = np.add.reduceat(values, self.first[served].astype(np.intp), axis=-1)
        return totals


def _spans(first: Array, cities: Flags) -> Integers:
    starts, stops = first[:-1][cities].astype(np.int64), first[1:][cities].astype(np.int64)
    lengths = stops - starts
    return np.asarray(np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum()))


def find_routes(value: PairValue | None, cities: int, key: str) -> Routes:
    """Make a route of every pair whose value is above zero."""
    if isinstance(value, PairTable) and not value.default:
        origin, destination = value.origin[value.value > 0], value.destination[value.value > 0]
    else:
        joined = cities if value else 0
        check_route_count(joined * (joined - 1), key)
        origin, destination = np.nonzero(~np.eye(joined, dtype=bool))
        if isinstance(value, PairTable):
            used = value.at(origin, destination) > 0
            origin, destination = origin[used], destination[used]
    check_route_count(len(origin), key)
    first = np.searchsorted(origin, np.arange(cities + 1))
    return Routes(origin.astype(np.uint32), destination.astype(np.uint32), first.astype(np.uint32))
