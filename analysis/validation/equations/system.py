"""A scenario's equations: its rule's, its disease's, and the interventions that change their parameters.

It is on inside its window, and with a trigger only where the measure at a tick's start has passed `above`. It
then stays on for `hold` ticks at least, and until the measure is below `until_below`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Present,
    RuleEquations,
    in_cities,
    ratio,
)
from epimigrate.analysis.validation.equations.declared import DeclaredContinuousEquations, DeclaredEquations, patients
from epimigrate.analysis.validation.equations.forward_logit import ForwardLogitEquations
from epimigrate.analysis.validation.equations.one_tick import (
    LaissezFaireEquations,
    LogitEquations,
    NaturalEquations,
    is_general,
)
from epimigrate.analysis.validation.equations.planner import PlannerEquations
from epimigrate.analysis.validation.equations.seir import SeirEquations
from epimigrate.analysis.validation.equations.sird import SirdEquations
from epimigrate.analysis.validation.equations.sird_testing import SirdTestingEquations
from epimigrate.analysis.validation.equations.sis import SisEquations
from epimigrate.analysis.validation.equations.sorting import SortingEquations
from epimigrate.scenarios.array_types import Flags, Floats
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under
from epimigrate.scenarios.arrays.parameters import Parameters, as_believed
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.keys.interventions import Trigger

_NEVER = -1


class InForce:
    """Follows one batch. Ask it once for each tick, in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._policies = scenario, find_policies(scenario)
        self._on_since = [np.full((1, len(scenario.cities)), _NEVER) for _ in self._policies]

    def parameters(self, now: Present) -> Parameters:
        due = [number for number, policy in enumerate(self._policies) if policy.given.covers(now.tick + 1)]
        switches = [(self._policies[number].at(now.tick + 1), self._switch(number, now)) for number in due]
        return parameters_under(self._scenario, [(policy, on) for policy, on in switches if on.any()])

    def _switch(self, number: int, now: Present) -> Flags:
        trigger, since = self._policies[number].given.trigger, self._on_since[number]
        if trigger is None:
            return np.ones(since.shape, bool)
        level = self._measure(trigger, now)
        calm = level < (trigger.above if trigger.until_below is None else trigger.until_below)
        since = np.where(calm & (now.tick - since >= trigger.hold), _NEVER, since)
        self._on_since[number] = np.where((since == _NEVER) & (level > trigger.above), now.tick, since)
        return np.asarray(self._on_since[number] != _NEVER)

    def _measure(self, trigger: Trigger, now: Present) -> Floats:
        scenario, given = self._scenario, now.parameters
        if trigger.measure == "hospital_load":
            part, whole = patients(scenario, given, in_cities(scenario, now.weighted("bed_need"))), given["beds"][:, 0]
        else:
            people = in_cities(scenario, now.counts.sum(axis=2))
            part, whole = people[:, np.equal(scenario.disease.names, trigger.measure)].sum(axis=1), people.sum(axis=1)
        if trigger.watch:
            watched = np.isin(self._scenario.cities, trigger.watch)
            part, whole = part[:, watched].sum(axis=1, keepdims=True), whole[:, watched].sum(axis=1, keepdims=True)
        level = np.where((whole == 0) & (part > 0), np.inf, ratio(part, whole))
        if trigger.measure == "hospital_load" and not trigger.watch:
            level = np.minimum(level, given["max_load"][:, 0])
            level = np.where(np.isinf(level), part, level)  # with no beds and no limit, the load is the patients
        return level


_RULES: dict[str, Callable[[Scenario], RuleEquations]] = {
    "natural": NaturalEquations,
    "laissez-faire": LaissezFaireEquations,
    "logit": LogitEquations,
    "planner": PlannerEquations,
    "forward-logit": ForwardLogitEquations,
    "sorting": SortingEquations,
}
_DISEASES: dict[str, Callable[[Scenario, Scenario], DiseaseEquations]] = {
    "sird": SirdEquations,
    "sird_testing": SirdTestingEquations,
    "seir": SeirEquations,
    "sis": SisEquations,
    "discrete": DeclaredEquations,
    "continuous": DeclaredContinuousEquations,
}


class _Unaware(RuleEquations):
    """A rule among people who take everyone to have the mean of each trait that is not known."""

    def __init__(self, rule: RuleEquations) -> None:
        super().__init__(rule.scenario)
        self._rule = rule

    def moves(self, now: Present) -> Draw:
        return self._rule.moves(replace(now, parameters=now.parameters.derived(as_believed, self.scenario.strata)))

    def for_batch(self) -> RuleEquations:
        return _Unaware(self._rule.for_batch())


class System:
    def __init__(self, scenario: Scenario, simulated: Scenario | None = None) -> None:
        spec = scenario.spec
        kind = f"{spec.disease.kind}_testing" if has_testing(scenario) else spec.disease.kind
        if is_general(scenario):
            kind = "continuous" if spec.disease.continuous else "discrete"
        self.scenario = scenario
        self.rule: RuleEquations = _RULES[spec.migration.rule](scenario)
        self.tolerance = self.rule.tolerance
        if scenario.strata.hidden:
            self.rule = _Unaware(self.rule)
        self.disease: DiseaseEquations = _DISEASES[kind](scenario, simulated or scenario)
        self.tolerance = max(self.tolerance, self.disease.tolerance)


class Course:
    """One batch's way through the equations. Each call of `draws` or `follow` is the next tick."""

    def __init__(self, system: System, start: Floats) -> None:
        self.now = Present(-1, start, system.scenario.parameters)
        self._rule, self._disease = system.rule.for_batch(), system.disease
        self._in_force = InForce(system.scenario)

    def draws(self) -> Iterator[Draw]:
        self._begin_tick()
        return self._disease.draws(self._rule, self.now)

    def follow(self) -> dict[str, Floats]:
        self._begin_tick()
        return self._disease.follow(self._rule, self.now)

    def _begin_tick(self) -> None:
        self.now.tick += 1
        self.now.parameters = self._in_force.parameters(self.now)
