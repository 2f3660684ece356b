"""Rule `forward-logit`: the perfect-foresight path, by the trade paper's own algorithm (appendix A.1.2).

    P(i → j) ∝ exp(β · ahead_j) / μ_ij,    v_i = utility · u_i / κ + Σ_j P_ij (β · ahead_j − ln μ_ij − ln P_ij)

`ahead` is the expected v after the disease's draws. The untested choose on its mean over their city's untested, and
a state that acts as another has that one's P and μ. No steady state is used: the world ends with v = 0, so far off
that discounting hides it. The path is solved anew when `replan` is due or a trigger switches.
"""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.validation.equations.base import Draw, Fault, Present, RuleEquations, ratio
from epimigrate.analysis.validation.equations.prospects import Prospects, expected_values
from epimigrate.analysis.validation.equations.sird_testing import UNTESTED_I, UNTESTED_S
from epimigrate.analysis.validation.equations.wages import Fundamentals, ticks_to_fade
from epimigrate.scenarios.array_types import Flags, Floats
from epimigrate.scenarios.arrays.interventions import Policy, find_policies, parameters_under
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.scenarios.checks.forward import has_testing

_TOLERANCE = 1e-9
_FLOW_TOLERANCE = 1e-7  # in continuous time, where each side's steps have their errors
_MOST_SWEEPS = 80


def choices(gravity: Fundamentals, log_ease: Floats, appeal: Floats, people: Floats) -> Floats:
    """Give P as [replication, living state, group, origin, destination]. `appeal` is β · ahead."""
    scores, people = appeal[:, gravity.acts][..., None, :] + log_ease, people[:, : appeal.shape[1]]
    if has_testing(gravity.scenario):
        beliefs = ratio(people[:, UNTESTED_I:], people[:, UNTESTED_S:].sum(axis=1, keepdims=True))
        doubt = np.einsum("rsgi,rsgj->rgij", beliefs, appeal[:, UNTESTED_I:] - appeal[:, UNTESTED_S, None])
        scores[:, UNTESTED_S:] = (scores[:, UNTESTED_S] + doubt)[:, None]
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


class ForeseenPath:
    """Some replications' futures. `future` holds the parameters of each tick to come."""

    def __init__(self, gravity: Fundamentals, start: Floats, future: Sequence[Parameters]) -> None:
        self._gravity, self._start, self._future = gravity, start, future
        self._prospects = Prospects(gravity.scenario)

    def solve(self, appeal: Floats, wanted: int) -> tuple[Floats, Floats] | None:
        """Give the appeal and the people by tick, exact for the first `wanted`; or None if the iteration stalls."""
        weights = self._gravity.beta ** np.maximum(np.arange(len(appeal)) - wanted, 0)
        tolerance = _FLOW_TOLERANCE if self._gravity.scenario.spec.disease.continuous else _TOLERANCE
        damping, earlier, wages = 1.0, np.inf, np.ones(appeal[:, :, 0, 0].shape)
        for _ in range(_MOST_SWEEPS):
            response, people, scale = self._sweep(appeal, wages)
            gap = (weights * np.abs(response - appeal).max(axis=(1, 2, 3, 4))).max()
            if gap <= tolerance * max(1.0, scale / 100):
                return appeal, people
            damping /= 1 if gap < earlier * (1 - damping / 4) else 2
            if damping < 0.1:
                break
            appeal, earlier = appeal + damping * (response - appeal), gap
        return None

    def _sweep(self, appeal: Floats, wages: Floats) -> tuple[Floats, Floats, float]:
        gravity, people, stages, labour = self._gravity, [self._start], [], []
        living = appeal.shape[2]
        for given, seen in zip(self._future, appeal, strict=True):
            moves, arrived = choices(gravity, given.derived(gravity.log_ease), seen, people[-1]), people[-1].copy()
            arrived[:, :living] = (arrived[:, :living, ..., None] * moves).sum(axis=-2)
            after, draws = self._prospects.tick(given, arrived)
            people.append(after)
            stages.append(draws)
            labour.append((after[:, :living] * given.derived(gravity.hours)).sum(axis=(1, 2)))
        productivity = np.stack(np.broadcast_arrays(*(given["productivity"][:, 0] for given in self._future)))
        real_wages = gravity.real_wages(np.array(labour), productivity, wages)
        response, options = np.empty_like(appeal), np.zeros_like(appeal[0])
        for step, given in reversed(list(enumerate(self._future))):
            values = given.derived(gravity.utility) * real_wages[step, :, None, None] / gravity.kappa + options
            response[step] = gravity.beta * expected_values(values, stages[step])
            log_ease = given.derived(gravity.log_ease)
            moves = choices(gravity, log_ease, response[step], people[step])
            gains = response[step][..., None, :] + np.where(moves > 0, log_ease - np.log(moves + 1e-320), 0.0)
            options = (moves * gains).sum(axis=-1)
        return response - response.mean(axis=-1, keepdims=True), np.array(people), float(np.abs(options).max())


_ROWS_AT_ONCE = 32


class _Plan(NamedTuple):
    first: int
    triggered: Flags  # [intervention, city]
    appeal: Floats  # [tick from the first, living state, group, city]
    people: Floats  # likewise, with the dead


class ForwardLogitEquations(RuleEquations):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._gravity, self._policies = Fundamentals(scenario), find_policies(scenario)
        start, size = expected_start(scenario)[None], len(scenario.cities)
        productivity = scenario.parameters["productivity"][0, 0]
        real_wages = self._gravity.real_wages(np.ones(size), productivity, np.ones(size))
        earned = np.nan_to_num(real_wages, nan=1.0).max() / self._gravity.kappa.min()
        earned *= max(np.abs(self._gravity.utility(scenario.parameters)).max(), 1.0)
        lifetime = (earned + size) / (1 - self._gravity.beta)
        self._horizon = scenario.ticks + ticks_to_fade(self._gravity.beta, 1e-8 / lifetime)
        calm = np.zeros((1, len(self._policies), size), bool)
        indifferent = np.zeros((self._horizon, 1, len(scenario.living_states), *start.shape[2:]))
        self._common = self._solve(0, start, calm, indifferent)
        self._plans: list[_Plan] = []

    def for_batch(self) -> "ForwardLogitEquations":
        rule = copy.copy(self)
        rule._plans = []
        return rule

    def moves(self, now: Present) -> Draw:
        self._replan(now)
        plans = self._plans[:1] if all(plan is self._plans[0] for plan in self._plans) else self._plans
        appeal = np.array([plan.appeal[now.tick - plan.first] for plan in plans])
        people = np.array([plan.people[now.tick - plan.first] for plan in plans])
        log_ease, routes = now.parameters.derived(self._gravity.log_ease), self.scenario.routes

        def rates(appeal: Floats, log_ease: Floats) -> Floats:
            return choices(self._gravity, log_ease[: len(plans)], appeal, people)[
                ..., routes.origin, routes.destination
            ]

        usual, moving = rates(appeal, log_ease), 1 - np.eye(appeal.shape[-1])
        nudges = {"cost": rates(appeal, log_ease - 1e-4 * moving), "dispersion": rates(appeal * (1 - 1e-4), log_ease)}
        return Draw(usual, directions={key: (nudged - usual) / 1e-4 for key, nudged in nudges.items()})

    def _replan(self, now: Present) -> None:
        self._plans = plans = self._plans or _solved(self._common) * len(now.counts)
        triggered = np.zeros((len(plans), *plans[0].triggered.shape), bool)
        for number, on in now.parameters.switches.items():
            triggered[:, number] = on & (self._policies[number].given.trigger is not None)
        every = self.scenario.spec.migration.replan
        due = every and now.tick and now.tick % every == 0
        stale = [row for row, plan in enumerate(plans) if due or (plan.triggered != triggered[row]).any()]
        for start in range(0, len(stale), _ROWS_AT_ONCE):
            rows = stale[start : start + _ROWS_AT_ONCE]
            guess = np.stack([plans[row].appeal[now.tick - plans[row].first :] for row in rows], axis=1)
            fresh = _solved(self._solve(now.tick, now.counts[rows], triggered[rows], guess))
            for row, plan in zip(rows, fresh, strict=True):
                plans[row] = plan

    def _solve(self, tick: int, start: Floats, triggered: Flags, guess: Floats) -> list[_Plan]:
        outlook, wanted = ForeseenPath(self._gravity, start, self._future(tick, triggered)), self.scenario.ticks - tick
        with np.errstate(all="ignore"):
            # In continuous time each sweep is slow, and from the engines' answer one is enough.
            found = None if self.scenario.spec.disease.continuous else outlook.solve(guess, wanted)
            found = found or outlook.solve(self._hint(tick, start, triggered), wanted)
        if found is None:
            return []
        return [_Plan(tick, triggered[row], found[0][:, row], found[1][:, row]) for row in range(len(start))]

    def _future(self, tick: int, triggered: Flags) -> list[Parameters]:
        """A trigger is expected to stay as it is."""

        @functools.cache
        def under(policies: tuple[Policy, ...]) -> Parameters:
            active = [(each, triggered[:, each.number] | (each.given.trigger is None)) for each in policies]
            return parameters_under(self.scenario, active)

        ticks = range(tick + 1, self._horizon + 1)
        return [under(tuple(each.at(at) for each in self._policies if each.given.covers(at))) for at in ticks]

    def _hint(self, tick: int, start: Floats, triggered: Flags) -> Floats:
        """Where choices are too sharp for plain iteration, begin it at the engines' answer.

        That is only a first guess: it is kept if these equations leave it unchanged, and not otherwise.
        """
        from epimigrate.rules.forward.economy import Economy
        from epimigrate.rules.forward.path import solve_path
        from epimigrate.rules.forward.timeline import Timeline

        economy, guesses = Economy(self.scenario), []
        for people, switches in zip(start, triggered, strict=True):
            timeline = Timeline(self.scenario, {number: on for number, on in enumerate(switches) if on.any()})
            path = solve_path(economy, first=tick, last=self._horizon, people=people, timeline=timeline)
            guesses.append(path.appeal[: self._horizon - tick] + self._gravity.beta * economy.tastes.anchor)
        appeal = np.stack(guesses, axis=1)
        return np.asarray(appeal - appeal.mean(axis=-1, keepdims=True))


def _solved(plans: list[_Plan]) -> list[_Plan]:
    if not plans:
        raise Fault("no path could be found that satisfies the equations of rule 'forward-logit'.")
    return plans
