"""The engine that asks each person. It numbers people, and gives them their luck, as engine `agents` does."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Graph
from epimigrate.engines.agents import Agents
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.errors import InputError
from epimigrate.kernels.agents.rare import deal_to_everyone
from epimigrate.kernels.agents.selection import select_agents
from epimigrate.kernels.random.counters import agent_draw
from epimigrate.kernels.random.flows import round_quotas
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest
from epimigrate.tick.model import Model


class Offer:
    """The edges out of one cell, by the name of the city or state that each leads to.

    As in kernels/agents/draws.py, luck takes the first edge at which the running sum of chances exceeds it.
    """

    def __init__(self, edges: range, names: Sequence[str], chances: Sequence[float]) -> None:
        self._edges, self._names = edges, names
        self._running = list(itertools.accumulate(chances))
        self.chances = dict.fromkeys(names, 0.0)
        for name, chance, before in zip(names, chances, [0.0, *self._running], strict=False):
            self.chances[name] += min(chance, max(1.0 - before, 0.0))  # a trait can push the sum past 1

    def draw(self, luck: float, chances: Mapping[str, float]) -> str | None:
        """Settle `chances`, which the person may have changed."""
        if chances != self.chances:
            return _draw_changed(luck, chances)
        place = bisect.bisect_right(self._running, luck)
        return self._names[place] if place < len(self._names) else None

    def edge_to(self, name: str, luck: float, *, stays: bool) -> int | None:
        """Give the edge that leads to `name`, if any. Of several, it is the one that luck took.

        Someone who `stays` in a state takes an edge only if luck leads to its next stage.
        """
        place = bisect.bisect_right(self._running, luck)
        if place < len(self._names) and self._names[place] == name:
            return self._edges[place]
        return self._edges[self._names.index(name)] if name in self.chances and not stays else None


def _draw_changed(luck: float, chances: Mapping[str, float]) -> str | None:
    for name, chance in chances.items():
        if not (isinstance(chance, Real) and float(chance) >= 0):
            raise InputError(f"The chance of '{name}' is {chance!r:.40}. Give a number that is 0 or more.")
    running = itertools.accumulate(chances.values())
    return next((name for name, total in zip(chances, running, strict=True) if luck < total), None)


_SECOND_THOUGHTS = np.uint64(0x5555555555555555)  # parts a person's luck from the draw that filled a quota


class Decider(Protocol):
    """What the engine needs of a `Person`, besides the methods that its axes name."""

    number: int

    def step(self) -> None: ...


class Axis:
    """Reads and changes one part of a cell's number: its state, or its place. Several of those may share a name."""

    def __init__(self, kind: str, method: str, names: Sequence[str], stride: int, cells: Array) -> None:
        self.method = method  # the one of `Person` that decides it
        self._kind, self._names, self._stride, self.cells = kind, names, stride, cells
        self._numbers = {name: number for number, name in reversed(list(enumerate(names)))}

    def name_in(self, cell: int) -> str:
        return self._names[self._number_in(cell)]

    def name_of(self, person: int) -> str:
        return self.name_in(self.cells.item(person))

    def changed(self, cell: int, name: str) -> int:
        if not isinstance(name, str):
            raise InputError(
                f"A person's {self._kind} must be a name, not {name!r:.60}. "
                f"To change nothing, {self.method} returns self.{self._kind}."
            )
        if name not in self._numbers:
            raise InputError(f"A person's {self._kind} cannot be {name!r:.60}. {suggest(name, self._numbers)}")
        here = self._number_in(cell)
        return cell if name == self._names[here] else cell + (self._reached(here, name) - here) * self._stride

    def _number_in(self, cell: int) -> int:
        return cell // self._stride % len(self._names)

    def _reached(self, _: int, name: str) -> int:
        return self._numbers[name]


class HomeAxis(Axis):
    """People who have a home can be only there, or at the end of one of its routes."""

    def __init__(self, scenario: Scenario, cells: Array) -> None:
        routes, cities = scenario.routes, scenario.cities
        super().__init__("city", "choose_city", [cities[city] for city in routes.city_of], 1, cells)
        self._homes: list[str] = [cities[home] for home in routes.home_of]
        self._places = {pair: place for place, pair in enumerate(zip(self._homes, self._names, strict=True))}

    def home_of(self, person: int) -> str:
        return self._homes[self._number_in(self.cells.item(person))]

    def _reached(self, here: int, name: str) -> int:
        if (pair := (self._homes[here], name)) not in self._places:
            raise InputError(
                f"A person whose home is '{pair[0]}' cannot be in '{name}', as no route leads there from home. "
                "Give that pair a natural_rate above 0."
            )
        return self._places[pair]


class People(Agents):
    """Holds one replication. `detours` counts, by cell left and cell entered, the changes that took no edge."""

    def __init__(self, model: Model, seed: int) -> None:
        scenario = self._scenario = model.scenario
        super().__init__(scenario, range(1), seed)
        self._cells, self._travel = self.cells[0], model.move_graph
        self.cities = (
            HomeAxis(scenario, self._cells)
            if scenario.has_homes
            else Axis("city", "choose_city", scenario.cities, 1, self._cells)
        )
        self.states = Axis("state", "next_state", scenario.disease.names, self._band_size, self._cells)
        self.detours: Counter[tuple[int, int]] = Counter()
        self._persons: list[Decider] = []
        self._living_cells = len(scenario.living_states) * self._band_size
        self._asking: tuple[int, Offer, float] | None = None  # the person, the offer and the luck
        self._stale = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling parts a view from its array."""
        self.__dict__.update(state)
        self._cells = self.cities.cells = self.states.cells = self.cells[0]

    def enrol(self, person: Decider) -> int:
        if len(self._persons) == self.size:
            raise InputError("People cannot be added to a model. Raise a city's population in the scenario.")
        self._persons.append(person)
        return len(self._persons) - 1

    def living(self) -> Iterator[Decider]:
        return (person for person in self._persons if self._cells.item(person.number) < self._living_cells)

    def group_of(self, person: int) -> str | None:
        stratum = self._cells.item(person) % self._band_size // self._scenario.shape[2]
        groups = self._scenario.groups
        return groups[stratum // self._scenario.strata.bins] if groups else None

    def traits_of(self, person: int) -> Mapping[str, float]:
        return MappingProxyType({})

    def draw_for(self, person: int, chances: Mapping[str, float]) -> str | None:
        if self._asking is None or self._asking[0] != person:
            raise InputError("draw works only in a person's own choose_city or next_state. Elsewhere use self.random.")
        _, offer, luck = self._asking
        return offer.draw(luck, chances)

    def send(self, person: int, axis: Axis, name: str) -> None:
        """Change a person's city or state by no edge."""
        cell = self._cells.item(person)
        if (target := axis.changed(cell, name)) == cell:
            return
        if axis is self.cities and cell >= self._living_cells:
            raise InputError(f"Person {person} is dead, and the dead do not move. Check state before setting city.")
        self._cells[person], self._stale = target, True
        self.detours[cell, target] += 1

    def settle(self) -> None:
        """Bring the counts up to date, except during a draw, in which everyone decides on the same counts."""
        if self._stale and self._asking is None:
            self._recount()
            self._stale = False

    @property
    def joins_substeps(self) -> bool:
        return False

    def advance(self, graph: Graph, chances: Floats, tick: int, decision: int, exact: bool) -> Array:
        try:
            return self._flows(graph, chances, self.keys(tick, decision), exact)
        finally:
            self._asking, self._stale = None, True
            self.settle()

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        axis = self.cities if graph is self._travel else self.states
        offers = self._quota_offers(graph, axis, chances, keys) if exact else self._offers(graph, axis, chances[0])
        key = keys[0] ^ _SECOND_THOUGHTS if exact else keys[0]
        flows = np.zeros((1, len(graph.target)), np.int64)
        dealt = deal_to_everyone(key, len(self._cells)).tolist() if self._draws_rarely else None
        for person, offer in offers:
            cell = self._cells.item(person.number)
            luck = dealt[person.number] if dealt else agent_draw(key, person.number)
            self._asking = person.number, offer, luck
            answer = getattr(person, axis.method)(dict(offer.chances))
            stays = axis.changed(cell, answer) == cell
            edge = None if self._cells.item(person.number) != cell else offer.edge_to(answer, luck, stays=stays)
            if edge is None:
                self.send(person.number, axis, answer)
            else:
                self._cells[person.number] = graph.target[edge]
                flows[0, edge] += 1
        return flows

    def _offers(self, graph: Graph, axis: Axis, chances: Floats) -> Iterator[tuple[Decider, Offer]]:
        by_cell: dict[int, Offer] = {}
        multiplied = self._multiplied(graph)
        for person in self.living():
            cell = self._cells.item(person.number)
            if (offer := by_cell.get(cell)) is None:
                edges = _edges(graph, cell)
                own = [multiplied[edge].item(person.number) if edge in multiplied else 1.0 for edge in edges]
                offer = _offer(graph, axis, edges, chances[edges.start : edges.stop] * own)
                if multiplied.keys().isdisjoint(edges):
                    by_cell[cell] = offer
            yield person, offer

    def _quota_offers(
        self, graph: Graph, axis: Axis, chances: Floats, keys: NDArray[np.uint64]
    ) -> Iterator[tuple[Decider, Offer]]:
        """Fill the quotas as engine `agents` does, and offer each place to its holder as a certainty."""
        quotas = round_quotas(~keys, self.cell_counts, graph.first, chances, graph.pools)
        before, after = self.cells.copy(), self.cells.copy()
        select_agents(keys, after, self.cell_counts, graph.first, graph.target, quotas)
        for person in self.living():
            cell, target = self._cells.item(person.number), after.item(0, person.number)
            holds_place = cell == before.item(0, person.number) != target
            if holds_place or axis is self.cities:
                edges = _edges(graph, cell)
                certain = holds_place & (graph.target[edges.start : edges.stop] == target)
                yield person, _offer(graph, axis, edges, certain.astype(float))

    def _multiplied(self, graph: Graph) -> dict[int, Array]:
        """Give everyone's own multiplier, for each edge that has one."""
        return {}

    def _recount(self) -> None:
        shape = self.counts.shape
        self.counts = np.bincount(self._cells[: self.size], minlength=math.prod(shape)).reshape(shape)


class TraitPeople(People, TraitAgents):
    def traits_of(self, person: int) -> Mapping[str, float]:
        values = self.trait_values(slice(person, person + 1))
        return MappingProxyType({name: value.item() for name, value in values.items()})

    def _multiplied(self, graph: Graph) -> dict[int, Array]:
        values = dict(zip(self._names, self._values[0], strict=True))
        return {edge: values[name] for name, edges in graph.traits if name in values for edge in edges.tolist()}

    def _recount(self) -> None:
        super()._recount()
        self._totals = self._weigh()


def _edges(graph: Graph, cell: int) -> range:
    return range(graph.first.item(cell), graph.first.item(cell + 1))


def _offer(graph: Graph, axis: Axis, edges: range, chances: Floats) -> Offer:
    return Offer(edges, [axis.name_in(graph.target.item(edge)) for edge in edges], chances.tolist())
