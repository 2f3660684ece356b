"""Read one scenario's simulation in the terms of another's equations."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimigrate.analysis.equations.arrays import add_up
from epimigrate.analysis.equations.edges import Edges
from epimigrate.errors import InputError
from epimigrate.graph import Graph
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.scenario import Scenario


class Pairing:
    """Groups and bins that the equations lack are added together."""

    def __init__(self, simulated: Scenario, reference: Scenario) -> None:
        _check_comparable(simulated, reference)
        self.simulated, self.reference = simulated, reference
        state, stratum, city = np.indices(simulated.shape).reshape(3, -1)
        group, bin_number = np.divmod(stratum, simulated.strata.bins)
        places = [reference.groups.index(name) for name in simulated.groups] if reference.groups else [0]
        group = np.take(places, group, mode="clip")
        stratum = group * reference.strata.bins + bin_number % reference.strata.bins
        city = np.array([reference.cities.index(name) for name in simulated.cities])[city]
        self.cell = np.ravel_multi_index((state, stratum, city), reference.shape)  # by simulated cell
        self.merged = len(simulated.strata) // len(reference.strata)
        self._matches: dict[tuple[Graph, Edges], NDArray[np.intp]] = {}

    def counts(self, counts: NDArray[Any]) -> Floats:
        shape = self.reference.shape
        return add_up(counts.reshape(len(counts), -1), self.cell, math.prod(shape)).reshape(-1, *shape)

    def match(self, graph: Graph, edges: Edges) -> NDArray[np.intp]:
        """Give each of the engine's edges its place among the equations', or one past the last if it has none."""
        if (graph, edges) not in self._matches:
            known = edges.source * edges.cells + edges.target
            wanted = self.cell[graph.source] * edges.cells + self.cell[graph.target]
            order = np.append(np.argsort(known, kind="stable"), len(known))
            places = order[np.searchsorted(known[order[:-1]], wanted)]
            self._matches[graph, edges] = np.where(np.append(known, -1)[places] == wanted, places, len(known))
        return self._matches[graph, edges]


def align(simulated: Scenario, other: Scenario) -> Scenario:
    """Give the other scenario the simulation's length, and its scale if both list the same populations."""
    changes: dict[str, float] = {"ticks": simulated.ticks} if other.ticks != simulated.ticks else {}
    if other.spec.scale != simulated.spec.scale and _populations(other) == _populations(simulated):
        changes["scale"] = simulated.spec.scale
    return load(other, changes)


def _populations(scenario: Scenario) -> dict[str, float]:
    return {city.name: city.population for city in scenario.spec.cities}


def _check_comparable(simulated: Scenario, reference: Scenario) -> None:
    ours, theirs = f"'{simulated.name}'", f"'{reference.name}'"
    for city in sorted(set(simulated.cities) ^ set(reference.cities)):
        raise InputError(
            f"against: the cities differ: '{city}' is only in {ours if city in simulated.cities else theirs}. "
            "Give a scenario with the same cities."
        )
    if simulated.states != reference.states:
        raise InputError(
            f"against: the states differ: {ours} has {listing(simulated.states)}, and {theirs} has "
            f"{listing(reference.states)}. Give a scenario with the same disease."
        )
    if reference.groups and set(reference.groups) != set(simulated.groups):
        raise InputError(
            f"against: {theirs} has the groups {listing(reference.groups)}, and the agents of {ours} are not "
            "divided that way. Give a scenario with the same groups or none, or swap the two."
        )
    if reference.spec.traits.names and reference.spec.traits != simulated.spec.traits:
        raise InputError(
            f"against: {theirs} has traits that the agents of {ours} do not carry. "
            "Give a scenario with the same traits or none, or swap the two."
        )
