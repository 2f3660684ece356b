"""Read one scenario's simulation in the terms of another's equations, with traits counted afresh from the agents."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epimigrate.analysis.validation.equations.base import Edges, add_up, in_cities, ratio
from epimigrate.core.graph import Graph
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS
from epimigrate.scenarios.loading import load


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
        numbers = {place: number for number, place in enumerate(_places(reference))}
        city = np.array([numbers[place] for place in _places(simulated)])[city]
        self.cell = np.ravel_multi_index((state, stratum, city), reference.shape)  # by simulated cell
        self.merged = len(simulated.strata) // len(reference.strata)
        self._matches: dict[tuple[Graph, Edges], NDArray[np.intp]] = {}

    def counts(self, counts: NDArray[Any]) -> Floats:
        shape = self.reference.shape
        return add_up(counts.reshape(len(counts), -1), self.cell, math.prod(shape)).reshape(-1, *shape)

    def by_city(self, counts: NDArray[Any]) -> Floats:
        """Give [replication, state, city]."""
        return in_cities(self.reference, self.counts(counts).sum(axis=2))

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
    return binned(load(other, changes), bool(simulated.strata.hidden) and other.spec.traits == simulated.spec.traits)


def _populations(scenario: Scenario) -> dict[str, float]:
    return {city.name: city.population for city in scenario.spec.cities}


def _places(scenario: Scenario) -> list[tuple[str, str]]:
    """Name each place's city and home."""
    routes, cities = scenario.routes, scenario.cities
    return [(cities[city], cities[home]) for city, home in zip(routes.city_of, routes.home_of, strict=True)]


def _check_comparable(simulated: Scenario, reference: Scenario) -> None:
    ours, theirs = f"'{simulated.name}'", f"'{reference.name}'"
    for city in sorted(set(simulated.cities) ^ set(reference.cities)):
        raise InputError(
            f"against: the cities differ: '{city}' is only in {ours if city in simulated.cities else theirs}. "
            "Give a scenario with the same cities."
        )
    for city, home in sorted(set(_places(simulated)) ^ set(_places(reference))):
        raise InputError(
            f"against: people whose home is '{home}' can be in '{city}' in only one of {ours} and {theirs}. "
            "Give both a migration.return_rate and the same routes, or neither."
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


class Census:
    def __init__(self, pairing: Pairing, engine: TraitAgents) -> None:
        self._pairing, self._engine = pairing, engine
        strata, self._traits = pairing.simulated.strata, {}
        for name in (name for name in strata.means if name in HEALTH_TRAITS):
            mean = strata.factor(name)[engine.locate(slice(None))[1] if len(strata.means[name]) > 1 else 0]
            self._traits[name] = engine.trait_value(name, slice(None)).astype(float) / np.where(mean > 0, mean, 1.0)
        self._largest = {name: values.max(initial=0.0) for name, values in self._traits.items()}

    def weigh(self, trait: str) -> Floats | None:
        """Total a trait by [replication, state, group, city]. None if agents do not differ in it."""
        if trait not in self._traits:
            return None
        engine = self._engine
        rows = zip(engine.cells[:, : engine.size], self._traits[trait], strict=True)
        return self._pairing.counts(np.array([np.bincount(*row, len(self._pairing.cell)) for row in rows]))

    def matters(self, edges: Edges) -> bool:
        return any(transition.trait in self._traits for transition in edges.transitions)

    def mean_chances(self, edges: Edges, counts: Floats, chances: Floats) -> Floats:
        """Average the agents' own chances over each cell.

        Unequal chances vary less than equal ones of the same mean, so the multinomial variance is a safe bound.
        """
        by_transition = np.broadcast_to(chances, (len(counts), chances.shape[1]))
        by_transition = by_transition.reshape(len(counts), len(edges.transitions), -1).copy()
        for state in {each.source for each in edges.transitions if each.trait in self._traits}:
            rows = [row for row, each in enumerate(edges.transitions) if each.source == state]
            traits = [edges.transitions[row].trait or "" for row in rows]
            people = counts[:, state].reshape(len(counts), 1, -1)
            by_transition[:, rows] = ratio(self._totals(state, traits, by_transition[:, rows], counts), people)
        return by_transition.reshape(len(counts), -1)

    def _totals(self, state: int, traits: list[str], chances: Floats, counts: Floats) -> Floats:
        """Add up the chances of one state's agents, as [replication, transition, place]."""
        largest = np.array([self._largest.get(trait, 1.0) for trait in traits])
        if (chances * largest[:, None]).sum(axis=1).max() <= 1.0:  # nobody's chances are clipped
            weights = [counts if (total := self.weigh(trait)) is None else total for trait in traits]
            return chances * np.stack([total[:, state] for total in weights], axis=1).reshape(chances.shape)
        totals, places = np.empty_like(chances), chances.shape[2]
        for row, cells in enumerate(self._engine.cells[:, : self._engine.size]):
            states, place = np.divmod(self._pairing.cell[cells], places)
            agents = np.flatnonzero(states == state)
            place, room = place[agents], np.ones(len(agents))
            for index, trait in enumerate(traits):
                own = self._traits[trait][row, agents] if trait in self._traits else 1.0
                chance = np.minimum(chances[row, index, place] * own, room)
                totals[row, index] = np.bincount(place, chance, places)
                room -= chance
        return totals
