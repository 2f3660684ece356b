"""Moves and changes of health as one thing: edges between cells.

A cell is one state, group and place, numbered as in a flattened [state, group, place] array. A place is a city or,
with homes, the people of one home in one city. Engines see only these graphs, and so know no rule or disease.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Indices, Integers
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.scenario import Scenario


class Arrow(NamedTuple):
    """One way to change state. A cell's arrows share one draw, in the order listed.

    name: arrows of one name are counted together.
    source, target: the states' positions in `scenario.states`. The run raises InputError for any other number.
    trait: the agent's own multiplier of the chance, if any.

    >>> em.Arrow("waning", 2, 0).target
    0
    """

    name: str  # the people who take an arrow named "infection" are the new infections
    source: int
    target: int
    trait: str | None = None  # the agent's trait that multiplies its chance


@dataclass(frozen=True, eq=False)
class Graph:
    """Cell c's edges are first[c] to first[c + 1]."""

    first: Indices
    source: Indices
    target: Indices
    layout: tuple[int, ...]  # the shape in which a rule or disease gives one replication's chances
    pools: Indices  # by cell: exact numbers are rounded together within a pool
    chance_of: Integers | None = None  # each edge's entry in that layout, where the orders differ
    edge_of: Integers | None = None  # and the edge for each [arrow, group, place]
    traits: tuple[tuple[str, Integers], ...] = ()  # the edges that each trait multiplies
    arrows: tuple[Arrow, ...] = ()  # none for moves

    def arrow_of(self, edges: Integers) -> Integers:
        """Give the place in `arrows` of each of some edges."""
        assert self.chance_of is not None
        return self.chance_of[edges] // math.prod(self.layout[1:])

    def infects(self, edges: Integers) -> Flags:
        """Say which of some edges make a new case."""
        if not self.arrows:
            return np.zeros(len(edges), bool)
        return np.array([arrow.name == "infection" for arrow in self.arrows])[self.arrow_of(edges)]

    def by_edge(self, chances: Floats) -> Floats:
        """Turn [replication, *layout] into [replication, edge]."""
        flat = chances.reshape(len(chances), math.prod(self.layout))
        return read_only(np.ascontiguousarray(flat if self.chance_of is None else flat.take(self.chance_of, 1), float))

    def by_layout(self, flows: Array) -> Array:
        """Turn [replication, edge] into [replication, *layout], with places in place of cities."""
        if self.edge_of is None:
            return flows.reshape(len(flows), *self.layout)
        return flows.take(self.edge_of, 1).reshape(len(flows), *self.layout[:2], -1)


def move_graph(scenario: Scenario) -> Graph:
    """The layout is [living state, group, route]."""
    _, groups, places = scenario.shape
    routes, states = scenario.routes, len(scenario.living_states)
    offsets = places * np.arange(states * groups, dtype=np.uint32)[:, None]
    source, target = (offsets + routes.source).ravel(), (offsets + routes.target).ravel()
    apart = np.arange(math.prod(scenario.shape), dtype=np.uint32)
    return Graph(_first_edges(source, scenario), source, target, (states, groups, len(routes)), apart)


def health_graph(scenario: Scenario, arrows: Sequence[Arrow]) -> Graph:
    """The layout is [arrow, group, city]. Everyone in a city has its chances, wherever their home is."""
    (states, groups, places), city_of, cities = scenario.shape, scenario.routes.city_of, len(scenario.cities)
    cells = np.arange(groups * places, dtype=np.uint32)
    source = np.concatenate([int(arrow.source) * len(cells) + cells for arrow in arrows])
    target = np.concatenate([int(arrow.target) * len(cells) + cells for arrow in arrows])
    order = np.argsort(source, kind="stable")
    traits = tuple(
        (arrow.trait, np.flatnonzero(order // len(cells) == index)) for index, arrow in enumerate(arrows) if arrow.trait
    )
    # Stored runs of the built-in diseases round each group's part of a quota apart.
    together = scenario.has_homes or scenario.spec.disease.kind == "declared"
    pools = np.tile(city_of, states * groups) if together else np.arange(states * len(cells))
    return Graph(
        _first_edges(source[order], scenario),
        source[order],
        target[order],
        (len(arrows), groups, cities),
        pools.astype(np.uint32),
        order // places * cities + city_of[order % places],
        np.argsort(order),
        traits,
        tuple(arrows),
    )


def _first_edges(source: Indices, scenario: Scenario) -> Indices:
    return np.searchsorted(source, np.arange(math.prod(scenario.shape) + 1)).astype(np.uint32)
