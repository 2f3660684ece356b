"""A scenario's rule, disease and graphs: built once, and shared by every batch of a run."""

import pkgutil
from collections.abc import Sequence

from epimigrate.core.graph import Arrow, Graph, health_graph, move_graph
from epimigrate.core.guards import check_arrows
from epimigrate.diseases.base import Disease
from epimigrate.diseases.declared import Declared, DeclaredContinuous
from epimigrate.diseases.sird import Sird
from epimigrate.rules.base import Rule
from epimigrate.scenarios.arrays.interventions import find_policies
from epimigrate.scenarios.arrays.scenario import Scenario

# Each is imported when it is first used, so that a run loads only its own kernels.
_RULES = {
    "natural": "base:Natural",
    "laissez-faire": "free_choice:LaissezFaire",
    "logit": "free_choice:Logit",
    "planner": "planner:Planner",
    "forward-logit": "forward.rule:ForwardLogit",
    "sorting": "land.rule:Sorting",
}


class Model:
    """`rule` and `disease` stand in for the ones that the scenario names.

    Without `bounds`, a run need not say where one was active.
    """

    def __init__(
        self,
        scenario: Scenario,
        rule: type[Rule] | None = None,
        disease: type[Disease] | None = None,
        *,
        bounds: bool = True,
    ) -> None:
        spec = scenario.spec
        self.has_users_code = bool(rule or disease)
        rule = rule or pkgutil.resolve_name(f"epimigrate.rules.{_RULES[spec.migration.rule]}")
        disease = disease or (
            Sird if spec.disease.kind == "sird" else DeclaredContinuous if spec.disease.continuous else Declared
        )
        self.scenario = scenario
        self.rule: Rule = rule(scenario)
        self.disease: Disease = disease(scenario)
        if isinstance(self.disease, Declared):
            self.disease.marks_bounds = bounds
        self.policies = find_policies(scenario)
        self.move_graph = move_graph(scenario)
        self._health_graphs: dict[tuple[Arrow, ...], Graph] = {}

    def health_graph(self, arrows: Sequence[Arrow]) -> Graph:
        if self.has_users_code:
            check_arrows(self.scenario, arrows)
        if (graph := self._health_graphs.get(key := tuple(arrows))) is None:
            graph = self._health_graphs[key] = health_graph(self.scenario, arrows)
        return graph
