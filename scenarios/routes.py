"""The routes: the ordered pairs of cities between which people can move."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.keys.pairs import PairTable, PairValue
from epimigrate.scenarios.limits import check_route_count


@dataclass(frozen=True, eq=False)
class Routes:
    """Sorted by origin and then destination. City i's routes are first[i] to first[i + 1]."""

    origin: NDArray[np.uint32]
    destination: NDArray[np.uint32]
    first: NDArray[np.uint32]

    def __len__(self) -> int:
        return len(self.origin)

    def sum_by_origin(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn [..., route] into [..., city]."""
        totals = np.zeros((*values.shape[:-1], len(self.first) - 1))
        served = np.flatnonzero(np.diff(self.first))
        if len(served):
            totals[..., served] = np.add.reduceat(values, self.first[served].astype(np.intp), axis=-1)
        return totals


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
