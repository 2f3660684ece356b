"""Flows of people from a gravity or radiation model, and the balancing of flows.

With populations N, each origin i sends `moving` · N_i people a tick, shared in proportion to

    gravity      N_j / distance_ij ^ distance_decay
    radiation    N_j / ((N_i + s_ij) (N_i + N_j + s_ij)),  s_ij the people in cities nearer to i than j is

Balancing gives both directions of a pair their mean flow, so no city grows or shrinks in peacetime.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from epimigrate.scenarios.destinations import sampled_by_size, strongest_by_gravity, strongest_by_radiation
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.limits import MOST_ROUTES, check_route_count
from epimigrate.scenarios.section import NonNegative, Probability, Section, Whole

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
    places = _places(given, cities)
    # Without places the largest cities would be everyone's first choice, so every pair is kept while that is allowed.
    joins_all = places is None and len(cities) * (len(cities) - 1) <= MOST_ROUTES
    kept = len(cities) - 1 if joins_all else min(given.destinations, len(cities) - 1)
    check_route_count(len(cities) * kept, key)
    notes.extend(f"{key}{note}" for note in _notes(given, placed=places is not None, joins_all=joins_all, kept=kept))
    if places is None and not joins_all:
        destinations, pull = sampled_by_size(population, kept)
    elif given.model == "gravity":
        everywhere = np.zeros((len(cities), 3)) if places is None else places
        destinations, pull = strongest_by_gravity(population, everywhere, given.distance_decay, kept)
    else:
        assert places is not None
        destinations, pull = strongest_by_radiation(population, places, kept)
    people = (given.moving * population)[:, None] * pull / np.maximum(pull.sum(axis=1, keepdims=True), 1e-300)
    origins, used = np.indices(people.shape)[0], people > 0
    flows = balanced(PairColumns(origins[used], destinations[used], people[used]), len(cities))
    return _within(flows, min(_MOST_RESTLESS * given.moving, 1.0) * population, key, notes)


def balanced(flows: PairColumns, cities: int) -> PairColumns:
    both_ways = np.concatenate([flows.origin * cities + flows.destination, flows.destination * cities + flows.origin])
    pairs, place = np.unique(both_ways, return_inverse=True)
    return PairColumns(*np.divmod(pairs, cities), np.bincount(place, np.tile(flows.value, 2)) / 2)


def _places(given: MobilityModel, cities: Sequence[City]) -> NDArray[np.float64] | None:
    """Give each city's point on the unit sphere, or None for a gravity model that has no coordinates."""
    unplaced = [city.name for city in cities if city.latitude is None or city.longitude is None]
    if given.model == "gravity" and len(unplaced) == len(cities):
        return None
    if unplaced:
        raise InputError(f"cities.{unplaced[0]}: the {given.model} model needs its latitude and longitude. Add both.")
    north, east = np.radians(np.array([(city.latitude, city.longitude) for city in cities], float)).T
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _notes(given: MobilityModel, *, placed: bool, joins_all: bool, kept: int) -> Iterator[str]:
    if not placed:
        yield ": the cities have no latitude and longitude, so distance plays no part."
    if not placed and not joins_all:
        yield (
            f": joining every pair would pass the limit of {MOST_ROUTES:,} routes. So each city's movers are shared "
            f"among {kept:,} destinations, picked evenly in proportion to population. To change that, set destinations."
        )
    if joins_all and "destinations" in given.model_fields_set:
        yield ".destinations has no effect: without coordinates every pair is a route, up to the limit on routes."
    if "distance_decay" in given.model_fields_set and (given.model == "radiation" or not placed):
        yield ".distance_decay has no effect: it is for the gravity model, on cities that have coordinates."


def _within(flows: PairColumns, most: NDArray[np.float64], key: str, notes: list[str]) -> PairColumns:
    """Shrink both directions of a city's flows together until it sends no more than its limit."""
    sent = np.bincount(flows.origin, flows.value, len(most))
    shrink = np.divide(most, sent, out=np.ones(len(most)), where=sent > most)
    if count := np.count_nonzero(shrink < 1):
        notes.append(f"{key}: balanced flows were too large for {count:,} of the cities, and were cut down.")
    return flows._replace(value=flows.value * np.minimum(shrink[flows.origin], shrink[flows.destination]))
