"""A scenario's rule, disease and graphs: built once, and shared by every batch of a run."""

import importlib
from collections.abc import Sequence

from epimigrate.diseases.base import Disease
from epimigrate.graph import Arrow, Graph, health_graph, move_graph
from epimigrate.probabilities import check_arrows
from epimigrate.rules.base import Rule
from epimigrate.scenarios.interventions import find_policies
from epimigrate.scenarios.scenario import Scenario


class Model:
    """`rule` and `disease` stand in for the ones that the scenario names."""

    def __init__(
        self, scenario: Scenario, rule: type[Rule] | None = None, disease: type[Disease] | None = None
    ) -> None:
        spec = scenario.spec
        self.has_users_code = bool(rule or disease)
        rule = rule or importlib.import_module(f"epimigrate.rules.{spec.migration.rule.replace('-', '_')}").RULE
        disease = disease or importlib.import_module(f"epimigrate.diseases.{spec.disease.kind}").DISEASE
        self.scenario = scenario
        self.rule: Rule = rule(scenario)
        self.disease: Disease = disease(scenario)
        self.policies = find_policies(scenario)
        self.move_graph = move_graph(scenario)
        self._health_graphs: dict[tuple[Arrow, ...], Graph] = {}

    def health_graph(self, arrows: Sequence[Arrow]) -> Graph:
        if self.has_users_code:
            check_arrows(self.scenario, arrows)
        if (graph := self._health_graphs.get(key := tuple(arrows))) is None:
            graph = self._health_graphs[key] = health_graph(self.scenario, arrows)
        return graph
