"""Strata: the sets of people who face the same choice.

A stratum is a group, cut further into bins when preferences differ by agent. Arrays call this axis
`group`, and results add the bins back together.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import make_read_only
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.spec import Spec
from epimigrate.scenarios.keys.traits import PREFERENCE_TRAITS, Distribution, Traits
from epimigrate.scenarios.limits import MOST_GROUPS

LEVELS = 2**16


def trait_levels(traits: Traits, trait: str) -> NDArray[np.float64]:
    """Give a trait's values in order: its distribution's levels, or its column in the table of agents."""
    return levels(traits.drawn[trait]) if trait in traits.drawn else np.sort(traits.listed[trait])


@functools.lru_cache(maxsize=16)
def levels(given: Distribution) -> NDArray[np.float64]:
    """Cut a distribution into equally likely slices, and give each one's mean, so the tail keeps its weight."""
    from scipy import special

    cuts = np.linspace(0.0, 1.0, LEVELS + 1)
    middles = (cuts[1:] + cuts[:-1]) / 2
    if given.values is not None:
        order = np.argsort(given.values)
        shares = np.array(given.shares or [1.0] * len(order))[order]
        return np.array(given.values)[order][np.searchsorted(np.cumsum(shares) / shares.sum(), middles)]
    if given.low is not None and given.high is not None:
        return given.low + (given.high - given.low) * middles
    mean, cv = given.mean or 1.0, given.cv or 0.0
    if cv < 1e-4:
        return np.full(LEVELS, mean)
    # The share of the mean that lies below each cut.
    if given.distribution == "gamma":
        below = special.gammainc(cv**-2 + 1.0, special.gammaincinv(cv**-2, cuts))
    else:
        below = special.ndtr(special.ndtri(cuts) - math.sqrt(math.log1p(cv**2)))
    return np.sort(np.maximum(mean * LEVELS * np.diff(below), 0.0))


def bin_edges(ordered: NDArray[np.float64], bins: int) -> NDArray[np.float64]:
    """Cut ordered values into bins of equal size. A trait with few enough values gets a bin for each."""
    distinct = np.unique(ordered)
    if len(distinct) <= bins:
        return distinct[1:]
    edges = np.unique(ordered[np.arange(1, bins) * len(ordered) // bins])
    return np.asarray(edges[edges > ordered[0]])


def mixing_matrix(traits: Traits) -> NDArray[np.float64]:
    """Give A such that A · (independent normals) has the traits' correlations, in the order of `drawn`."""
    names = list(traits.drawn)
    correlations = np.eye(len(names))
    for correlation in traits.correlations:
        first, second = map(names.index, correlation.between)
        correlations[first, second] = correlations[second, first] = correlation.value
    try:
        # The small ridge admits a correlation of exactly 1.
        return np.linalg.cholesky(correlations + 1e-12 * np.eye(len(names))).astype(np.float64)
    except np.linalg.LinAlgError:
        raise InputError("traits.correlations: these cannot all hold at once. Bring them nearer to 0.") from None


@dataclass(frozen=True, eq=False)
class Strata:
    """Stratum s is bin s % bins of group s // bins. The last preference trait varies fastest."""

    groups: int
    edges: dict[str, NDArray[np.float64]]  # by trait: the lowest value of each bin but the first
    means: dict[str, NDArray[np.float64]]  # by trait: the mean value in each bin

    def __post_init__(self) -> None:
        make_read_only(*self.edges.values(), *self.means.values())

    @property
    def bins(self) -> int:
        return math.prod(map(len, self.means.values()))

    def __len__(self) -> int:
        return self.groups * self.bins

    def factor(self, trait: str) -> NDArray[np.float64]:
        """Give each stratum's mean of a trait. A health trait has one bin, so this is everyone's mean."""
        if trait not in self.means:
            return np.ones(len(self))
        combinations = np.array(list(itertools.product(*self.means.values())))
        return np.tile(combinations[:, list(self.means).index(trait)], self.groups)


def find_strata(spec: Spec) -> Strata:
    edges, means = {}, {}
    for trait in spec.traits.names:
        values = trait_levels(spec.traits, trait)
        edges[trait] = bin_edges(values, spec.traits.bins if trait in PREFERENCE_TRAITS else 1)
        bins = np.searchsorted(edges[trait], values, side="right")
        means[trait] = np.bincount(bins, values) / np.bincount(bins)
    strata = Strata(len(spec.groups) or 1, edges, means)
    if len(strata) > MOST_GROUPS:
        raise InputError(
            f"groups: {strata.groups} groups of {strata.bins} bins are past the limit of {MOST_GROUPS} in all. "
            "Merge some groups, or lower traits.bins."
        )
    return strata
