"""A tick of any disease, as people under rule `forward-logit` foresee it: each draw's chances, and the counts after.

In continuous time the counts follow the differential equations, while people expect the exponential of the rates on
arrival, and then each quota in turn.
"""

import numpy as np

from epimigrate.analysis.validation.equations.base import Draw, Present, RuleEquations, ratio
from epimigrate.analysis.validation.equations.continuous import Quotas
from epimigrate.analysis.validation.equations.declared import (
    Company,
    DeclaredContinuousEquations,
    chances_among,
)
from epimigrate.analysis.validation.equations.sird_testing import taking_tests
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.keys.formulas import evaluate

Stage = list[tuple[int, int, Floats]]  # from a state, to a state, with a chance


class _Staying(RuleEquations):
    def moves(self, now: Present) -> Draw:
        return Draw(np.zeros_like(now.parameters["cost"][:1]))


class Prospects:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._disease = scenario, DeclaredContinuousEquations(scenario, scenario)

    def tick(self, given: Parameters, arrived: Floats) -> tuple[Floats, list[Stage]]:
        """Take the arrivals, by [replication, state, group, city], to the tick's end, and give its draws too."""
        scenario, people, stages = self._scenario, arrived.copy(), []

        def draw(stage: Stage) -> None:
            stages.append(stage)
            for source, target, flow in [(one, other, chance * people[:, one]) for one, other, chance in stage]:
                people[:, source] = np.maximum(people[:, source] - flow, 0.0)
                people[:, target] += flow

        def serve(quotas: Quotas) -> None:
            for ways, size in quotas:
                if size.any():
                    eligible = people[:, [way.source for way in ways]].sum(axis=(1, 2))[:, None]
                    draw([(way.source, way.target, ratio(size, np.maximum(eligible, size))) for way in ways])

        quotas, doses = self._disease.quotas(given), int(scenario.spec.disease.kind == "sird")
        serve(quotas[:doses])
        draw(self._passages(given, people))
        serve(quotas[doses:])
        if has_testing(scenario):
            tests = taking_tests(given)
            draw([(way.source, way.target, tests.chances[:, row]) for row, way in enumerate(tests.transitions)])
        return self._flow(given, arrived) if scenario.spec.disease.continuous else people, stages

    def _passages(self, given: Parameters, people: Floats) -> Stage:
        scenario, graph, states = self._scenario, self._scenario.disease, len(self._scenario.states)
        met = Company(people, people, people[:, : len(scenario.living_states)])
        chances = chances_among(scenario, given, met)
        if np.any(given.get("beds", 1.0) == 0):  # a patient who came would fill the hospitals
            full, needs = chances_among(scenario, given, met, expected=True), dict(graph.patients)
            for row, way in enumerate(graph.passages):
                chances[:, row] = np.where(
                    evaluate(needs.get(way.source, 0.0), given) > 0, full[:, row], chances[:, row]
                )
        stage = [(way.source, way.target, chances[:, row]) for row, way in enumerate(graph.passages)]
        if not scenario.spec.disease.continuous:
            return stage
        from scipy.linalg import expm

        rates = np.zeros((*people[:, 0].shape, states, states))
        for source, target, rate in stage:
            rates[..., source, target] += rate
            rates[..., source, source] -= rate
        ends = np.asarray(expm(rates))
        pairs = np.argwhere(ends.any(axis=(0, 1, 2))).tolist()
        return [(source, target, ends[..., source, target]) for source, target in pairs if source != target]

    def _flow(self, given: Parameters, arrived: Floats) -> Floats:
        rows = [
            Present(0, counts[None], Parameters({key: values[[row % len(values)]] for key, values in given.items()}))
            for row, counts in enumerate(arrived)
        ]
        for now in rows:
            self._disease.follow(_Staying(self._scenario), now)
        return np.concatenate([now.counts for now in rows])


def expected_values(values: Floats, stages: list[Stage]) -> Floats:
    """Turn the living's values at the tick's end into those on arrival. The dead have 0."""
    for stage in reversed(stages):
        after, values = values, values.copy()
        for source, target, chance in stage:
            values[:, source] += chance * ((after[:, target] if target < after.shape[1] else 0.0) - after[:, source])
    return values
