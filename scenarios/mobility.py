"""Flows of people from a gravity or radiation model, and the balancing of flows.

With populations N, each origin i sends `moving` · N_i people a tick, shared in proportion to

    gravity      N_j / distance_ij ^ distance_decay
    radiation    N_j / ((N_i + s_ij) (N_i + N_j + s_ij)),  s_ij the people in cities nearer to i than j is

Balancing gives both directions of a pair their mean flow, so no city grows or shrinks in peacetime.
"""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.limits import check_route_count
from epimigrate.scenarios.section import NonNegative, Probability, Section, Whole

_EARTH_RADIUS_KM = 6371.0
_NEAREST_KM = 1.0
_MOST_RESTLESS = 10  # times `moving`; balancing could otherwise empty a village beside a metropolis


class PairColumns(NamedTuple):
    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    value: NDArray[np.float64]


class MobilityModel(Section):
    model: Literal["gravity", "radiation"]
    moving: Probability
    distance_decay: Annotated[NonNegative, Field(le=10)] = 2.0
    destinations: Annotated[Whole, Field(ge=1)] = 30


def modelled_flows(given: MobilityModel, cities: Sequence[City], key: str, notes: list[str]) -> PairColumns:
    """Give balanced flows, in people a tick."""
    population = np.array([city.population for city in cities], float)
    places = _places(given, cities, key, notes)
    # Without places the largest cities would be everyone's first choice, so every pair is kept.
    kept = len(cities) - 1 if places is None else min(given.destinations, len(cities) - 1)
    check_route_count(len(cities) * kept, key)
    destinations, people = np.empty((len(cities), kept), np.int64), np.zeros((len(cities), kept))
    for origin in np.flatnonzero(population).tolist():
        pull = _pull(given, population, _distances(places, origin, len(cities)), origin)
        destinations[origin] = best = np.argsort(-pull, kind="stable")[:kept]
        people[origin] = given.moving * population[origin] * pull[best] / max(pull[best].sum(), 1e-300)
    origins, used = np.indices(people.shape)[0], people > 0
    flows = balanced(PairColumns(origins[used], destinations[used], people[used]), len(cities))
    return _within(flows, min(_MOST_RESTLESS * given.moving, 1.0) * population, key, notes)


def balanced(flows: PairColumns, cities: int) -> PairColumns:
    both_ways = np.concatenate([flows.origin * cities + flows.destination, flows.destination * cities + flows.origin])
    pairs, place = np.unique(both_ways, return_inverse=True)
    return PairColumns(*np.divmod(pairs, cities), np.bincount(place, np.tile(flows.value, 2)) / 2)


def _places(given: MobilityModel, cities: Sequence[City], key: str, notes: list[str]) -> NDArray[np.float64] | None:
    """Give each city's point on the unit sphere, or None for a gravity model that has no coordinates."""
    unplaced = [city.name for city in cities if city.latitude is None or city.longitude is None]
    if given.model == "gravity" and len(unplaced) == len(cities):
        notes.append(f"{key}: the cities have no latitude and longitude, so distance plays no part.")
        return None
    if unplaced:
        raise InputError(f"cities.{unplaced[0]}: the {given.model} model needs its latitude and longitude. Add both.")
    north, east = np.radians(np.array([(city.latitude, city.longitude) for city in cities], float)).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _distances(places: NDArray[np.float64] | None, origin: int, cities: int) -> NDArray[np.float64]:
    if places is None:
        return np.full(cities, _NEAREST_KM)
    chords = np.linalg.norm(places - places[origin], axis=1)
    return np.asarray(np.maximum(2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)), _NEAREST_KM))


def _pull(
    given: MobilityModel, population: NDArray[np.float64], distances: NDArray[np.float64], origin: int
) -> NDArray[np.float64]:
    others = population.copy()
    others[origin] = 0.0
    if given.model == "gravity":
        return np.asarray(others / distances**given.distance_decay)
    order = np.argsort(distances)
    nearer = np.append(0.0, np.cumsum(others[order]))[np.searchsorted(distances[order], distances)]
    return np.asarray(others / ((population[origin] + nearer) * (population[origin] + others + nearer)))


def _within(flows: PairColumns, most: NDArray[np.float64], key: str, notes: list[str]) -> PairColumns:
    """Shrink both directions of a city's flows together until it sends no more than its limit."""
    sent = np.bincount(flows.origin, flows.value, len(most))
    shrink = np.divide(most, sent, out=np.ones(len(most)), where=sent > most)
    if count := np.count_nonzero(shrink < 1):
        notes.append(f"{key}: balanced flows were too large for {count:,} of the cities, and were cut down.")
    return flows._replace(value=flows.value * np.minimum(shrink[flows.origin], shrink[flows.destination]))
