"""Continuous time in `meanfield`, for a whole batch at once: Dormand and Prince's explicit method of order 8.

Each row chooses its own steps, so its numbers do not depend on its batch. A row that turns out stiff, or whose quota
runs out of people, has that tick solved by ode.py. So has a single run of `seir`, whose stored digits rest on that,
and any run of a user's own disease.
"""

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
_NEARLY_OUT = 1e-3  # people left, as a share of a tick's quota
_MOST_TRIES = 40  # steps in a tick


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
        quotas = [(from_every_stage(scenario, arrow), people) for arrow, people in self._disease.quotas(parameters)]
        arrows = [*self._disease.arrows, *(arrow for ways, _ in quotas for arrow in ways)]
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
        self,
        start: Situation,
        graphs: tuple[Graph, Graph],
        travel: Floats,
        quotas: list[tuple[tuple[Arrow, ...], Floats]],
        unknowns: Floats,
    ) -> Flags:
        """Take `unknowns` to the tick's end, and say in which rows that succeeded."""
        from scipy.integrate import DOP853

        (moves, health), (rows, cells) = graphs, (len(unknowns), start.cells[0].size)
        slopes = np.empty((DOP853.n_stages, *unknowns.shape))

        def seen(counts: Floats) -> Situation:
            return situation(
                self._scenario, start.tick, start.replications, counts.reshape(start.cells.shape), start.parameters
            )

        def fill(counts: Floats, into: Floats) -> Flags:
            """Put the slopes in `into`, and say in which rows they hold."""
            rates, holds, emptied = self._disease.rates(now := seen(counts)), np.ones(rows, bool), []
            for ways, people in quotas:
                shares = np.zeros((rows, len(ways), *rates.shape[2:]))
                if people.any():
                    eligible = now.counts[:, [arrow.source for arrow in ways]].sum(axis=(1, 2))[:, None]
                    shares[:] = np.where(eligible > 0, people / eligible, 0.0)[:, None]
                    holds &= ((people == 0) | (eligible == 0) | (eligible > _NEARLY_OUT * people)).all(axis=(1, 2))
                    if (is_empty := (eligible == 0) & people.any(axis=1, keepdims=True)).any():
                        emptied.append((rates.shape[1], ways, people, is_empty))
                rates = np.concatenate([rates, shares], axis=1)
            into[:, :cells] = 0.0
            add_slopes(counts, moves.source, moves.target, travel, cells, into)
            add_slopes(counts, health.source, health.target, health.by_edge(rates), cells + len(moves.source), into)
            for quota in emptied:
                holds &= self._take_newcomers(health, into[:, :cells], into[:, cells + len(moves.source) :], *quota)
            return holds

        cases = start.cells[:, self._scenario.disease.carrying].max(axis=(1, 2, 3), initial=0.0)
        least = _COUNT_ERROR * np.where(cases > 0, np.minimum(cases, 1.0), 1.0)[:, None]
        # A row that keeps failing is stiff, and is tried again only now and then.
        left, usable = np.ones(rows), (self._failures < 3) | (self._failures % 8 == 0)
        for _ in range(_MOST_TRIES):
            if not (going := usable & (left > 0)).any():
                break
            steps = np.where(going, left / np.ceil(np.maximum(left / self._steps, 1.0)), 0.0)
            counts = unknowns[:, :cells].copy()
            with np.errstate(all="ignore"):  # a step that is far too long is tried again
                for stage in range(DOP853.n_stages):
                    holds = fill(stepped(counts, steps, DOP853.A[stage, :stage].copy(), slopes), slopes[stage])
                    usable &= holds | ~going
                after = stepped(unknowns, steps, DOP853.B.copy(), slopes)
                allowed = least + _RELATIVE_ERROR * np.maximum(np.abs(counts), np.abs(after[:, :cells]))
                fifth, third = (
                    (np.abs(stepped(0 * counts, steps, weights[:-1].copy(), slopes)) / allowed).max(axis=1)
                    for weights in (DOP853.E5, DOP853.E3)
                )
                error = np.nan_to_num(
                    fifth * fifth / np.sqrt(fifth * fifth + 0.01 * third * third + 1e-300), nan=np.inf
                )
                growth = np.clip(0.9 / np.sqrt(np.sqrt(np.sqrt(error))), 0.2, 5.0)
            taken = going & (error <= 1.0)
            unknowns[taken], left = after[taken], np.where(taken, left - steps, left)
            self._steps = np.where(going, np.clip(steps * growth, 1e-9, 1.0), self._steps)
        solved = usable & (left <= 0)
        self._steps, self._failures = np.where(solved, self._steps, 0.5), np.where(solved, 0, self._failures + 1)
        return np.asarray(solved)

    def _take_newcomers(
        self,
        health: Graph,
        slopes: Floats,
        tallies: Floats,
        first: int,
        ways: tuple[Arrow, ...],
        people: Floats,
        is_empty: Flags,
    ) -> Flags:
        """Where a quota has run out of people it takes all who come. Say in which rows they are few enough for that."""
        assert health.edge_of is not None
        scenario, change = self._scenario, slopes.reshape(len(slopes), *self._scenario.shape)
        edges, total = health.edge_of.reshape(-1, *scenario.shape[1:]), np.zeros(is_empty.shape)
        for number, arrow in enumerate(ways, start=first):
            coming = change[:, arrow.source] * is_empty[..., scenario.routes.city_of]
            change[:, arrow.source] -= coming
            change[:, arrow.target] += coming
            tallies[:, edges[number]] += coming
            total += by_city(scenario, coming).sum(axis=1, keepdims=True)
        return np.asarray((total <= people).all(axis=(1, 2)))
