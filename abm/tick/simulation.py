"""The tick: counts → rule → moves → counts' → disease → transitions → counts."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.guards import check_amounts, check_bounds, check_chances, check_columns, check_kind
from epimigrate.core.lanes import suits_lanes
from epimigrate.core.situation import Situation, situation
from epimigrate.diseases.base import ContinuousDisease, Transitions
from epimigrate.diseases.declared import Declared
from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.base import Engine
from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Integers
from epimigrate.rules.base import Moves, Natural
from epimigrate.rules.free_choice import FreeChoice
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.parameters import Parameters, as_believed
from epimigrate.tick.clock import Clock, Taken
from epimigrate.tick.model import Model
from epimigrate.tick.schedule import Schedule

_LEAP_CELLS = 2**17  # over all its ticks: few enough to stay in the processor's cache


@dataclass
class Step:
    """What happened in one tick."""

    start: Situation
    moves: Moves
    moved: Array  # people by [replication, living state, group, route]
    draws: list[Taken] = field(default_factory=list)
    bounds: dict[str, Flags] = field(default_factory=dict)  # where each was active: [replication, city]

    def taking(self, chosen: Callable[[Arrow], bool]) -> Array | None:
        """Give the people who took some arrows, as [replication, group, place], or None if there were none such."""
        parts = [
            people[:, index] for arrows, people in self.draws for index, arrow in enumerate(arrows) if chosen(arrow)
        ]
        return functools.reduce(np.add, parts) if parts else None


class Simulation:
    """A batch of replications, advanced together one tick at a time."""

    def __init__(self, model: Model, engine: Engine) -> None:
        self.model, self.engine, self.tick = model, engine, 0
        self._rule, self._stages = model.rule.for_batch(), model.disease.stages()
        self._schedule = Schedule(model.scenario, model.policies)
        self.now = self._observe(model.scenario.parameters)
        self.clock = Clock(model, engine) if isinstance(model.disease, ContinuousDisease) else None
        is_ours = model.scenario.bounded and not model.has_users_code
        self._nobody_moves = is_ours and not len(model.scenario.routes)
        self._has_lanes = self._nobody_moves and suits_lanes(model.scenario, len(engine.counts))

    def step(self) -> Step:
        start = self.next_situation()
        moves = self._rule.moves(self._as_believed(start))
        if self.model.has_users_code:
            check_kind(moves, Moves, "A rule's moves")
            check_amounts(moves.costs, start, "costs")
            check_bounds(moves.bounds, start)
        if self.clock and not self.model.scenario.moves_at_once:
            step = Step(start, moves, *self.clock.run_tick(self, moves))
        else:
            step = Step(start, moves, self._move(moves))
            step.draws = self.clock.run_tick(self, None)[1] if self.clock else []
        step.bounds.update(moves.bounds)
        for decision, stage in enumerate(self._stages, start=1):
            if (transitions := stage(start, self.now)) is not None:
                self._change_health(transitions, decision, step)
        self.tick += 1
        self.now = replace(self.now, tick=self.tick)
        return step

    def leap(self, most: int) -> tuple[Array, Step] | None:
        """Take up to `most` ticks with no Python between them, if this is a mean field in which nobody moves.

        Give the cells after each and one step for them all, whose rows are [tick and replication]. Otherwise give None.
        """
        disease, rows = self.model.disease, len(self.now.counts)
        if not (self._has_lanes and isinstance(self.engine, MeanField) and isinstance(disease, Declared)):
            return None
        if self.clock or self.model.scenario.has_homes or not isinstance(self._rule, Natural | FreeChoice):
            return None
        ticks = int(min(most, self._schedule.steady_ticks(self.tick), _LEAP_CELLS // self.now.counts.size))
        if ticks < 2 or (found := disease.expected_ticks(start := self.next_situation(), ticks)) is None:
            return None
        self.tick, self.engine.counts = self.tick + ticks, found[0][-rows:]
        self.catch_up()
        moved = np.zeros((ticks * rows, *self.model.move_graph.layout))
        return found[0], Step(start, Moves(moved), moved, [(disease.arrows, found[1])])

    def descend(self, parents: Integers) -> None:
        """Make each row of counts a copy of another, as a particle filter does. Each keeps its own luck from here."""
        self.engine.counts = self.engine.counts[parents]
        self._schedule.descend(parents)
        self.catch_up()

    def next_situation(self) -> Situation:
        """Put the coming tick's interventions in force."""
        if self.model.policies:
            self.now = replace(self.now, parameters=self._schedule.next_parameters(self.now))
        return self.now

    def report(self, step: Step | None) -> dict[str, Floats]:
        """Give the disease's and the rule's columns after `step`, or at tick 0."""
        parts = self.model.disease.report(self.now), self._rule.report(self.now, step.moves if step else None)
        first, second = (check_columns(part, self.now) for part in parts) if self.model.has_users_code else parts
        return first | second

    def advance(self, graph: Graph, chances: Floats, decision: int, *, exact: bool) -> Array:
        """Make one draw of the coming tick. The chances and the people are by [replication, edge]."""
        flows = self.engine.advance(graph, chances, self.tick + 1, decision, exact)
        self.catch_up()
        return flows

    def catch_up(self) -> None:
        """Bring `now` up to date with the engine's counts."""
        self.now = self._observe(self.now.parameters)

    def _as_believed(self, now: Situation) -> Situation:
        strata = self.model.scenario.strata
        return replace(now, parameters=now.parameters.derived(as_believed, strata)) if strata.hidden else now

    def _move(self, moves: Moves) -> Array:
        if self._nobody_moves:
            return np.zeros((len(self.now.counts), *self.model.move_graph.layout), self.now.counts.dtype)
        return self._flow(self.model.move_graph, moves.rates, 0, moves.exact)

    def _change_health(self, transitions: Transitions, decision: int, step: Step) -> None:
        if self.model.has_users_code:
            check_kind(transitions, Transitions, "A disease's stage")
            check_bounds(transitions.bounds, self.now)
        arrows, chances = transitions.arrows, transitions.chances
        if self._has_lanes and isinstance(self.engine, MeanField) and not transitions.exact:
            people = self.engine.advance_side_by_side(arrows, chances)
            self.catch_up()
        else:
            people = self._flow(self.model.health_graph(arrows), chances, decision, transitions.exact)
        step.draws.append((arrows, people))
        step.bounds.update(transitions.bounds)

    def _flow(self, graph: Graph, chances: Floats, decision: int, exact: bool) -> Array:
        by_edge = check_chances(self.model.scenario, graph, chances, self.now)
        return graph.by_layout(self.advance(graph, by_edge, decision, exact=exact))

    def _observe(self, parameters: Parameters) -> Situation:
        engine = self.engine
        counts = read_only(engine.counts) if self.model.has_users_code else engine.counts
        return situation(self.model.scenario, self.tick, engine.replications, counts, parameters, engine.trait_totals())
