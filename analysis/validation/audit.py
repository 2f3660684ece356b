"""Watch every draw of a stochastic engine, in step with the equations.

The equations keep counts of their own, moved on by the flows that the engine reports. So a draw out of order, a
missed quota or a count that does not follow from the flows is a certain fault. The rest goes to the tally.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from epimigrate.analysis.validation.equations.base import Draw, Edges, Fault, add_up, find_edges
from epimigrate.analysis.validation.equations.system import Course, System
from epimigrate.analysis.validation.pairing import Census, Pairing
from epimigrate.analysis.validation.residuals import ResidualSums
from epimigrate.core.graph import Graph
from epimigrate.engines.agents import Agents
from epimigrate.engines.base import Engine
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.simulation import Simulation


class Audit:
    """Follows one batch. After a certain fault it only lets the simulation run on."""

    def __init__(self, system: System, pairing: Pairing, tally: ResidualSums, simulation: Simulation) -> None:
        self.fault: str | None = None
        self._scenario, self._tolerance, self._pairing, self._tally = system.scenario, system.tolerance, pairing, tally
        self._simulation, self._engine = simulation, simulation.engine
        self._course = Course(system, pairing.counts(self._engine.counts))
        self._now, self._census = self._course.now, None
        self._now.simulation = simulation
        if isinstance(self._engine, TraitAgents) and system.scenario.spec.traits.names:
            self._census = Census(pairing, self._engine)
            self._now.weigh = self._census.weigh
        self._draws: Iterator[Draw] = iter(())

    def step(self) -> None:
        with self._checking():
            self._draws = self._course.draws()
        self._engine.advance = self._advance  # type: ignore[method-assign]
        self._engine.draws_singly = True
        try:
            self._simulation.step()
        finally:
            del self._engine.advance
        with self._checking():
            for draw in () if self.fault else self._draws:
                self._skip(draw, "the tick ended")
            self._check_counts(self._engine.counts, "its flows give")
            if self._simulation.tick == self._scenario.ticks and (agents := _recount(self._engine)) is not None:
                self._check_counts(agents, "its agents should number")

    @contextlib.contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            self.fault = self.fault or f"At tick {self._now.tick + 1}, {fault}"

    def _advance(self, graph: Graph, chances: Floats, tick: int, decision: int, exact: bool) -> Array:
        awaited = None
        if not self.fault:
            with self._checking():
                awaited = self._await(graph, exact)
        flows = type(self._engine).advance(self._engine, graph, chances, tick, decision, exact)
        if awaited:
            with self._checking():
                self._compare(*awaited, self._translate(graph, awaited[1], flows))
                self._check_counts(self._engine.counts, "its flows give")
        elif not self.fault and flows.any():
            self.fault = f"At tick {self._now.tick + 1}, {self._stray(graph, flows)}"
        return flows

    def _await(self, graph: Graph, exact: bool) -> tuple[Draw, Edges, Floats] | None:
        """Find the equations' side of the draw that the engine is about to make."""
        moving = self._moves_people(graph)
        for draw in self._draws:
            edges = find_edges(self._scenario, draw.transitions)
            if moving:
                same = not draw.transitions
            else:
                shared = (self._pairing.match(graph, edges) < len(edges.source)).any()
                same = bool(draw.transitions and draw.exact == exact and shared)
            if same:
                return draw, edges, self._chances(draw, edges)
            if exact and not draw.exact:  # a quota that the equations do not have
                self._draws = _preceded(draw, self._draws)
                return None
            self._skip(draw, "people moved" if moving else "health changed")
        return None

    def _moves_people(self, graph: Graph) -> bool:
        places = self._engine.counts[0, 0].size
        return bool(np.all(graph.source[:1] // places == graph.target[:1] // places))

    def _chances(self, draw: Draw, edges: Edges) -> Floats:
        chances = edges.flat(draw.chances)
        improper = ~(chances >= -1e-9) | (edges.at_source(edges.by_source(chances)) > 1.0 + 1e-6)
        for row, edge in np.argwhere(improper & (edges.at_source(self._now.counts) > 0))[:1]:
            raise Fault(
                f"the equations' chances for {self._name(edges, edge)} are not probabilities "
                f"({chances[row % len(chances), edge]:.4g}), so no agent can follow them."
            )
        chances = np.clip(chances, 0.0, 1.0)
        if self._census and self._census.matters(edges) and not draw.exact:
            chances = self._census.mean_chances(edges, self._now.counts, chances)
        return edges.merged(chances)

    def _skip(self, draw: Draw, instead: str) -> None:
        edges = find_edges(self._scenario, draw.transitions)
        due = edges.flat(draw.chances) * edges.at_source(self._now.counts)
        if draw.exact:
            self._compare_quota(edges, due, np.zeros_like(due))
        elif due.any():
            edge = int(due.sum(axis=0).argmax())
            raise Fault(f"the order of the tick is wrong: {instead} before {self._name(edges, edge)}.")

    def _translate(self, graph: Graph, edges: Edges, flows: Array) -> Floats:
        places = self._pairing.match(graph, edges)
        translated = add_up(flows, places, len(edges.source) + 1)
        if translated[:, -1].any():
            raise Fault(self._stray(graph, flows * (places == len(edges.source))))
        return translated[:, :-1]

    def _compare(self, draw: Draw, edges: Edges, chances: Floats, flows: Floats) -> None:
        tick, counts = self._now.tick, self._now.counts
        if draw.exact:
            self._compare_quota(edges, chances * edges.at_source(counts), flows)
        else:
            self._tally.add_draw(tick, edges, counts, chances, flows)
            self._tally.add_directions(edges, counts, chances, flows, draw.directions)
            if not (self._census and self._census.matters(edges)):
                self._tally.add_spread(edges, counts, chances, flows, self._tolerance)
        self._now.counts = edges.after(counts, flows)

    def _compare_quota(self, edges: Edges, due: Floats, flows: Floats) -> None:
        excess = np.abs(flows - due) - self._pairing.merged * (1.0 - 1e-9) - self._tolerance * due * (due % 1 > 1e-9)
        if (excess > 0).any():
            row, edge = np.unravel_index(excess.argmax(), excess.shape)
            raise Fault(
                f"{self._name(edges, int(edge))} came to {flows[row, edge]:,.0f} in replication "
                f"{self._engine.replications[row]}, where the equations fix {due[row, edge]:,.6g}."
            )
        if edges.transitions:
            self._tally.add_quota(self._now.tick, edges, due, flows, self._pairing.merged)

    def _check_counts(self, counts: Array, basis: str) -> None:
        held = self._pairing.counts(counts)
        wrong = () if self.fault else np.argwhere((held != self._now.counts) | (held < 0))[:1]
        for row, state, group, city in wrong:
            raise Fault(
                f"the engine has {held[row, state, group, city]:,.0f} {self._scenario.states[state]} in "
                f"'{_city(self._scenario, city)}' in replication {self._engine.replications[row]}, "
                f"where {basis} {self._now.counts[row, state, group, city]:,.0f}."
            )

    def _name(self, edges: Edges, edge: int) -> str:
        name, _, city = np.unravel_index(edges.exit[edge], (len(edges.names), *edges.shape[1:]))
        return f"{edges.names[name]} in '{_city(self._scenario, city)}'"

    def _stray(self, graph: Graph, flows: Array) -> str:
        scenario, edge = self._pairing.simulated, flows.sum(axis=0).argmax()
        ends = (np.unravel_index(cells[edge], scenario.shape) for cells in (graph.source, graph.target))
        source, target = (f"{scenario.states[state]} in '{_city(scenario, city)}'" for state, _, city in ends)
        return f"{flows[:, edge].sum():,} people went from {source} to {target}, in a way that the equations lack."


def _city(scenario: Scenario, place: Any) -> str:
    return scenario.cities[int(scenario.routes.city_of[place])]


def _preceded(draw: Draw, draws: Iterator[Draw]) -> Iterator[Draw]:
    yield draw
    yield from draws


def _recount(engine: Engine) -> Array | None:
    if not isinstance(engine, Agents):
        return None
    cells = engine.counts[0].size
    return np.array([np.bincount(row[: engine.size], minlength=cells)[:cells] for row in engine.cells])
