"""A tick in continuous time: travel and the disease run side by side, at rates that are per tick."""

import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from epimigrate.continuous.ode import TickEquations
from epimigrate.continuous.pace import Pace, Pacer
from epimigrate.continuous.substeps import Substep, cut_tick, instalment
from epimigrate.diseases.base import ContinuousDisease, exactly
from epimigrate.engines.meanfield import MeanField
from epimigrate.errors import InputError
from epimigrate.graph import Arrow, Graph
from epimigrate.kernels.continuous import chances_within
from epimigrate.kernels.jit import Array, Floats
from epimigrate.probabilities import check_rates
from epimigrate.rules.base import Moves
from epimigrate.situation import Situation

if TYPE_CHECKING:
    from epimigrate.simulation import Simulation

Tally = tuple[Array, dict[str, Array]]  # as `Step.moved` and `Step.changed`


class Clock:
    """Takes a simulation through its ticks. `pace` is that of the latest tick begun, and None in `meanfield`."""

    def __init__(self, simulation: "Simulation", disease: ContinuousDisease) -> None:
        # A cycle of references would keep a finished batch's agents in memory.
        self._simulation: Simulation = weakref.proxy(simulation)
        self._disease = disease
        self._travel, self._health = simulation.model.move_graph, simulation.model.health_graph(disease.arrows)
        self._pacer = None if isinstance(simulation.engine, MeanField) else Pacer(disease)
        self.pace: Pace | None = None

    def run_tick(self, moves: Moves) -> Tally:
        if moves.exact:
            raise InputError("A rule gave exact moves, but in continuous time its numbers are rates. Leave out exact.")
        travel = self._checked(self._travel, moves.rates)
        if self._pacer is None:
            return self._solve(moves.rates)
        self.pace = self._pacer.pace(self._simulation.now, moves.rates)
        return self._draw_tick(self.pace, travel)

    def _solve(self, rates: Floats) -> Tally:
        engine, start = self._simulation.engine, self._simulation.now
        assert isinstance(engine, MeanField)
        self._checked(self._health, self._disease.rates(start))
        # Nothing is random, so every replication is the first.
        first = Situation(start.tick, start.replications[:1], start.counts[:1], start.parameters)
        equations = TickEquations(self._disease, first, rates[0])
        counts, moved, taken = (np.repeat(part[None], len(start.counts), axis=0) for part in equations.solve())
        engine.counts = counts
        return moved, _by_name(equations.arrows, taken)

    def _draw_tick(self, pace: Pace, travel: Floats) -> Tally:
        simulation, disease = self._simulation, self._disease
        quotas = disease.quotas(simulation.now.parameters)
        rows, decisions = len(simulation.now.counts), 2 + len(quotas)
        moved, drawn = (np.zeros((rows, len(graph.source)), np.int64) for graph in (self._travel, self._health))
        given = np.zeros((rows, len(quotas), *self._health.layout[1:]), np.int64)
        for number, substep in enumerate(cut_tick(pace)):
            decision = number * decisions
            by_edge = self._checked(self._health, disease.rates(simulation.now))
            drawn += self._draw(self._health, by_edge, substep.span, decision)
            if substep.has_round:
                if travel.any():
                    moved += self._draw(self._travel, travel, substep.round_to - substep.round_from, decision + 1)
                for index, (arrow, people) in enumerate(quotas):
                    if people.any():
                        given[:, index] += self._give(arrow, people, substep, decision + 2 + index)
        arrows = [*disease.arrows, *(arrow for arrow, _ in quotas)]
        taken = np.concatenate([self._health.by_layout(drawn), given], axis=1)
        return self._travel.by_layout(moved), _by_name(arrows, taken)

    def _draw(self, graph: Graph, rates: Floats, span: Floats, decision: int) -> Array:
        return self._simulation.advance(graph, chances_within(span, graph.first, rates), decision, exact=False)

    def _give(self, arrow: Arrow, people: Floats, substep: Substep, decision: int) -> Array:
        graph = self._simulation.model.health_graph((arrow,))
        shares = graph.by_edge(exactly(arrow, instalment(people, substep), self._simulation.now).chances)
        return np.asarray(graph.by_layout(self._simulation.advance(graph, shares, decision, exact=True))[:, 0])

    def _checked(self, graph: Graph, rates: Floats) -> Floats:
        return check_rates(self._disease.scenario, graph, rates, self._simulation.now)


def _by_name(arrows: Sequence[Arrow], taken: Array) -> dict[str, Array]:
    changed: dict[str, Array] = {}
    for index, arrow in enumerate(arrows):
        changed[arrow.name] = changed.get(arrow.name, 0) + taken[:, index]
    return changed
