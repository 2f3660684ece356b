"""Strata: the sets of people who face the same choice.

A stratum is a group, cut further into bins when preferences differ by agent. Arrays call this axis
`group`, and results add the bins back together.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.arrays import make_read_only
from epimigrate.scenarios.distributions import bin_edges, trait_levels
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.spec import Spec
from epimigrate.scenarios.keys.traits import PREFERENCE_TRAITS
from epimigrate.scenarios.limits import MOST_GROUPS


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
