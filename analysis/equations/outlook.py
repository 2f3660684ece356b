"""The perfect-foresight path, by the trade paper's own algorithm (appendix A.1.2).

    P(i → j) ∝ exp(β · ahead_j) / μ_ij,        v_i = u_i / κ + Σ_j P_ij (β · ahead_j − ln μ_ij − ln P_ij)

`ahead` is the expected v after the disease's draws, and the untested choose on its mean over their city's
untested. No steady state is used: the world ends with v = 0, so far off that discounting hides it.
"""

from collections.abc import Sequence

import numpy as np

from epimigrate.analysis.equations import sird
from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.gravity import Gravity
from epimigrate.analysis.equations.sird import Given, I, R, S
from epimigrate.analysis.equations.sird_testing import UNTESTED_I, UNTESTED_R, UNTESTED_S
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.parameters import Parameters

_Stage = list[tuple[int, int | None, Floats]]  # from a state, to a state or to death, with a chance

_TOLERANCE = 1e-9
_MOST_SWEEPS = 80


def choices(log_ease: Floats, appeal: Floats, people: Floats) -> Floats:
    """Give P as [replication, living state, group, origin, destination]. `appeal` is β · ahead."""
    scores = appeal[..., None, :] + log_ease
    if people.shape[1] > UNTESTED_S:
        beliefs = ratio(people[:, UNTESTED_I:], people[:, UNTESTED_S:].sum(axis=1, keepdims=True))
        doubt = np.einsum("rsgi,rsgj->rgij", beliefs, appeal[:, UNTESTED_I:] - appeal[:, UNTESTED_S, None])
        scores[:, UNTESTED_S:] = (scores[:, UNTESTED_S] + doubt)[:, None]
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class Outlook:
    """Some replications' futures. `future` holds the parameters of each tick to come."""

    def __init__(self, gravity: Gravity, start: Floats, future: Sequence[Parameters]) -> None:
        self._gravity, self._start, self._future = gravity, start, future

    def solve(self, appeal: Floats, wanted: int) -> tuple[Floats, Floats] | None:
        """Give the appeal and the people by tick, exact for the first `wanted`; or None if the iteration stalls."""
        weights = self._gravity.beta ** np.maximum(np.arange(len(appeal)) - wanted, 0)
        damping, earlier, wages = 1.0, np.inf, np.ones(appeal[:, :, 0, 0].shape)
        for _ in range(_MOST_SWEEPS):
            response, people, scale = self._sweep(appeal, wages)
            gap = (weights * np.abs(response - appeal).max(axis=(1, 2, 3, 4))).max()
            if gap <= _TOLERANCE * max(1.0, scale / 100):
                return appeal, people
            damping /= 1 if gap < earlier * (1 - damping / 4) else 2
            if damping < 0.1:
                break
            appeal, earlier = appeal + damping * (response - appeal), gap
        return None

    def _sweep(self, appeal: Floats, wages: Floats) -> tuple[Floats, Floats, float]:
        gravity, people, stages, labour = self._gravity, [self._start], [], []
        for given, seen in zip(self._future, appeal, strict=True):
            moves = choices(given.derived(gravity.log_ease), seen, people[-1])
            survivors, draws = _fall_ill(given, (people[-1][..., None] * moves).sum(axis=-2))
            people.append(survivors)
            stages.append(draws)
            labour.append((survivors * _hours(given, survivors)).sum(axis=(1, 2)))
        productivity = np.stack(np.broadcast_arrays(*(given["productivity"][:, 0] for given in self._future)))
        real_wages = gravity.real_wages(np.array(labour), productivity, wages)
        response, options = np.empty_like(appeal), np.zeros_like(self._start)
        for step, given in reversed(list(enumerate(self._future))):
            values = _hours(given, options) * real_wages[step, :, None, None] / gravity.kappa + options
            response[step] = gravity.beta * _expected(values, stages[step])
            log_ease = given.derived(gravity.log_ease)
            moves = choices(log_ease, response[step], people[step])
            gains = response[step][..., None, :] + np.where(moves > 0, log_ease - np.log(moves + 1e-320), 0.0)
            options = (moves * gains).sum(axis=-1)
        return response - response.mean(axis=-1, keepdims=True), np.array(people), float(np.abs(options).max())


def _hours(given: Given, like: Floats) -> Floats:
    hours = np.ones_like(like)
    hours[:, I] = given["contact"]
    return hours


def _fall_ill(given: Given, people: Floats) -> tuple[Floats, list[_Stage]]:
    """Take the arrivals through the tick's draws, and give those draws too."""
    testing, stages = "testing" in given, []
    at_risk, newly_ill = ([S, UNTESTED_S], UNTESTED_I) if testing else ([S], I)

    def draw(stage: _Stage) -> None:
        stages.append(stage)
        for source, target, flow in [(source, target, chance * people[:, source]) for source, target, chance in stage]:
            people[:, source] = np.maximum(people[:, source] - flow, 0.0)
            if target is not None:
                people[:, target] += flow

    def quota(key: str, target: int) -> None:
        if given[key].any():
            share = ratio(given[key], np.maximum(people[:, at_risk].sum(axis=(1, 2))[:, None], given[key]))
            draw([(state, target, share) for state in at_risk])

    quota("doses", R)
    hidden = people[:, UNTESTED_I] if testing else 0.0
    spreading, living = given["contact"] * people[:, I] + hidden, people.sum(axis=(1, 2))[:, None]
    caught = (1 - given["vaccination"]) * sird.infection({**given, "contact": np.ones(1)}, spreading, living, True)
    recovery, death = sird.fates(given, sird.load(given, sird.patients(given, people[:, I] + hidden)), True)
    stage: _Stage = []
    for state in at_risk:
        stage += [(state, R, given["vaccination"]), (state, newly_ill, caught)]
        stage += [(state + I, state + R, recovery), (state + I, None, death)]
    draw(stage)
    quota("imported", newly_ill)
    if testing:
        tested = given["testing"]
        draw([(S, UNTESTED_S, 1 - tested), (UNTESTED_S, S, tested), (UNTESTED_I, I, tested), (UNTESTED_R, R, tested)])
    return people, stages


def _expected(values: Floats, stages: list[_Stage]) -> Floats:
    for stage in reversed(stages):
        after, values = values, values.copy()
        for source, target, chance in stage:
            values[:, source] += chance * ((0.0 if target is None else after[:, target]) - after[:, source])
    return values
