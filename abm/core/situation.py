"""What a rule or a disease sees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epimigrate.kernels.random.flows import add_by_label
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass(frozen=True)
class Situation:
    """A batch of replications at one moment, as a rule or a disease is shown it. Its arrays are read-only.

    >>> class Watch(em.Rule):
    ...     def moves(self, now):
    ...         print(now.tick, now.counts.shape)
    ...         return em.Moves(now.parameters["natural_rate"])
    >>> _ = em.run(em.load("three-cities", {"ticks": 1}), rule=Watch)
    0 (1, 4, 1, 3)
    """

    tick: int  # the ticks completed
    replications: Integers  # the number of each row
    counts: Array  # [replication, state, group, city]
    parameters: Parameters
    trait_totals: Mapping[str, Floats] = field(default_factory=dict)
    _cells: Array | None = None  # with homes: [replication, state, group, place]

    @property
    def cells(self) -> Array:
        """The counts by place. Without homes they are `counts` itself.

        With homes, `scenario.routes.city_of` and `home_of` give each place's city and home.
        """
        return self.counts if self._cells is None else self._cells

    def weighted(self, trait: str) -> Floats:
        """Give the counts with each agent weighted by its trait, relative to everyone's mean."""
        return self.trait_totals[trait] if trait in self.trait_totals else self.counts.astype(float, copy=False)


def situation(
    scenario: Scenario,
    tick: int,
    replications: Integers,
    cells: Array,
    parameters: Parameters,
    trait_totals: Mapping[str, Floats] | None = None,
) -> Situation:
    """Make one from counts by place."""
    if not scenario.has_homes:
        return Situation(tick, replications, cells, parameters, trait_totals or {})
    totals = {trait: by_city(scenario, values) for trait, values in (trait_totals or {}).items()}
    return Situation(tick, replications, by_city(scenario, cells), parameters, totals, cells)


def by_city(scenario: Scenario, values: Array) -> Array:
    """Turn [..., place] into [..., city]. What is already by city stays as it is."""
    cities = len(scenario.cities)
    return values if values.shape[-1] == cities else add_along(values, scenario.routes.city_of, cities)


def add_along(values: Array, labels: Integers, size: int) -> Array:
    """Turn [..., item] into [..., label]."""
    rows = read_only(np.ascontiguousarray(values).reshape(math.prod(values.shape[:-1]), len(labels)))
    return add_by_label(rows, labels, size).reshape(*values.shape[:-1], size)
