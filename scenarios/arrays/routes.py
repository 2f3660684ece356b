"""The routes: the ordered pairs of cities between which people can move."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import Array, Flags, Integers, make_read_only, read_only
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

    @property
    def source(self) -> NDArray[np.uint32]:
        """The place that each route leaves. Without homes a place is a city."""
        return self.origin

    @property
    def target(self) -> NDArray[np.uint32]:
        return self.destination

    @functools.cached_property
    def city_of(self) -> Integers:
        """The city in which each place lies."""
        return np.arange(len(self.first) - 1)

    @property
    def home_of(self) -> Integers:
        return self.city_of

    @property
    def pairs(self) -> tuple["Routes", Integers | None]:
        """Give the distinct pairs of cities and, if several routes can join one, each route's pair."""
        return self, None

    def __len__(self) -> int:
        return len(self.origin)

    def find(self, origin: Integers, destination: Integers) -> Integers:
        """Give each pair's route, or −1 where it has none."""
        size = len(self.first)
        known, wanted = (
            np.append(self.origin * np.int64(size) + self.destination, size * size),
            origin * size + destination,
        )
        nearest = np.searchsorted(known, wanted)
        return np.where(known[nearest] == wanted, nearest, -1)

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
        """Turn [..., route] into [..., place]."""
        totals = np.zeros((*values.shape[:-1], len(self.first) - 1))
        served = np.flatnonzero(np.diff(self.first))
        if len(served):
            totals[..., served] = np.add.reduceat(values, self.first[served].astype(np.intp), axis=-1)
        return totals


@dataclass(frozen=True, eq=False)
class HomeRoutes(Routes):
    """The routes out from home, and then each one's way back. `origin` and `destination` are still cities.

    With n cities, place i is home in city i, and place n + r is away at the end of outward route r.
    `first` is by place.
    """

    outward: Routes

    @classmethod
    def around(cls, outward: Routes) -> "HomeRoutes":
        ends = np.append(outward.origin, outward.destination), np.append(outward.destination, outward.origin)
        first = np.append(outward.first, len(outward) + 1 + np.arange(len(outward))).astype(np.uint32)
        return cls(*ends, first, outward)

    @functools.cached_property
    def _away(self) -> NDArray[np.uint32]:
        return (len(self.outward.first) - 1 + np.arange(len(self.outward))).astype(np.uint32)

    @functools.cached_property
    def source(self) -> NDArray[np.uint32]:
        return read_only(np.append(self.outward.origin, self._away))

    @functools.cached_property
    def target(self) -> NDArray[np.uint32]:
        return read_only(np.append(self._away, self.outward.origin))

    @functools.cached_property
    def city_of(self) -> Integers:
        return np.append(self.outward.city_of, self.outward.destination)

    @functools.cached_property
    def home_of(self) -> Integers:
        return np.append(self.outward.city_of, self.outward.origin)

    @functools.cached_property
    def pairs(self) -> tuple[Routes, Integers]:
        size = len(self.outward.first) - 1
        codes, pair = np.unique(self.origin * np.int64(size) + self.destination, return_inverse=True)
        return _sorted_routes(*np.divmod(codes, size), size), pair

    def leaving(self, cities: Flags) -> Integers:
        return np.flatnonzero(cities[self.origin])

    def entering(self, cities: Flags) -> Integers:
        return np.flatnonzero(cities[self.destination])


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
    return _sorted_routes(origin, destination, cities)


def _sorted_routes(origin: Array, destination: Array, cities: int) -> Routes:
    first = np.searchsorted(origin, np.arange(cities + 1))
    return Routes(origin.astype(np.uint32), destination.astype(np.uint32), first.astype(np.uint32))
