"""The totals z at which G(z) = z, with G as in expectations.py.

There may be several. The one wanted is where damped iteration from the natural rates ends, which is where the flow
dz/dt = G(z) − z does. The cheapest method that gets there is used:

1. Plain iteration, while each pass gains two digits.
2. Newton's method. Where choices are so sharp that it stalls, values are scaled down and brought back in steps.
3. If people herd, Newton's method could land on an equilibrium that the flow leaves. So the flow itself is followed, by
   implicit steps of length h: (1 + 1/h) z − G(z) = (the last z) / h.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.choice.expectations import Crowd, Slopes, find_slopes, follow_slopes, own_city_slopes, produce
from epimigrate.kernels.choice.newton_step import (
    BISECTIONS,
    NEWTON_STEPS,
    ROUNDING_ALLOWANCE,
    STAGES,
    TOLERANCE,
    absorb,
    aim,
    dot,
    doubled,
    judge_step,
    next_strength,
)
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf

_SOLVED, _STALLED, _HERDING = range(3)
_PLAIN_GAIN = 0.01
_SAFE_HERDING = 0.7  # past 1 an equilibrium is unstable
_DIRECTIONS = 400
_FLOW_STEPS = 3000


class Target(NamedTuple):
    """The equation (1 + drag) z − G(z) = drag · anchor, with values multiplied by `strength`."""

    strength: float
    drag: float
    anchor: Floats
    tolerance: float


@kernel
def solve(crowd: Crowd, natural: Floats) -> bool:
    """Leave the crowd at its equilibrium, and say whether one was found. `natural` is the totals at natural rates."""
    whole = Target(1.0, 0.0, natural, TOLERANCE)
    totals, trial, residual = natural.copy(), natural.copy(), np.empty(len(natural))
    gap = _gap(crowd, whole, totals, residual)
    while gap > TOLERANCE:
        _along(totals, residual, -1.0, trial)
        trial_gap = _gap(crowd, whole, trial, residual)
        if not trial_gap <= max(_PLAIN_GAIN * gap, TOLERANCE):
            break
        totals, trial, gap = trial, totals, trial_gap
    if gap <= TOLERANCE:
        return True
    outcome = _strengthen(crowd, totals, _SAFE_HERDING)
    if outcome == _SOLVED or _follow_flow(crowd, natural):
        return True
    # The flow may circle for ever. Any equilibrium then serves.
    return outcome == _HERDING and _strengthen(crowd, natural, math.inf) == _SOLVED


@kernel
def _strengthen(crowd: Crowd, start: Floats, most_herding: float) -> int:
    strength, solved_strength, growth, solved = 1.0, 0.0, 10.0, start
    for _ in range(STAGES):
        totals = solved.copy()
        outcome = _newton(crowd, Target(strength, 0.0, start, TOLERANCE), totals, most_herding)
        if outcome == _HERDING or (outcome == _SOLVED and strength == 1.0):
            return outcome
        solved = totals if outcome == _SOLVED else solved
        strength, solved_strength, growth = next_strength(outcome == _SOLVED, strength, solved_strength, growth)
    return _STALLED


@kernel
def _follow_flow(crowd: Crowd, natural: Floats) -> bool:
    whole, totals = Target(1.0, 0.0, natural, TOLERANCE), natural.copy()
    residual, diagonal = np.empty(len(totals)), np.empty(len(totals))
    length, last_gap, near = 0.02, 0.0, 0.0
    for _ in range(_FLOW_STEPS):
        gap = _gap(crowd, whole, totals, residual)
        if gap <= TOLERANCE:
            return True
        herding = own_city_slopes(crowd, find_slopes(crowd, 1.0), diagonal)
        near = max(near, 1e-3 * gap) if gap > last_gap else near
        trial = totals.copy()
        if gap < min(near, last_gap):  # the flow is settling, so Newton's method can finish
            if _newton(crowd, whole, trial, math.inf) == _SOLVED:
                _along(trial, totals, -1.0, residual)
                if math.sqrt(dot(residual, residual)) < 100.0 * gap:
                    return True
            near, trial = 0.1 * gap, totals.copy()
        length = min(1.5 * length, 0.25 / herding if herding > 0.25 else 1.0)
        if _newton(crowd, Target(1.0, 1.0 / length, totals, max(1e-3 * gap, TOLERANCE)), trial, math.inf) == _SOLVED:
            totals, last_gap = trial, gap
        else:
            length /= 6.0
    return False


@kernel
def _newton(crowd: Crowd, target: Target, totals: Floats, most_herding: float) -> int:
    size = len(totals)
    residual, step, diagonal, trial = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    gap = _gap(crowd, target, totals, residual)
    for _ in range(NEWTON_STEPS):
        if gap <= target.tolerance:
            return _SOLVED
        slopes = find_slopes(crowd, target.strength)
        if own_city_slopes(crowd, slopes, diagonal) > most_herding:
            return _HERDING
        _solve_step(crowd, slopes, target.drag, diagonal, residual, max(1e-6 * gap, 0.1 * target.tolerance), step)
        too_short, too_long, length, trial_gap, verdict = 0.0, 1.0, 1.0, gap, 1
        for _ in range(BISECTIONS if gap > ROUNDING_ALLOWANCE else 8):
            _along(totals, step, length, trial)
            trial_gap = _gap(crowd, target, trial, residual)
            verdict = judge_step(length, trial_gap, gap)
            if verdict == 0:
                break
            too_short, too_long = (too_short, length) if verdict > 0 else (length, too_long)
            length = (too_short + too_long) / 2.0
        if gap <= ROUNDING_ALLOWANCE and (verdict or trial_gap > 0.9 * gap):
            _gap(crowd, target, totals, residual)
            return _SOLVED
        if verdict:
            return _STALLED
        _along(totals, step, length, totals)
        gap = trial_gap
    return _STALLED


@kernel
def _solve_step(
    crowd: Crowd, slopes: Slopes, drag: float, diagonal: Floats, residual: Floats, tolerance: float, step: Floats
) -> None:
    pairs, remainder = np.empty((min(len(step), 16), 2, len(step))), np.empty(len(step))
    for index in range(len(step)):
        remainder[index], step[index], diagonal[index] = -residual[index], 0.0, 1.0 + drag + diagonal[index]
    for count in range(min(len(step), _DIRECTIONS)):
        pairs = doubled(pairs) if count == len(pairs) else pairs
        aim(pairs, count, remainder, diagonal)
        direction, image = pairs[count, 0], pairs[count, 1]
        follow_slopes(crowd, slopes, direction, image)
        for index in range(len(step)):
            image[index] = (1.0 + drag) * direction[index] - image[index]
        if absorb(pairs, count, remainder, tolerance, step):
            return


@leaf
def _gap(crowd: Crowd, target: Target, totals: Floats, residual: Floats) -> float:
    produce(crowd, target.strength, totals, residual)
    for index in range(len(totals)):
        residual[index] = totals[index] - residual[index] + target.drag * (totals[index] - target.anchor[index])
    return math.sqrt(dot(residual, residual))


@leaf
def _along(start: Floats, step: Floats, length: float, end: Floats) -> None:
    for index in range(len(start)):
        end[index] = start[index] + length * step[index]
