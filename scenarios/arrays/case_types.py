"""How people are spread over the bins of their traits, correlations and all.

`bin_shares` starts the engines that have no individuals. `case_types` gives kinds of people, such that the first cases
of an outbreak follow linear equations though agents have traits. Those cases are drawn in proportion to susceptibility
s, and then transmit in proportion to infectiousness i, for a time that depends on frailty f. So a kind needs its share
of the people, its mean of s · i, and its mean of f weighted by s · i. A kind is a stratum, and within it a class of
frailty.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Array, Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.strata import LEVELS, bin_edges, levels, mixing_matrix, trait_levels
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.traits import Traits

_FRAILTY_CLASSES = 32
_POINTS = 18  # 2 to this power stand for the correlated traits
_SPREADING = ("susceptibility", "infectiousness")


class CaseTypes(NamedTuple):
    """Each is [stratum × class, city]. `share` is of the group, and the others are relative to the stratum's mean."""

    share: Floats
    spreading: Floats
    frailty: Floats


def bin_shares(scenario: Scenario) -> Floats:
    """Give each bin's share of its group, as [group, bin, city]."""
    return np.asarray(_sums(scenario, np.zeros(0), [()])[0])


def case_types(scenario: Scenario) -> CaseTypes:
    traits, cities = scenario.spec.traits, len(scenario.cities)
    if scenario.strata.hidden:  # the people of a bin are then all alike
        share = bin_shares(scenario).reshape(-1, cities)
        return CaseTypes(share, np.ones_like(share), np.ones_like(share))
    classes = bin_edges(trait_levels(traits, "frailty"), _FRAILTY_CLASSES) if "frailty" in traits.names else np.zeros(0)
    products = [(), _SPREADING, (*_SPREADING, "frailty")]
    share, spreading, frailty = _sums(scenario, classes, products).reshape(3, -1, cities)
    return CaseTypes(share, _ratio(spreading, share), _ratio(frailty, spreading))


def _sums(scenario: Scenario, classes: Floats, products: Sequence[Sequence[str]]) -> Floats:
    """Give each product of traits, summed over a kind and divided by the people, as [product, group, kind, city]."""
    strata, cities = scenario.strata, len(scenario.cities)
    cuts = [*strata.edges.items(), ("frailty", classes)]
    sums = np.ones((len(products), strata.groups, cities, *[1] * len(cuts)))
    for values, pool, pool_of_place in _independent_sets(scenario):  # so their sums multiply
        none, people = np.zeros(len(pool), np.int64), np.bincount(pool)
        sizes = [len(edges) + 1 if name in values else 1 for name, edges in cuts]
        bins = [np.searchsorted(edges, values[name], side="right") if name in values else none for name, edges in cuts]
        kind = np.ravel_multi_index((pool, *bins), (len(people), *sizes))
        relative = {
            name: _ratio(values[name], means[own])
            for (name, means), own in zip(strata.means.items(), bins, strict=False)
            if name in values
        }
        weights = (math.prod((relative.get(name, 1.0) for name in each), start=1.0 + none) for each in products)
        own = np.array([np.bincount(kind, each / people[pool], len(people) * math.prod(sizes)) for each in weights])
        sums = sums * own.reshape(len(products), len(people), *sizes)[:, pool_of_place]
    return np.asarray(sums.reshape(*sums.shape[:3], -1).swapaxes(2, 3))


def _independent_sets(scenario: Scenario) -> Iterator[tuple[Mapping[str, Floats], Integers, Integers]]:
    """Give equally likely people: their traits, the pool of each, and the pool for each [group, city]."""
    traits, everywhere = scenario.spec.traits, np.zeros((1, 1), np.int64)
    correlated = _correlated(traits.model_copy(update={"agents": None})) if traits.correlations else {}
    for name, distribution in traits.drawn.items():
        if name not in correlated:
            yield {name: levels(distribution)}, np.zeros(LEVELS, np.int64), everywhere
    if correlated:
        yield correlated, np.zeros(2**_POINTS, np.int64), everywhere
    if traits.agents:
        yield {name: np.array(column) for name, column in traits.listed.items()}, *_listed_pools(scenario)


@functools.lru_cache(maxsize=2)
def _correlated(traits: Traits) -> dict[str, Floats]:
    from scipy.special import ndtr, ndtri
    from scipy.stats.qmc import Sobol

    even = Sobol(len(traits.drawn), scramble=False).random_base2(_POINTS) + 0.5 ** (_POINTS + 1)
    ranks = np.minimum(ndtr(mixing_matrix(traits) @ ndtri(even).T) * LEVELS, LEVELS - 1).astype(np.int64)
    named = {name for correlation in traits.correlations for name in correlation.between}
    drawn = zip(traits.drawn.items(), ranks, strict=True)
    return {name: levels(given)[rank] for (name, given), rank in drawn if name in named}


def _listed_pools(scenario: Scenario) -> tuple[Integers, Integers]:
    """Give the pool of each row of `traits.agents`, and the pool that describes each [group, city]."""
    traits, cities = scenario.spec.traits, len(scenario.cities)
    assert traits.agents is not None
    pool: Integers = np.zeros(len(next(iter(traits.listed.values()))), np.int64)
    places: Integers = np.zeros((scenario.strata.groups, cities), np.int64)
    if traits.agents.group:
        pool = np.array([scenario.groups.index(name) for name in traits.agents.group]) * cities
        places = places + np.arange(len(places))[:, None] * cities
    if traits.agents.city:
        pool = pool + np.array([scenario.city_numbers[name] for name in traits.agents.city], np.int64)
        places = places + np.arange(cities)
    return pool, np.where(np.isin(places, pool), places, pool[0])  # a place with no rows has no people


def check_listed(scenario: Scenario, people: Array) -> None:
    """Refuse a table of agents that has no row for some of the people, who are by [group, city]."""
    if not (table := scenario.spec.traits.agents):
        return
    rows = len(next(iter(scenario.spec.traits.listed.values())))
    described = set(zip(table.city or [""] * rows, table.group or [""] * rows, strict=True))
    for city, group in np.argwhere(people.T > 0):
        place = (scenario.cities[city] if table.city else "", scenario.groups[group] if table.group else "")
        if place not in described:
            raise InputError(f"traits.agents: no row describes the people of '{' '.join(place).strip()}'. Add some.")


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
