"""A scenario's rule, disease and graphs: built once, and shared by every batch of a run."""

import functools
import importlib

from epimigrate.diseases.base import Disease
from epimigrate.graph import health_graph, move_graph
from epimigrate.rules.base import Rule
from epimigrate.scenarios.interventions import find_policies
from epimigrate.scenarios.scenario import Scenario


class Model:
    """`rule` and `disease` stand in for the ones that the scenario names."""

    def __init__(
        self, scenario: Scenario, rule: type[Rule] | None = None, disease: type[Disease] | None = None
    ) -> None:
        spec = scenario.spec
        rule = rule or importlib.import_module(f"epimigrate.rules.{spec.migration.rule.replace('-', '_')}").RULE
        disease = disease or importlib.import_module(f"epimigrate.diseases.{spec.disease.kind}").DISEASE
        self.scenario = scenario
        self.rule: Rule = rule(scenario)
        self.disease: Disease = disease(scenario)
        self.policies = find_policies(scenario)
        self.move_graph = move_graph(scenario)
        self.health_graph = functools.cache(functools.partial(health_graph, scenario))
