"""Continuous time in `meanfield`, for a whole batch at once: Dormand and Prince's explicit method of order 8.

Each row chooses its own steps, so its numbers do not depend on its batch. Steps close in on the moment at which a quota
runs out of people, and from then on it takes all who come. A row that turns out stiff, or in which more come than the
quota can take, has that tick solved by ode.py. So has a single run of `seir`, whose stored digits rest on that, and
any run of a user's own disease.
"""

from typing import NamedTuple

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.situation import Situation, by_city, situation
from epimigrate.diseases.base import ContinuousDisease, from_every_stage
from epimigrate.kernels.batch.slopes import add_slopes, stepped
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.scenarios.arrays.batch import Batch
from epimigrate.tick.model import Model
from epimigrate.tick.ode import TickEquations

_RELATIVE_ERROR = 1e-11
_COUNT_ERROR = 1e-12  # people, or that share of the cases where there is less than one
_RUN_OUT = 1e-8  # people left, as a share of a tick's quota, who are then taken at once
_MOST_TRIES = 40  # steps in a tick


class _Quota(NamedTuple):
    arrows: tuple[Arrow, ...]
    people: Floats  # [row or 1, group, city]
    first: int  # its first arrow's number in the graph


class Integrator:
    """Follows one batch. The unknowns of a row are its cells, and then the people who have taken each edge."""

    def __init__(self, model: Model, rows: int) -> None:
        assert isinstance(model.disease, ContinuousDisease)
        self._model, self._disease, self._scenario = model, model.disease, model.scenario
        is_batch = isinstance(model.scenario, Batch)
        self._is_explicit = not model.has_users_code and (is_batch or model.scenario.spec.disease.kind == "declared")
        self._rows = rows if is_batch else 1  # nothing is random, so with one set of parameters all are the first
        self._steps, self._failures = np.full(self._rows, 0.5), np.zeros(self._rows, np.int64)

    def solve(self, start: Situation, travel: Floats) -> tuple[Floats, Floats, list[Arrow], Floats]:
        """Give the counts at the tick's end, the people on each route, the arrows, and the people on those."""
        scenario, rows, count = self._scenario, self._rows, len(start.counts)
        parameters = start.parameters if rows == count else start.parameters.of_row(0)
        start = situation(scenario, start.tick, start.replications[:rows], start.cells[:rows], parameters)
        quotas, arrows = [], list(self._disease.arrows)
        for arrow, people in self._disease.quotas(parameters):
            quotas.append(_Quota(from_every_stage(scenario, arrow), people, len(arrows)))
            arrows += quotas[-1].arrows
        graphs = self._model.move_graph, self._model.health_graph(arrows)
        cells, routes = start.cells[0].size, len(graphs[0].source)
        unknowns, solved = np.zeros((rows, cells + routes + len(graphs[1].source))), np.zeros(rows, bool)
        unknowns[:, :cells] = start.cells.reshape(rows, cells)
        if self._is_explicit:
            solved = self._integrate(start, graphs, graphs[0].by_edge(travel[:rows]), quotas, unknowns)
        counts, moved, taken = np.split(np.maximum(unknowns, 0.0), [cells, cells + routes], axis=1)
        parts = counts.reshape(start.cells.shape), graphs[0].by_layout(moved), graphs[1].by_layout(taken)
        for row in np.flatnonzero(~solved).tolist():
            own = parameters.of_row(row) if rows > 1 else parameters
            alone = situation(scenario, start.tick, start.replications[[row]], start.cells[[row]], own)
            for part, found in zip(
                parts, TickEquations(self._disease, alone, travel[row % len(travel)]).solve(), strict=True
            ):
                part[row] = found
        counts, moved, taken = (np.repeat(part, count // rows, axis=0) for part in parts)
        return counts, moved, arrows, taken

    def _integrate(
        self, start: Situation, graphs: tuple[Graph, Graph], travel: Floats, quotas: list[_Quota], unknowns: Floats
    ) -> Flags:
        """Take `unknowns` to the tick's end, and say in which rows that succeeded."""
        from scipy.integrate import DOP853

        system, cells = _System(self._disease, start, graphs, travel, quotas), start.cells[0].size
        slopes = np.empty((DOP853.n_stages, *unknowns.shape))
        cases = start.cells[:, self._scenario.disease.carrying].max(axis=(1, 2, 3), initial=0.0)
        least = _COUNT_ERROR * np.where(cases > 0, np.minimum(cases, 1.0), 1.0)[:, None]
        # A row that keeps failing is stiff, and is tried again only now and then.
        left, usable = np.ones(len(unknowns)), (self._failures < 3) | (self._failures % 8 == 0)
        for _ in range(_MOST_TRIES):
            if not (going := usable & (left > 0)).any():
                break
            with np.errstate(all="ignore"):  # a step that is far too long is tried again
                system.take_the_last(unknowns, going)
                holds = system.fill(counts := unknowns[:, :cells].copy(), slopes[0])
                usable, going = usable & (holds | ~going), going & holds
                wanted = np.where(going, left / np.ceil(np.maximum(left / self._steps, 1.0)), 0.0)
                steps = np.minimum(wanted, 0.999 * system.time_to_run_out(counts, slopes[0]))
                for stage in range(1, DOP853.n_stages):
                    holds &= system.fill(stepped(counts, steps, DOP853.A[stage, :stage].copy(), slopes), slopes[stage])
                after = stepped(unknowns, steps, DOP853.B.copy(), slopes)
                allowed = least + _RELATIVE_ERROR * np.maximum(np.abs(counts), np.abs(after[:, :cells]))
                fifth, third = (
                    (np.abs(stepped(0 * counts, steps, weights[:-1].copy(), slopes)) / allowed).max(axis=1)
                    for weights in (DOP853.E5, DOP853.E3)
                )
                error = fifth * fifth / np.sqrt(fifth * fifth + 0.01 * third * third + 1e-300)
                error = np.where(holds & np.isfinite(error), error, np.inf)
                growth = np.clip(0.9 / np.sqrt(np.sqrt(np.sqrt(error))), 0.2, 5.0)
            taken = going & (error <= 1.0)
            unknowns[taken], left = after[taken], np.where(taken, left - steps, left)
            learnt = going & ~(taken & (steps < wanted))  # a step that a quota cut short says nothing of the next
            self._steps = np.where(learnt, np.clip(steps * growth, 1e-9, 1.0), self._steps)
        solved = usable & (left <= 0)
        self._steps, self._failures = np.where(solved, self._steps, 0.5), np.where(solved, 0, self._failures + 1)
        return np.asarray(solved)


class _System:
    """One tick's equations. Unknowns and their slopes are by [row, cell, then route, then edge of the disease]."""

    def __init__(
        self,
        disease: ContinuousDisease,
        start: Situation,
        graphs: tuple[Graph, Graph],
        travel: Floats,
        quotas: list[_Quota],
    ) -> None:
        self._disease, self._start, (self._moves, self._health), self._travel = disease, start, graphs, travel
        self._scenario, self._cells = disease.scenario, start.cells[0].size
        self._quotas = [quota for quota in quotas if quota.people.any()]
        self._tallies = self._cells + len(self._moves.source)

    def fill(self, counts: Floats, slopes: Floats) -> Flags:
        """Fill the slopes at some counts, and say in which rows they hold."""
        start, moves, health, holds = self._start, self._moves, self._health, np.ones(len(counts), bool)
        now = situation(self._scenario, start.tick, start.replications, self._by_cell(counts), start.parameters)
        rates, emptied = np.zeros((len(counts), *health.layout)), []
        rates[:, : len(self._disease.arrows)] = self._disease.rates(now)
        for quota in self._quotas:
            eligible, is_open = self._eligible(quota, counts), quota.people.any(axis=1, keepdims=True)
            shares = np.where(eligible > 0, quota.people / eligible, 0.0)
            rates[:, quota.first : quota.first + len(quota.arrows)] = shares[:, None]
            holds &= ~(is_open & (eligible < 0)).any(axis=(1, 2))
            if (is_empty := is_open & (eligible == 0)).any():
                emptied.append((quota, is_empty))
        slopes[:, : self._cells] = 0.0
        add_slopes(counts, moves.source, moves.target, self._travel, self._cells, slopes)
        add_slopes(counts, health.source, health.target, health.by_edge(rates), self._tallies, slopes)
        for quota, is_empty in emptied:
            holds &= (self._eligible(quota, slopes) * is_empty <= quota.people).all(axis=(1, 2))
            self._take_all(quota, slopes, is_empty)
        return holds

    def time_to_run_out(self, counts: Floats, slopes: Floats) -> Floats:
        """Give the time until a quota has nobody left, at the present slopes."""
        soonest = np.full(len(counts), np.inf)
        for quota in self._quotas:
            eligible, fall = self._eligible(quota, counts), -self._eligible(quota, slopes)
            times = np.where((quota.people > 0) & (eligible > 0) & (fall > 0), eligible / fall, np.inf)
            soonest = np.minimum(soonest, times.min(axis=(1, 2)))
        return soonest

    def take_the_last(self, unknowns: Floats, rows: Flags) -> None:
        for quota in self._quotas:
            few = _RUN_OUT * quota.people.min(axis=1, keepdims=True)
            self._take_all(quota, unknowns, (few > 0) & (self._eligible(quota, unknowns) < few) & rows[:, None, None])

    def _take_all(self, quota: _Quota, values: Floats, where: Flags) -> None:
        """Move counts, or their slopes, along a quota's arrows in some of [row, 1, city]."""
        assert self._health.edge_of is not None
        by_cell, edges = self._by_cell(values), self._health.edge_of.reshape(-1, *self._scenario.shape[1:])
        for number, arrow in enumerate(quota.arrows, start=quota.first):
            moving = by_cell[:, arrow.source] * where[..., self._scenario.routes.city_of]
            by_cell[:, arrow.source] -= moving
            by_cell[:, arrow.target] += moving
            values[:, self._tallies + edges[number]] += moving

    def _eligible(self, quota: _Quota, values: Floats) -> Floats:
        """Add up the cells that a quota draws on, as [row, 1, city]."""
        people = np.ascontiguousarray(self._by_cell(values)[:, [arrow.source for arrow in quota.arrows]])
        return by_city(self._scenario, people.sum(axis=(1, 2))[:, None])

    def _by_cell(self, values: Floats) -> Floats:
        return values[:, : self._cells].reshape(self._start.cells.shape)
