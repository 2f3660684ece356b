"""The search for a perfect-foresight path of the land market. Its conditions are in kernels/land/path.py.

The last tick's plan, or a first guess, is usually an equilibrium already. Otherwise the search takes
Newton steps on the whole path, whose Jacobian is banded, from one start after another. Should all fail,
it works back from the horizon, so that each step has only one more tick to mend.
"""

from collections.abc import Callable

import numpy as np

from epimigrate.kernels.land.path import BAND, WIDTH, follow_plan, follow_plans, path_errors, path_jacobian
from epimigrate.kernels.runtime.jit import Array, Floats

_TOLERANCE = 1e-9
_DAMPINGS = ((0.01, 15), (0.1, 30), (1.0, 60), (5.0, 300))  # each with the steps that it may take
_RELAXING_ROUNDS = 5
_RELAXING_STEPS = 100  # between two tries of Newton's method
_HALVINGS = 55
_MOST_FAILURES = 5


def find_plans(terms: Array, prevalence: Floats, plans: Floats) -> Floats:
    """Make each replication's plan an equilibrium. Give its first ρ_1 − ρ_0, or NaN where the search failed.

    `terms` is [replication or 1, tick ahead]. `plans` is [replication, tick ahead]: the swaps to start
    from, with NaN where there is no guess.
    """
    burdens, distances = follow_plans(terms, prevalence, plans)
    for row in np.flatnonzero(~(distances <= _TOLERANCE)):
        ahead = _Ahead(terms[row % len(terms)], prevalence[row])
        if (plan := _search(ahead, plans[row])) is None:
            burdens[row] = np.nan
            break
        plans[row], burdens[row] = plan, ahead.burden(plan)
    return burdens


class _Ahead:
    """The ticks from one on."""

    def __init__(self, terms: Array, start: Floats) -> None:
        self.terms, self.start = terms, start

    def follow(self, plan: Floats) -> tuple[Floats, Floats]:
        """Give the flattened path and its errors. Those of the swaps are every WIDTH-th."""
        path = np.empty((len(plan), WIDTH))
        follow_plan(self.terms, self.start, plan, path)
        return path.ravel(), path_errors(self.terms, self.start, path.ravel())

    def burden(self, plan: Floats) -> float:
        return follow_plan(self.terms, self.start, plan, np.empty((len(plan), WIDTH)))[0]

    def after(self, ticks: int, path: Floats) -> "_Ahead":
        start = path.reshape(-1, WIDTH)[ticks - 1, 1:3] if ticks else self.start
        return _Ahead(self.terms[min(ticks, len(self.terms) - 1) :], start)


def _search(ahead: _Ahead, earlier: Floats) -> Floats | None:
    fresh = np.full(len(earlier), np.nan)
    attempts: tuple[Callable[[], Floats | None], ...] = (
        lambda: _newton(ahead, earlier, *_DAMPINGS[0]),
        lambda: _newton(ahead, fresh, *_DAMPINGS[0]),
        lambda: _relax(ahead, fresh),
        lambda: _mend(ahead, fresh),
        lambda: _mend(ahead, np.append(1.0, np.full(len(earlier) - 1, np.nan))),
        lambda: _mend(ahead, np.append(-1.0, np.full(len(earlier) - 1, np.nan))),
        lambda: _work_back(ahead, fresh),
        lambda: _work_back(ahead, np.zeros(len(earlier))),
    )
    return next((plan for attempt in attempts if (plan := attempt()) is not None), None)


def _newton(ahead: _Ahead, plan: Floats, damping: float, steps: int) -> Floats | None:
    """The damping fades with the errors, so the last steps are Newton's own."""
    from scipy.linalg import solve_banded

    for _ in range(steps):
        path, errors = ahead.follow(plan)
        if (worst := np.abs(errors).max()) <= 0.01 * _TOLERANCE:
            return plan
        bands = path_jacobian(ahead.terms, ahead.start, path, errors)
        bands[BAND, ::WIDTH] += damping * min(worst, 1.0)
        try:
            step = solve_banded((BAND, BAND), bands, errors, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        plan = np.clip(plan - step[::WIDTH], -1.0, 1.0)
    return None


def _relax(ahead: _Ahead, plan: Floats) -> Floats | None:
    """Let swaps drift the way they pay, by extragradient steps. This is slow, but gets past Newton's false starts."""
    for _ in range(_RELAXING_ROUNDS):
        for _ in range(_RELAXING_STEPS):
            trial = np.clip(plan - 0.5 * ahead.follow(plan)[1][::WIDTH], -1.0, 1.0)
            plan = np.clip(plan - 0.5 * ahead.follow(trial)[1][::WIDTH], -1.0, 1.0)
        if (found := _newton(ahead, plan, *_DAMPINGS[0])) is not None:
            return found
    return None


def _mend(ahead: _Ahead, plan: Floats) -> Floats | None:
    for damping, steps in _DAMPINGS:
        if (mended := _newton(ahead, plan, damping, steps)) is not None:
            return mended
    return _bisect_first(ahead, plan)


def _bisect_first(ahead: _Ahead, plan: Floats) -> Floats | None:
    """Settle the first swap alone. This finds the narrow band in which the two sides are equally many."""
    plan, low, high = plan.copy(), -1.0, 1.0
    for _ in range(_HALVINGS):
        plan[0] = 0.5 * (low + high)
        low, high = (low, plan[0]) if ahead.follow(plan)[1][0] > 0.0 else (plan[0], high)
    return _newton(ahead, plan, *_DAMPINGS[0])


def _work_back(ahead: _Ahead, plan: Floats) -> Floats | None:
    plan, first, failures = plan.copy(), len(plan), 0
    while True:
        path, errors = ahead.follow(plan)
        if not len(wrong := np.flatnonzero(~(np.abs(errors[::WIDTH]) <= 0.1 * _TOLERANCE))):
            return plan
        if first == 0 or failures > _MOST_FAILURES:
            return None
        first = min(int(wrong[-1]), first - 1)
        if (rest := _mend(ahead.after(first, path), plan[first:])) is None:
            failures += 1
        else:
            plan[first:] = rest
