"""Strata: the sets of people whom the arrays treat alike.

A stratum is a group, cut further into bins of each trait that people choose by. The engines with no individuals cut it
by the other traits too, which stay hidden from the rules. Arrays call this axis `group`, and results add the bins back
together.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import make_read_only
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.spec import Spec
from epimigrate.scenarios.keys.traits import Distribution, Traits
from epimigrate.scenarios.limits import MOST_GROUPS, MOST_STRATA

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


def bin_means(ordered: NDArray[np.float64], edges: NDArray[np.float64]) -> NDArray[np.float64]:
    bins = np.searchsorted(edges, ordered, side="right")
    return np.asarray(np.bincount(bins, ordered) / np.bincount(bins))


def variance_kept(traits: Traits, trait: str) -> float:
    """Give the share of a trait's variance that lies between its bins."""
    values = trait_levels(traits, trait)
    edges = bin_edges(values, traits.bins)
    binned = bin_means(values, edges)[np.searchsorted(edges, values, side="right")]
    return 1.0 if values[0] == values[-1] else float(binned.var() / values.var())


@dataclass(frozen=True, eq=False)
class Strata:
    """Stratum s is bin s % bins of group s // bins. The last trait varies fastest."""

    groups: int
    edges: dict[str, NDArray[np.float64]]  # by trait: the lowest value of each bin but the first
    means: dict[str, NDArray[np.float64]]  # by trait: the mean value in each bin
    hidden: dict[str, float]  # the traits in bins that people do not know, each with everyone's mean

    def __post_init__(self) -> None:
        make_read_only(*self.edges.values(), *self.means.values())

    @functools.cached_property
    def bins(self) -> int:
        return math.prod(map(len, self.means.values()))

    def __len__(self) -> int:
        return self.groups * self.bins

    @property
    def shape(self) -> tuple[int, ...]:
        """The strata as an axis of groups, and one for each trait."""
        return self.groups, *map(len, self.means.values())

    def bin_of(self, trait: str) -> NDArray[np.intp]:
        """Give each stratum's bin of one trait."""
        return np.unravel_index(np.arange(len(self)), self.shape)[1 + list(self.means).index(trait)]

    def factor(self, trait: str) -> NDArray[np.float64]:
        """Give each stratum's mean of a trait. For a trait with one bin, this is everyone's mean."""
        return self.means[trait][self.bin_of(trait)] if trait in self.means else np.ones(len(self))


def find_strata(spec: Spec, *, every_trait: bool = False) -> Strata:
    traits, edges, means, hidden = spec.traits, {}, {}, {}
    for trait in traits.names:
        values, is_known = trait_levels(traits, trait), trait in traits.chosen_by
        edges[trait] = bin_edges(values, traits.bins if is_known or every_trait else 1)
        means[trait] = bin_means(values, edges[trait])
        if len(edges[trait]) and not is_known:
            hidden[trait] = float(values.mean())
    strata, most = Strata(len(spec.groups) or 1, edges, means, hidden), MOST_STRATA if every_trait else MOST_GROUPS
    if len(strata) > most:
        fewer = int((most / strata.groups) ** (1 / sum(map(bool, map(len, edges.values())))) + 1e-9)
        raise InputError(
            f"groups: {strata.groups} × {strata.bins:,} groups and bins are past the limit of {most:,} in "
            f"all. Merge some "
            f"groups, or lower traits.bins (--set traits.bins={fewer}){', or use engine agents' * every_trait}."
        )
    return strata
