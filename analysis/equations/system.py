"""A scenario's equations: its rule's, its disease's, and the interventions that change their parameters."""

import importlib
import importlib.util
from collections.abc import Iterator
from typing import Any

from epimigrate.analysis.equations.base import DiseaseEquations, Draw, Present, RuleEquations
from epimigrate.analysis.equations.triggers import Timetable
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.forward import has_testing
from epimigrate.scenarios.scenario import Scenario


class System:
    def __init__(self, scenario: Scenario, simulated: Scenario | None = None) -> None:
        spec = scenario.spec
        kind = f"{spec.disease.kind}_testing" if has_testing(scenario) else spec.disease.kind
        self.scenario = scenario
        self.rule: RuleEquations = _find("migration.rule", spec.migration.rule).RULE(scenario)
        self.disease: DiseaseEquations = _find("disease.kind", kind).DISEASE(scenario, simulated or scenario)
        self.tolerance = max(self.rule.tolerance, self.disease.tolerance)


class Course:
    """One batch's way through the equations. Each call of `draws` or `follow` is the next tick."""

    def __init__(self, system: System, start: Floats) -> None:
        self.now = Present(-1, start, system.scenario.parameters)
        self._rule, self._disease = system.rule.for_batch(), system.disease
        self._timetable = Timetable(system.scenario)

    def draws(self) -> Iterator[Draw]:
        self._begin_tick()
        return self._disease.draws(self._rule, self.now)

    def follow(self) -> dict[str, Floats]:
        self._begin_tick()
        return self._disease.follow(self._rule, self.now)

    def _begin_tick(self) -> None:
        self.now.tick += 1
        self.now.parameters = self._timetable.parameters(self.now)


def _find(key: str, name: str) -> Any:
    module = f"{__package__}.{name.replace('-', '_')}"
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{key}: there are no independent equations for '{name}'. Validate another model.")
    return importlib.import_module(module)
