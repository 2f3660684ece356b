"""Where a draw takes people from and to.

A cell is one state, group and city, numbered as in a flattened [state, group, city] array. An edge is one
entry of a draw's chances, flattened likewise. An exit is one row of `names`, in one group and city.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.equations.arrays import add_up
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario


class Transition(NamedTuple):
    name: str
    source: int  # a place in the scenario's states
    target: int
    trait: str | None = None  # multiplies an agent's own chance; later transitions give way if the sum passes 1


class Edges:
    def __init__(self, scenario: Scenario, transitions: tuple[Transition, ...]) -> None:
        self.shape = _, groups, cities = scenario.shape
        self.cells, self.transitions = math.prod(self.shape), transitions
        if transitions:
            self.names = [transition.name for transition in transitions]
            sources, targets = np.array([(each.source, each.target) for each in transitions]).T
            origin = destination = np.arange(cities)
        else:
            self.names = [departures(state) for state in scenario.living_states]
            sources = targets = np.arange(len(self.names))
            origin, destination = scenario.routes.origin.astype(int), scenario.routes.destination.astype(int)
        self.layout = (len(self.names), groups, len(origin))
        row, group, place = np.indices(self.layout).reshape(3, -1)
        self.source = (sources[row] * groups + group) * cities + origin[place]
        self.target = (targets[row] * groups + group) * cities + destination[place]
        self.exit = (row * groups + group) * cities + origin[place]
        self.exit_states = sources

    def flat(self, values: Floats) -> Floats:
        """Turn [replication, *layout] into [replication, edge]."""
        return np.broadcast_to(values, (len(values), *self.layout)).reshape(len(values), len(self.source))

    def at_source(self, values: Floats) -> Floats:
        """Give each edge the value of the cell that it leaves."""
        return values.reshape(len(values), self.cells)[:, self.source]

    def by_source(self, values: Floats) -> Floats:
        """Turn [replication, edge] into [replication, cell]."""
        return add_up(values, self.source, self.cells)

    def by_exit(self, values: Floats) -> Floats:
        """Turn [replication, edge] into [replication, name, group, city]."""
        shape = (len(self.names), *self.shape[1:])
        return add_up(values, self.exit, math.prod(shape)).reshape(len(values), *shape)

    def after(self, counts: Floats, flows: Floats) -> Floats:
        return counts + (add_up(flows, self.target, self.cells) - self.by_source(flows)).reshape(counts.shape)


def departures(state: str) -> str:
    return f"departures of the {state}"


@functools.lru_cache(maxsize=16)
def find_edges(scenario: Scenario, transitions: tuple[Transition, ...]) -> Edges:
    return Edges(scenario, transitions)
