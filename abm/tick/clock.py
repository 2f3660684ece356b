"""A tick in continuous time: travel and the disease run side by side, at rates that are per tick."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.guards import check_amounts, check_arrows, check_rates
from epimigrate.core.lanes import suits_lanes
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import ContinuousDisease, exactly, from_every_stage
from epimigrate.diseases.declared import DeclaredContinuous
from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.base import Engine
from epimigrate.errors import InputError
from epimigrate.kernels.disease.continuous import chances_within
from epimigrate.kernels.disease.joined import Substeps
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.rules.base import Moves
from epimigrate.scenarios.arrays.disease import disease_arrays
from epimigrate.tick.model import Model
from epimigrate.tick.runge_kutta import Integrator
from epimigrate.tick.substeps import Pace, Pacer, cut_tick, instalment

Taken = tuple[Sequence[Arrow], Array]  # some arrows, and who took each: [replication, arrow, group, place]
Movements = tuple[Array, list[Taken]]  # as `Step.moved` and `Step.draws`


class Clocked(Protocol):
    """What a clock needs of the simulation that it drives."""

    now: Situation

    def advance(self, graph: Graph, chances: Floats, decision: int, *, exact: bool) -> Array: ...

    def catch_up(self) -> None: ...


class Clock:
    """Takes a simulation through its ticks. `pace` is that of the latest tick begun, and None in `meanfield`."""

    def __init__(self, model: Model, engine: Engine) -> None:
        assert isinstance(model.disease, ContinuousDisease)
        self._model, self._disease, self._engine = model, model.disease, engine
        self._travel, self._health = model.move_graph, model.health_graph(model.disease.arrows)
        self._pacer = None if isinstance(engine, MeanField) else Pacer(model.disease)
        self._integrator = Integrator(model, len(engine.counts))
        self.pace: Pace | None = None

    def run_tick(self, simulation: Clocked, moves: Moves | None) -> Movements:
        """`moves` is None if people have made their moves for this tick."""
        made = int(moves is None)
        moves = moves or Moves(np.zeros((1, *self._travel.layout)))
        if moves.exact:
            raise InputError("A rule gave exact moves, but in continuous time its numbers are rates. Leave out exact.")
        now = simulation.now
        travel = check_rates(self._model.scenario, self._travel, moves.rates, now)
        for arrow, people in self._disease.quotas(now.parameters) if self._model.has_users_code else ():
            check_arrows(self._model.scenario, [arrow])
            check_amounts(people, now, "quotas", least=0.0)
        if self._pacer is None:
            return self._solve(simulation, np.asarray(moves.rates))
        self.pace = self._pacer.pace(now, np.asarray(moves.rates))
        return self._draw_tick(simulation, self.pace, travel, made)

    def _solve(self, simulation: Clocked, rates: Floats) -> Movements:
        self._health_rates(simulation.now)
        self._engine.counts, moved, arrows, taken = self._integrator.solve(simulation.now, rates)
        simulation.catch_up()
        return moved, [(arrows, taken)]

    def _draw_tick(self, simulation: Clocked, pace: Pace, travel: Floats, made: int) -> Movements:
        quotas = self._disease.quotas(simulation.now.parameters)
        rows, decisions = len(simulation.now.counts), 2 + len(quotas)
        moved, drawn = (np.zeros((rows, len(graph.source)), np.int64) for graph in (self._travel, self._health))
        ways = [from_every_stage(self._model.scenario, arrow) for arrow, _ in quotas]
        given = [np.zeros((rows, len(arrows), *self._model.scenario.shape[1:]), np.int64) for arrows in ways]

        def give(arrows: tuple[Arrow, ...], people: Floats, decision: int) -> Array:
            graph = self._model.health_graph(arrows)
            shares = graph.by_edge(exactly(arrows, people, simulation.now).chances)
            return graph.by_layout(simulation.advance(graph, shares, decision, exact=True))

        travels, given_now = travel.any(), [(index, people) for index, (_, people) in enumerate(quotas) if people.any()]
        substeps, begun = list(cut_tick(pace)), 0
        numbers = made + decisions * np.arange(len(substeps))
        for stop, substep in enumerate(substeps, start=1):
            has_round = substep.has_round and (travels or given_now)
            if has_round or stop == len(substeps):
                spans = np.array([each.span for each in substeps[begun:stop]])
                drawn += self._draw_health(simulation, numbers[begun:stop], spans)
                begun = stop
            if has_round:
                decision = int(numbers[stop - 1])
                if travels:
                    chances = chances_within(substep.round_to - substep.round_from, self._travel.first, travel)
                    moved += simulation.advance(self._travel, chances, decision + 1, exact=False)
                for index, people in given_now:
                    given[index] += give(ways[index], instalment(people, substep), decision + 2 + index)
        taken = self._disease.arrows, self._health.by_layout(drawn)
        return self._travel.by_layout(moved), [taken, *zip(ways, given, strict=True)]

    def _draw_health(self, simulation: Clocked, decisions: Integers, spans: Floats) -> Array:
        """Take the disease's draws for some sub-steps in a row. `spans` is [sub-step, replication or 1]."""
        engine, graph, scenario = self._engine, self._health, self._model.scenario
        drawn, taken = np.zeros((len(engine.counts), len(graph.source)), np.int64), 0
        is_narrow = not suits_lanes(scenario, len(drawn))  # a wide batch shares Python's cost, and has quicker rates
        is_ours = type(self._disease) is DeclaredContinuous
        if engine.joins_substeps and not engine.draws_singly and is_narrow and is_ours:
            assert graph.chance_of is not None
            edges = graph.first, graph.source, graph.target, graph.chance_of, scenario.routes.city_of
            disease = simulation.now.parameters.derived(disease_arrays, scenario)
            drawn, taken = engine.advance_substeps(disease, Substeps(simulation.now.tick + 1, decisions, spans, *edges))
            simulation.catch_up()
        for decision, span in zip(decisions[taken:].tolist(), spans[taken:], strict=True):
            chances = chances_within(span, graph.first, self._health_rates(simulation.now))
            drawn += simulation.advance(graph, chances, decision, exact=False)
        return drawn

    def _health_rates(self, now: Situation) -> Floats:
        return check_rates(self._model.scenario, self._health, self._disease.rates(now), now)
