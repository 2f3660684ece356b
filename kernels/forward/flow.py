"""A tick of a disease in continuous time, for people who have made their moves.

    dX_s/dt = Σ (rate · X)(into s) − Σ (rate · X)(out of s) ± quotas

A quota runs evenly while anyone waits for it, and then takes only newcomers. The method is an embedded Runge–Kutta
pair. Its steps are powers of two, so that a small change in the people seldom changes a step, and the path's fixed
point can be found to more digits than a step has.
"""

import math
from typing import Any

from epimigrate.kernels.disease.chances import clear
from epimigrate.kernels.forward.health import QUOTA, Clinic, Draws, copy_people, fill_rates
from epimigrate.kernels.runtime.jit import Floats, leaf

MOST_STEPS = 5000  # tried in a tick
_RELATIVE_ERROR = 1e-9
_COUNT_ERROR = 1e-16  # as a share of everyone
_NOBODY = 1e-10  # as a share of a quota


@leaf
def flow(
    disease: Any, draws: Draws, regime: int, tableau: Floats, people: Floats, work: Floats, clinic: Clinic
) -> bool:
    """Take `people` to the tick's end, and say whether that succeeded.

    `tableau` has each stage's weights on the earlier slopes, of which the last gives the step, and then the error's.
    `work` is [its rows + 1, state, group, city].
    """
    stages, everyone = len(tableau) - 1, people.sum()
    trial, floor = work[stages], work[stages + 1]
    _fill_floor(draws, regime, everyone, floor)
    _fill_slopes(disease, draws, regime, everyone, people, work[0], clinic)
    left, step = 1.0, 1.0
    for _ in range(MOST_STEPS):
        span = min(step, left)
        for stage in range(1, stages):
            copy_people(people, trial)
            _add_slopes(span, tableau[stage, :stage], work, trial)
            _fill_slopes(disease, draws, regime, everyone, trial, work[stage], clinic)
        error = _error(span, tableau[stages], work, people, trial, floor)
        if not error <= 1.0:
            step /= 2.0 if error < 1e3 else 4.0
            continue
        copy_people(trial, people)
        copy_people(work[stages - 1], work[0])
        left, step = left - span, step * (1.0 if error > 0.02 else 2.0 if error > 1e-6 else 8.0)
        if left <= 0.0:
            _drop_deficits(people)
            return True
    return False


@leaf
def _fill_floor(draws: Draws, regime: int, everyone: float, floor: Floats) -> None:
    """Fill the error allowed in a count of 0. Time has too few digits to place a quota's end more finely."""
    for state in range(len(floor)):
        for group in range(floor.shape[1]):
            for city in range(floor.shape[2]):
                floor[state, group, city] = _COUNT_ERROR * everyone + 1e-300
    for draw in range(len(draws.kind)):
        for edge in range(draws.first[draw], draws.first[draw + 1] if draws.kind[draw] == QUOTA else 0):
            for group in range(floor.shape[1]):
                for city in range(floor.shape[2]):
                    nobody = _NOBODY * min(draws.given[regime, draws.slot[edge], group, city], everyone)
                    floor[draws.source[edge], group, city] += nobody
                    floor[draws.target[edge], group, city] += nobody


@leaf
def _add_slopes(span: float, weights: Floats, slopes: Floats, people: Floats) -> None:
    for stage in range(len(weights)):
        for state in range(len(people)):
            for group in range(people.shape[1]):
                for city in range(people.shape[2]):
                    people[state, group, city] += span * weights[stage] * slopes[stage, state, group, city]


@leaf
def _error(span: float, weights: Floats, slopes: Floats, before: Floats, after: Floats, floor: Floats) -> float:
    """Give the largest error, as a share of what is allowed."""
    worst = 0.0
    for state in range(len(before)):
        for group in range(before.shape[1]):
            for city in range(before.shape[2]):
                error = 0.0
                for stage in range(len(weights)):
                    error += weights[stage] * slopes[stage, state, group, city]
                if not math.isfinite(error):
                    return math.inf
                size = max(before[state, group, city], after[state, group, city], 0.0)
                worst = max(worst, abs(span * error) / (floor[state, group, city] + _RELATIVE_ERROR * size))
    return worst


@leaf
def _drop_deficits(people: Floats) -> None:
    for state in range(len(people)):
        for group in range(people.shape[1]):
            for city in range(people.shape[2]):
                people[state, group, city] = max(people[state, group, city], 0.0)


@leaf
def _fill_slopes(
    disease: Any, draws: Draws, regime: int, everyone: float, people: Floats, slopes: Floats, clinic: Clinic
) -> None:
    present = clinic.before
    copy_people(people, present)
    _drop_deficits(present)
    fill_rates(disease, regime, present, clinic)
    for state in range(len(slopes)):
        clear(slopes[state])
    for arrow in range(len(disease.arrows)):
        source, target = disease.arrows[arrow].source, disease.arrows[arrow].target
        for group in range(people.shape[1]):
            for city in range(people.shape[2]):
                moving = clinic.rates[arrow, group, city] * people[source, group, city]
                slopes[source, group, city] -= moving
                slopes[target, group, city] += moving
    for draw in range(len(draws.kind)):
        if draws.kind[draw] == QUOTA:
            first, last = draws.first[draw], draws.first[draw + 1]
            quota = draws.given[regime, draws.slot[first]]
            _serve(quota, draws.source[first:last], draws.target[first], everyone, present, slopes)


@leaf
def _serve(quota: Floats, sources: Any, target: int, everyone: float, people: Floats, slopes: Floats) -> None:
    for city in range(quota.shape[1]):
        waiting = arriving = most = 0.0
        for group in range(len(quota)):
            most = max(most, quota[group, city])
            for source in sources:
                waiting += people[source, group, city]
                arriving += max(slopes[source, group, city], 0.0)
        is_queue = waiting > _NOBODY * min(most, everyone)
        for group in range(len(quota)):
            size = quota[group, city]
            for source in sources:
                if is_queue:
                    served = size * people[source, group, city] / waiting
                else:
                    served = max(slopes[source, group, city], 0.0) * (size / arriving if size < arriving else 1.0)
                slopes[source, group, city] -= served
                slopes[target, group, city] += served
