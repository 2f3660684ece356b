"""Rule `forward-logit`: the path of outlook.py, solved anew when `replan` is due or a trigger switches."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.equations.base import Draw, Fault, Present, RuleEquations
from epimigrate.analysis.equations.gravity import Gravity, ticks_to_fade
from epimigrate.analysis.equations.outlook import Outlook, choices
from epimigrate.scenarios.arrays import Flags, Floats
from epimigrate.scenarios.interventions import find_policies, parameters_under
from epimigrate.scenarios.parameters import Parameters
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.start import expected_start

_ROWS_AT_ONCE = 32


class _Plan(NamedTuple):
    first: int
    triggered: Flags  # [intervention, city]
    appeal: Floats  # this and the next are [tick from the first, living state, group, city]
    people: Floats


class ForwardLogit(RuleEquations):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._gravity, self._policies = Gravity(scenario), find_policies(scenario)
        start, size = expected_start(scenario)[None, :-1], len(scenario.cities)
        productivity = scenario.parameters["productivity"][0, 0]
        real_wages = self._gravity.real_wages(np.ones(size), productivity, np.ones(size))
        earned = np.nan_to_num(real_wages, nan=1.0).max() / self._gravity.kappa.min()
        lifetime = (earned + size) / (1 - self._gravity.beta)
        self._horizon = scenario.ticks + ticks_to_fade(self._gravity.beta, 1e-8 / lifetime)
        calm = np.zeros((1, len(self._policies), size), bool)
        self._common = self._solve(0, start, calm, np.zeros((self._horizon, *start.shape)))
        self._plans: list[_Plan] = []

    def for_batch(self) -> "ForwardLogit":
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
            return choices(log_ease[: len(plans)], appeal, people)[..., routes.origin, routes.destination]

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
            fresh = _solved(self._solve(now.tick, now.counts[rows, :-1], triggered[rows], guess))
            for row, plan in zip(rows, fresh, strict=True):
                plans[row] = plan

    def _solve(self, tick: int, start: Floats, triggered: Flags, guess: Floats) -> list[_Plan]:
        outlook, wanted = Outlook(self._gravity, start, self._future(tick, triggered)), self.scenario.ticks - tick
        with np.errstate(all="ignore"):
            found = outlook.solve(guess, wanted) or outlook.solve(self._hint(tick, start, triggered), wanted)
        if found is None:
            return []
        return [_Plan(tick, triggered[row], found[0][:, row], found[1][:, row]) for row in range(len(start))]

    def _future(self, tick: int, triggered: Flags) -> list[Parameters]:
        """A trigger is expected to stay as it is."""

        @functools.cache
        def under(numbers: tuple[int, ...]) -> Parameters:
            policies = [self._policies[number] for number in numbers]
            active = [(each, triggered[:, each.number] | (each.given.trigger is None)) for each in policies]
            return parameters_under(self.scenario, active)

        ticks = range(tick + 1, self._horizon + 1)
        return [under(tuple(each.number for each in self._policies if each.given.covers(at))) for at in ticks]

    def _hint(self, tick: int, start: Floats, triggered: Flags) -> Floats:
        """Where choices are too sharp for plain iteration, begin it at the engines' answer.

        That is only a first guess: it is kept if these equations leave it unchanged, and not otherwise.
        """
        from epimigrate.foresight.economy import Economy
        from epimigrate.foresight.path import solve_path
        from epimigrate.foresight.timeline import Timeline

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


RULE = ForwardLogit
