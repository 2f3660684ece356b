"""A tick in continuous time: travel and the disease run side by side, at rates that are per tick."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.guards import check_amounts, check_arrows, check_rates
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import ContinuousDisease, exactly
from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.base import Engine
from epimigrate.errors import InputError
from epimigrate.kernels.disease.continuous import chances_within
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.rules.base import Moves
from epimigrate.tick.model import Model
from epimigrate.tick.ode import TickEquations
from epimigrate.tick.substeps import Pace, Pacer, cut_tick, instalment

Movements = tuple[Array, dict[str, Array]]  # as `Step.moved` and `Step.changed`


class Stepper(Protocol):
    """What a clock needs of the simulation that it drives."""

    now: Situation

    def advance(self, graph: Graph, chances: Floats, decision: int, *, exact: bool) -> Array: ...


class Clock:
    """Takes a simulation through its ticks. `pace` is that of the latest tick begun, and None in `meanfield`."""

    def __init__(self, model: Model, engine: Engine) -> None:
        assert isinstance(model.disease, ContinuousDisease)
        self._model, self._disease, self._engine = model, model.disease, engine
        self._travel, self._health = model.move_graph, model.health_graph(model.disease.arrows)
        self._pacer = None if isinstance(engine, MeanField) else Pacer(model.disease)
        self.pace: Pace | None = None

    def run_tick(self, simulation: Stepper, moves: Moves) -> Movements:
        if moves.exact:
            raise InputError("A rule gave exact moves, but in continuous time its numbers are rates. Leave out exact.")
        now = simulation.now
        travel = check_rates(self._model.scenario, self._travel, moves.rates, now)
        for arrow, people in self._disease.quotas(now.parameters) if self._model.has_users_code else ():
            check_arrows(self._model.scenario, [arrow])
            check_amounts(people, now, "quotas", least=0.0)
        if self._pacer is None:
            return self._solve(now, np.asarray(moves.rates))
        self.pace = self._pacer.pace(now, np.asarray(moves.rates))
        return self._draw_tick(simulation, self.pace, travel)

    def _solve(self, start: Situation, rates: Floats) -> Movements:
        self._health_rates(start)
        # Nothing is random, so every replication is the first.
        first = Situation(start.tick, start.replications[:1], start.counts[:1], start.parameters)
        equations = TickEquations(self._disease, first, rates[0])
        counts, moved, taken = (np.repeat(part[None], len(start.counts), axis=0) for part in equations.solve())
        self._engine.counts = counts
        return moved, _by_name(equations.arrows, taken)

    def _draw_tick(self, simulation: Stepper, pace: Pace, travel: Floats) -> Movements:
        quotas = self._disease.quotas(simulation.now.parameters)
        rows, decisions = len(simulation.now.counts), 2 + len(quotas)
        moved, drawn = (np.zeros((rows, len(graph.source)), np.int64) for graph in (self._travel, self._health))
        given = np.zeros((rows, len(quotas), *self._health.layout[1:]), np.int64)

        def draw(graph: Graph, rates: Floats, span: Floats, decision: int) -> Array:
            return simulation.advance(graph, chances_within(span, graph.first, rates), decision, exact=False)

        def give(arrow: Arrow, people: Floats, decision: int) -> Array:
            graph = self._model.health_graph((arrow,))
            shares = graph.by_edge(exactly(arrow, people, simulation.now).chances)
            return np.asarray(graph.by_layout(simulation.advance(graph, shares, decision, exact=True))[:, 0])

        for number, substep in enumerate(cut_tick(pace)):
            decision = number * decisions
            drawn += draw(self._health, self._health_rates(simulation.now), substep.span, decision)
            if substep.has_round:
                if travel.any():
                    moved += draw(self._travel, travel, substep.round_to - substep.round_from, decision + 1)
                for index, (arrow, people) in enumerate(quotas):
                    if people.any():
                        given[:, index] += give(arrow, instalment(people, substep), decision + 2 + index)
        arrows = [*self._disease.arrows, *(arrow for arrow, _ in quotas)]
        taken = np.concatenate([self._health.by_layout(drawn), given], axis=1)
        return self._travel.by_layout(moved), _by_name(arrows, taken)

    def _health_rates(self, now: Situation) -> Floats:
        return check_rates(self._model.scenario, self._health, self._disease.rates(now), now)


def _by_name(arrows: Sequence[Arrow], taken: Array) -> dict[str, Array]:
    changed: dict[str, Array] = {}
    for index, arrow in enumerate(arrows):
        changed[arrow.name] = changed.get(arrow.name, 0) + taken[:, index]
    return changed
