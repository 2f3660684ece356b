"""One tick of the mean field with its Jacobian J and the covariance V of its draws, from one batch of nudged counts.

The batch goes through the same `Simulation` as any run, so J passes through the equilibrium of choices. Its rows are:

    path        the mean field itself
    probes      any other counts that the caller wants taken through the tick
    choosing    the path with one cell nudged, for each cell. These give J.
    fixed       the same, but people keep the path's rates. These give J as it would be if choices did not respond.
    relaying    nudged afresh after each draw. They carry the noise of earlier draws through the next: V ← j V jᵀ + v.

Continuous time takes the sub-steps of the stochastic engines, each of which is a draw. Vectors hold the cells, and then
the cases so far.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimigrate.analysis.theory.draws import DrawNoise
from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.situation import Situation, situation
from epimigrate.diseases.declared import DeclaredContinuous
from epimigrate.engines.base import Engine
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.array_types import Array, Flags, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

_RUN_OUT = "a quota running out of people"


class LinearTick(NamedTuple):
    path: Floats  # at the tick's end
    probes: Floats  # [probe, entry]
    jacobians: Floats  # [choosing and perhaps fixed, entry after, entry before]
    noise: Floats  # V
    bounds: dict[str, Flags]  # where each is active on the path, by city
    switches: dict[int, Flags]  # by number, where each intervention in force is on


class NudgedSimulation(Simulation):
    """With `fixed_too`, each tick has a second Jacobian. Triggers are switched by the path, in every row alike."""

    def __init__(self, scenario: Scenario, probes: int, *, fixed_too: bool) -> None:
        model, cells = _Labelled(scenario), math.prod(scenario.shape)
        self._batch = _Batch(model, probes, 1 + fixed_too)
        model.rule = _Steered(model.rule.for_batch(), 1 + probes + cells)
        if scenario.spec.disease.continuous:
            model.disease = _PacedByPath(scenario)
        super().__init__(model, self._batch)

    def linear_step(self, path: Floats, probes: Floats) -> LinearTick:
        self._batch.begin(path, probes)
        self.catch_up()
        step = self.step()
        bounds = {name: active[0] for name, active in step.bounds.items()} | {_RUN_OUT: self._batch.run_out}
        switches = {number: on[0] for number, on in self.now.parameters.switches.items()}
        return LinearTick(*self._batch.end(), bounds, switches)

    def next_situation(self) -> Situation:
        batch, self.now = self.now, _first_rows(self.model.scenario, self.now, 1)
        self.now = replace(batch, parameters=super().next_situation().parameters)
        return self.now


class _Labelled(Model):
    """Knows the noise of each graph that it has made."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.noises = {self.move_graph: DrawNoise(self.move_graph, ())}

    def health_graph(self, arrows: Sequence[Arrow]) -> Graph:
        if (graph := super().health_graph(arrows)) not in self.noises:
            self.noises[graph] = DrawNoise(graph, arrows)
        return graph


class _Steered(Rule):
    """Only the first rows choose. The others take the path's rates."""

    def __init__(self, rule: Rule, choosing: int) -> None:
        super().__init__(rule.scenario)
        self._rule, self._choosing = rule, choosing

    def moves(self, now: Situation) -> Moves:
        chosen, rows = self._rule.moves(_first_rows(self.scenario, now, self._choosing)), np.arange(len(now.counts))
        rates = chosen.rates if len(chosen.rates) == 1 else chosen.rates[np.where(rows < self._choosing, rows, 0)]
        return Moves(rates, bounds=chosen.bounds)


class _PacedByPath(DeclaredContinuous):
    """A nudge must not change the number of sub-steps."""

    def fastest_rate(self, now: Situation) -> Floats:
        return super().fastest_rate(_first_rows(self.scenario, now, 1))


class _Batch(Engine):
    def __init__(self, model: _Labelled, probes: int, jacobians: int) -> None:
        self._shape, cells = model.scenario.shape, math.prod(model.scenario.shape)
        super().__init__(np.zeros(self._shape), range(1 + probes + (jacobians + 1) * cells), 0)
        self._noises, self._cells, self._first_nudged = model.noises, cells, 1 + probes
        self._cases, self._nudges, self._relayed = np.zeros(len(self.counts)), np.ones(cells), np.ones(cells)
        self._noise: Floats | None = None
        self._city_of = np.broadcast_to(model.scenario.routes.city_of, self._shape).ravel()
        self.run_out = np.zeros(len(model.scenario.cities), bool)  # where a quota has taken everyone in this tick

    def begin(self, path: Floats, probes: Floats) -> None:
        rows, cells = np.tile(path, (len(self.counts), 1)), self._cells
        rows[1 : self._first_nudged], self.run_out = probes, np.zeros_like(self.run_out)
        self._nudges = self._nudge(path[:-1])
        rows[self._first_nudged : -cells].reshape(-1, cells, cells + 1)[:, range(cells), range(cells)] += self._nudges
        self.counts, self._cases, self._noise = rows[:, :-1].reshape(-1, *self._shape).copy(), rows[:, -1].copy(), None

    def advance(self, graph: Graph, chances: Floats, tick: int, decision: int, exact: bool) -> Array:
        """Give no flows back: the clock would add them up as whole people, and nothing here reads them."""
        if len(graph.source):
            before, noise = self.cell_counts[0], self._noises[graph]
            flows = super().advance(graph, chances, tick, decision, exact)
            self._cases += flows @ noise.infects
            if exact:
                self.run_out[self._city_of[graph.source[chances[0] >= 1.0]]] = True
            self._relay((noise.of_quotas if exact else noise.of_chances)(before, flows[0]))
        return np.zeros((1, len(graph.source)), np.int64)

    def end(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Give the path, the probes, the Jacobians and V."""
        first = np.column_stack([self.cell_counts[: self._first_nudged], self._cases[: self._first_nudged]])
        assert self._noise is not None  # every disease has a draw
        return first[0], first[1:], self._slopes(slice(self._first_nudged, -self._cells), self._nudges), self._noise

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        return np.asarray(chances * self.cell_counts.take(graph.source, axis=1))

    def _relay(self, added: Floats) -> None:
        relaying = slice(-self._cells, None)
        if self._noise is not None:
            slopes = self._slopes(relaying, self._relayed)[0]
            added += slopes @ self._noise @ slopes.T
        counts = self.cell_counts
        self._noise, self._relayed = added, self._nudge(counts[0])
        counts[relaying], self._cases[relaying] = counts[0] + np.diag(self._relayed), self._cases[0]
        self.counts = counts.reshape(self.counts.shape)

    def _slopes(self, rows: slice, nudges: Floats) -> Floats:
        counts, cells = self.cell_counts, self._cells
        change = (counts[rows] - counts[0]).reshape(-1, cells, cells)
        slopes = np.zeros((len(change), cells + 1, cells + 1))
        slopes[:, :-1, :-1] = change.swapaxes(1, 2) / nudges
        slopes[:, -1, :-1] = (self._cases[rows] - self._cases[0]).reshape(-1, cells) / nudges
        slopes[:, -1, -1] = 1.0
        return slopes

    def _nudge(self, counts: Floats) -> Floats:
        """Small beside the cell, and yet large beside the rounding of its place's other cells."""
        by_place = counts.reshape(-1, self._shape[2])
        return np.asarray(1e-6 * by_place + 1e-11 * by_place.sum(axis=0) + 1e-5).ravel()


def _first_rows(scenario: Scenario, now: Situation, rows: int) -> Situation:
    return situation(scenario, now.tick, now.replications[:rows], now.cells[:rows], now.parameters)
