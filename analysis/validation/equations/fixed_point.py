"""Find the patients x in each city that the infected produce by choosing on x.

Newton's method runs on the whole batch, with a direct solve for each step. Where choices are too sharp for it,
the agents' keenness is lowered until it succeeds, and then raised back to 1 by stages.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from epimigrate.analysis.validation.equations.base import ratio
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.routes import Routes

_GOAL = 1e-12  # the gap that counts as none, as a share of all patients
_GOOD_ENOUGH = 2e-7  # where rounding stops progress before that
_STEPS, _STALLS, _HALVINGS, _STAGES = 60, 6, 40, 200
_DENSE_ENTRIES = 4_000_000
_DENSE_CITIES = 300


class Linearised(NamedTuple):
    """What choosing on some x leads to. `slopes` and `sharing` are as in one_tick.Response."""

    produced: Floats  # [replication, city]
    rates: Floats
    slopes: Floats
    sharing: Floats
    people: Floats  # this and the rest are [replication or 1, group, city]
    need: Floats  # the beds that one arrival takes
    falls: Floats  # the value lost with each extra patient


Outcome = Callable[[Floats, Floats], Linearised]  # from x, and each replication's keenness


def find_fixed_point(routes: Routes, outcome: Outcome, start: Floats) -> Linearised | None:
    reached, keenness, stride = np.zeros(len(start)), np.ones(len(start)), np.full(len(start), 10.0)
    for _ in range(_STAGES):
        found, there, solved = _newton(routes, outcome, start, keenness)
        start, reached = np.where(solved[:, None], found, start), np.where(solved, keenness, reached)
        if (reached == 1.0).all():
            return there
        stride = np.where(solved | (reached == 0.0), np.minimum(stride**2, 10.0), np.sqrt(stride))
        keenness = np.where(reached > 0.0, np.minimum(reached * stride, 1.0), keenness / 30.0)
    return None


def _newton(routes: Routes, outcome: Outcome, x: Floats, keenness: Floats) -> tuple[Floats, Linearised, Any]:
    there = outcome(x, keenness)
    size = np.abs(x).sum(axis=1) + np.abs(there.need * there.people).sum(axis=(1, 2))
    gap = _norm(there.produced - x)
    going, stalls = gap > _GOAL * size, np.zeros(len(x))
    for _ in range(_STEPS):
        if not going.any():
            break
        step = _step(routes, there, (there.produced - x) * going[:, None])
        x, there = _search(outcome, keenness, x, there, step, going, gap <= _GOOD_ENOUGH * size)
        gap, earlier = _norm(there.produced - x), gap
        stalls += ~(gap < 0.999 * earlier)
        rounded = (gap <= _GOOD_ENOUGH * size) & (gap > 0.9 * earlier)
        going &= (gap > _GOAL * size) & (stalls < _STALLS) & ~rounded
    return x, there, gap <= _GOOD_ENOUGH * size


def _search(
    outcome: Outcome, keenness: Floats, x: Floats, here: Linearised, step: Floats, going: Any, close: Any
) -> tuple[Floats, Linearised]:
    """Go far enough to pass the kink that spoils the whole step, and not so far that the gap grows."""
    residual = here.produced - x
    low, high, length, searching = np.zeros(len(x)), np.ones(len(x)), np.ones(len(x)), going.copy()
    for halving in range(_HALVINGS):
        trial = x + length[:, None] * step
        there = outcome(trial, keenness)
        bend = ratio(_norm(there.produced - trial - (1.0 - length[:, None]) * residual), length * _norm(residual))
        too_long, too_short = ~(bend <= 0.95), (bend < 0.2) & (length < 1.0)
        searching &= too_long | too_short
        if not searching.any():
            return trial, there
        if halving >= 8 and close[searching].all():
            break
        low, high = np.where(too_short, length, low), np.where(too_long, length, high)
        length = np.where(searching, (low + high) / 2.0, length)
    # Whole numbers of people can put x exactly on a kink, with the slopes of its wrong side. Step just off it.
    trial = x + np.where(searching, np.maximum(low, 1e-9), length)[:, None] * step
    return trial, outcome(trial, keenness)


def _norm(values: Floats) -> Floats:
    return np.asarray(np.sqrt((values**2).sum(axis=1)))


def _step(routes: Routes, there: Linearised, residual: Floats) -> Floats:
    """Solve (1 + Σ_groups need · L · falls) step = residual, where L is the arrivals' derivative by the values."""
    shape = there.people.shape
    parts = [there.slopes, *(np.broadcast_to(part, shape) for part in there[3:])]
    step, rows = np.zeros_like(residual), np.flatnonzero(residual.any(axis=1))
    if shape[2] > _DENSE_CITIES:
        for row in rows:
            step[row] = spsolve(_sparse_jacobian(routes, *(part[row] for part in parts)), residual[row])
        return step
    pieces = 1 + len(rows) * shape[1] * shape[2] ** 2 // _DENSE_ENTRIES
    for some in np.array_split(rows, min(pieces, len(rows))):
        jacobian = _dense_jacobian(routes, *(part[some] for part in parts))
        step[some] = np.linalg.solve(jacobian, residual[some, :, None])[..., 0]
    return step


def _dense_jacobian(
    routes: Routes, slopes: Floats, sharing: Floats, people: Floats, need: Floats, falls: Floats
) -> Floats:
    identity = np.eye(people.shape[-1])
    pull = np.zeros((*people.shape, people.shape[-1]))
    pull[..., routes.origin, routes.destination] = slopes
    links = people[..., None] * pull
    links = links + links.swapaxes(-1, -2)
    response = identity * links.sum(axis=-1)[..., None] - links
    if sharing.any():
        pull -= identity * pull.sum(axis=-1)[..., None]
        response -= pull.swapaxes(-1, -2) @ ((people * sharing)[..., None] * pull)
    return np.asarray(identity + (need[..., None] * response * falls[..., None, :]).sum(axis=1))


def _sparse_jacobian(
    routes: Routes, slopes: Floats, sharing: Floats, people: Floats, need: Floats, falls: Floats
) -> Any:
    diagonal: Any = sparse.diags_array
    cities = people.shape[-1]
    jacobian = diagonal(np.ones(cities))
    for group in range(len(people)):
        pull: Any = sparse.csr_array((slopes[group], (routes.origin, routes.destination)), shape=(cities, cities))
        links = diagonal(people[group]) @ pull
        links = links + links.T
        pull = pull - diagonal(pull.sum(axis=1))
        response = diagonal(links.sum(axis=1)) - links - pull.T @ diagonal(people[group] * sharing[group]) @ pull
        jacobian = jacobian + diagonal(need[group]) @ response @ diagonal(falls[group])
    return jacobian.tocsc()
