"""Moves and changes of health as one thing: edges between cells.

A cell is one state, group and city, numbered as in a flattened [state, group, city] array. Engines
see only these graphs, and so know no rule or disease.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers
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
    order: Integers | None = None  # each edge's place in that layout, where the orders differ
    traits: tuple[tuple[str, Integers], ...] = ()  # the edges that each trait multiplies

    def by_edge(self, chances: Floats) -> Floats:
        """Turn [replication, *layout] into [replication, edge]."""
        flat = chances.reshape(len(chances), len(self.source))
        return read_only(np.ascontiguousarray(flat if self.order is None else flat[:, self.order], float))

    def by_layout(self, flows: Array) -> Array:
        if self.order is not None:
            flows, by_edge = np.empty_like(flows), flows
            flows[:, self.order] = by_edge
        return flows.reshape(len(flows), *self.layout)


def move_graph(scenario: Scenario) -> Graph:
    """The layout is [living state, group, route]."""
    _, groups, cities = scenario.shape
    routes, states = scenario.routes, len(scenario.living_states)
    offsets = cities * np.arange(states * groups, dtype=np.uint32)[:, None]
    source, target = (offsets + routes.origin).ravel(), (offsets + routes.destination).ravel()
    return Graph(_first_edges(source, scenario), source, target, (states, groups, len(routes)))


def health_graph(scenario: Scenario, arrows: Sequence[Arrow]) -> Graph:
    """The layout is [arrow, group, city]."""
    _, groups, cities = scenario.shape
    places = np.arange(groups * cities, dtype=np.uint32)
    source = np.concatenate([int(arrow.source) * len(places) + places for arrow in arrows])
    target = np.concatenate([int(arrow.target) * len(places) + places for arrow in arrows])
    order = np.argsort(source, kind="stable")
    traits = tuple(
        (arrow.trait, np.flatnonzero(order // len(places) == index))
        for index, arrow in enumerate(arrows)
        if arrow.trait
    )
    first = _first_edges(source[order], scenario)
    return Graph(first, source[order], target[order], (len(arrows), groups, cities), order, traits)


def _first_edges(source: Indices, scenario: Scenario) -> Indices:
    return np.searchsorted(source, np.arange(math.prod(scenario.shape) + 1)).astype(np.uint32)
