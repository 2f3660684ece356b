"""Kinds of people, such that the first cases of an outbreak follow linear equations though agents have traits.

The first cases are drawn in proportion to susceptibility s, and then transmit in proportion to infectiousness i, for a
time that depends on frailty f. So a kind needs its share of the people, its mean of s · i, and its mean of f weighted
by s · i. A kind is a bin of the preference traits, and within it a class of frailty.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.strata import LEVELS, bin_edges, levels, mixing_matrix, trait_levels

_FRAILTY_CLASSES = 32
_POINTS = 18  # 2 to this power stand for the correlated traits


class CaseTypes(NamedTuple):
    """Each is [group × bin × class, city]. `share` is of the group, and the others are relative to everyone's mean."""

    share: Floats
    spreading: Floats
    frailty: Floats


def case_types(scenario: Scenario) -> CaseTypes:
    traits, strata = scenario.spec.traits, scenario.strata
    edges = dict(strata.edges)
    frail = bin_edges(trait_levels(traits, "frailty"), _FRAILTY_CLASSES) if "frailty" in edges else np.zeros(0)
    edges = {name: edge for name, edge in edges.items() if name != "frailty"} | {"frailty": frail}
    sizes = [len(edge) + 1 for edge in edges.values()]
    strides = dict(zip(edges, np.cumprod([1, *sizes[:0:-1]])[::-1].tolist(), strict=True))
    kinds = int(np.prod(sizes))
    # Sums of 1, s · i and s · i · f by [group, city, kind]. Sets of traits that are independent multiply.
    sums = np.zeros((3, strata.groups, len(scenario.cities), kinds))
    sums[..., 0] = 1.0
    for values, pool, pool_of_place in _independent_sets(scenario):
        kind = sum(strides[name] * np.searchsorted(edges[name], values[name], side="right") for name in values)
        one = np.ones(len(pool))
        s, i, f = (_relative(values.get(name, one)) for name in ("susceptibility", "infectiousness", "frailty"))
        people = np.bincount(pool)
        own = [np.bincount(pool * kinds + kind, each, len(people) * kinds) for each in (one, s * i, s * i * f)]
        by_place = (np.reshape(own, (3, -1, kinds)) / np.maximum(people, 1)[:, None])[:, pool_of_place]
        before, sums = sums, np.zeros_like(sums)
        for start in np.flatnonzero(before[0].any(axis=(0, 1))):
            sums[..., start:] += before[..., start, None] * by_place[..., : kinds - start]
    share, spreading, frailty = sums.transpose(0, 1, 3, 2).reshape(3, -1, len(scenario.cities))
    return CaseTypes(share, _ratio(spreading, share), _ratio(frailty, spreading))


def _independent_sets(scenario: Scenario) -> Iterator[tuple[Mapping[str, Floats], Integers, Integers]]:
    """Give equally likely people: their traits, the pool of each, and the pool for each [group, city]."""
    traits = scenario.spec.traits
    everywhere = np.zeros((scenario.strata.groups, len(scenario.cities)), np.int64)
    correlated = {name for correlation in traits.correlations for name in correlation.between}
    for name, distribution in traits.drawn.items():
        if name not in correlated:
            yield {name: levels(distribution)}, np.zeros(LEVELS, np.int64), everywhere
    if correlated:
        from scipy.special import ndtr, ndtri
        from scipy.stats.qmc import Sobol

        even = Sobol(len(traits.drawn), scramble=False).random_base2(_POINTS) + 0.5 ** (_POINTS + 1)
        ranks = np.minimum(ndtr(mixing_matrix(traits) @ ndtri(even).T) * LEVELS, LEVELS - 1).astype(np.int64)
        values = {name: levels(given)[rank] for (name, given), rank in zip(traits.drawn.items(), ranks, strict=True)}
        yield {name: values[name] for name in sorted(correlated)}, np.zeros(len(even), np.int64), everywhere
    if table := traits.agents:
        listed = {name: np.array(column) for name, column in traits.listed.items()}
        pool: Integers = np.zeros(len(next(iter(listed.values()))), np.int64)
        places: Integers = everywhere
        if table.group:
            pool = np.array([scenario.groups.index(name) for name in table.group]) * len(scenario.cities)
            places = places + np.arange(len(places))[:, None] * len(scenario.cities)
        if table.city:
            pool = pool + np.array([scenario.city_numbers[name] for name in table.city], np.int64)
            places = places + np.arange(len(scenario.cities))
        yield listed, pool, np.where(np.isin(places, pool), places, pool[0])  # a place with no rows has no people


def _relative(values: Floats) -> Floats:
    return values / (values.mean() or 1.0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones_like(top), where=bottom > 0)
