"""A declared disease, and any disease among contacts, commuters and homes. For group g in city i, after moving:

    present_j   = Σ_i X_i · T_ij                             T_ij = time_away · share_ij, and T_ii is the rest
    pressure_gj = Σ_h C_gh · (Σ_s by_s · infectiousness_h · present_shj) / (the living of h present in j)
    load_i      = min(max_load, Σ patients_s · bed_need · X_si / beds_i)
    chance      = trait_g · (Σ_j T_ij · chance_j · pressure_gj + crowding · load_i)

Without contacts, the sums run over everyone. A state's chances are clipped in order to [0, 1 − the earlier ones], and
with k stages they are all multiplied by min(k, 1 / their sum). Arriving is worth health_weight · Σ_{k=1..K} Pᵏ u.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Present,
    RuleEquations,
    Transition,
    add_up,
    at_places,
    in_cities,
    nudged,
    quota,
    ratio,
)
from epimigrate.analysis.validation.equations.continuous import ContinuousEquations, Quotas
from epimigrate.analysis.validation.equations.sird_testing import taking_tests
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.keys.disease_graph import Passage
from epimigrate.scenarios.keys.formulas import evaluate

Given = Mapping[str, Floats]
_ENDLESS = 1e100
_MOST_POOLED = 10  # of the disease's parameters, since each costs the chances once more


class Company(NamedTuple):
    """Whom people meet, each as [replication, state, group, city]."""

    spreading: Floats
    needing_beds: Floats
    living: Floats


def company(scenario: Scenario, now: Present) -> Company:
    people = now.weighted("infectiousness"), now.weighted("bed_need"), now.counts
    return Company(*(in_cities(scenario, each) for each in people))


def patients(scenario: Scenario, given: Given, people: Floats) -> Floats:
    """Turn [replication, state, group, city] into [replication, city]."""
    each = (evaluate(weight, given) * people[:, state] for state, weight in scenario.disease.patients)
    return np.asarray((given.get("bed_need", 1.0) * sum(each, 0.0 * people[:, 0])).sum(axis=1))


def chances_among(scenario: Scenario, given: Given, met: Company, *, expected: bool = False) -> Floats:
    """Give [replication, transition, group, city]. A city with no beds is `expected` full by any who may need one."""
    graph, continuous, in_need = (
        scenario.disease,
        scenario.spec.disease.continuous,
        patients(scenario, given, met.needing_beds)[:, None],
    )
    beds, might_need = given.get("beds", np.inf), sum(evaluate(weight, given) for _, weight in graph.patients)
    unserved = (beds == 0) & ((in_need > 0) | (expected & (might_need * given.get("bed_need", 1.0) > 0)))
    load = np.minimum(np.where(unserved, _ENDLESS, ratio(in_need, beds)), given.get("max_load", np.inf))
    chances = np.zeros((len(in_need), len(graph.passages), *met.living.shape[2:]))
    totals = np.zeros((len(scenario.states), *chances[:, 0].shape))
    for index, way in enumerate(graph.passages):
        own = _exposure(scenario, given, met, way) if way.by else evaluate(way.chance, given)
        factor = given.get(way.trait or "", 1.0) * (scenario.r0_factor if way.by else 1.0)
        room = np.inf if continuous else 1.0 - totals[way.source]
        chance = factor * (own + evaluate(way.crowding, given) * load)
        chances[:, index] = room * np.clip(chance, 0.0, 1.0) if way.of_rest else np.clip(chance, 0.0, room)
        totals[way.source] += chances[:, index]
    for index, way in enumerate(graph.passages):
        if way.stages > 1:
            leaving = way.stages * totals[way.source]
            chances[:, index] *= ratio(leaving if continuous else np.minimum(leaving, 1.0), totals[way.source])
    return chances


def _exposure(scenario: Scenario, given: Given, met: Company, way: Passage) -> Floats:
    spreading = sum(
        evaluate(weight, given) * _present(scenario, given, met.spreading, state) for state, weight in way.by
    )
    spreading = given["infectiousness"] * spreading
    living = np.sum([_present(scenario, given, met.living, state) for state in range(len(scenario.living_states))], 0)
    pools = (len(living), len(scenario.groups) or 1 if scenario.spec.contacts else 1, -1, living.shape[-1])
    pressure = ratio(spreading.reshape(pools).sum(axis=2), living.reshape(pools).sum(axis=2))
    pressure = pressure if scenario.disease.per_head else pressure * living.sum(axis=1, keepdims=True)
    if layers := scenario.spec.contacts:
        rows = {name: np.repeat(matrix, scenario.strata.bins, axis=0) for name, matrix in layers.items()}
        pressure = np.sum([given[name] * (matrix @ pressure) for name, matrix in rows.items()], axis=0)
    risk = np.maximum(evaluate(way.chance, given), 0.0) * np.maximum(pressure, 0.0) ** evaluate(way.power, given)
    if not len(commutes := scenario.commutes):
        return np.asarray(risk)
    away = _time_away(scenario, given, way.source)
    at_work = commutes.sum_by_origin(away * risk[..., commutes.destination])
    return np.asarray(at_work + (1.0 - commutes.sum_by_origin(away)) * risk)


def _time_away(scenario: Scenario, given: Given, state: int) -> Floats:
    return np.asarray(given["time_away"][:, state][..., scenario.commutes.origin] * given["share"][:, state])


def _present(scenario: Scenario, given: Given, counts: Floats, state: int) -> Floats:
    people, commutes = counts[:, state], scenario.commutes
    if not len(commutes) or state == len(scenario.living_states):
        return people
    away = people[..., commutes.origin] * _time_away(scenario, given, state)
    return people - commutes.sum_by_origin(away) + add_up(away, commutes.destination, people.shape[-1])


def arrival_values(scenario: Scenario, given: Given, met: Company) -> Floats:
    """Give v, less a part that is the same in every city, as [replication, state, group, city]."""
    graph, states, ticks = scenario.disease, np.arange(len(scenario.states)), given["lookahead"][..., None, None]
    if scenario.spec.disease.kind == "sird":  # one tick ahead, people do not count on being vaccinated
        given = {**given, "vaccination": given["vaccination"] * (given["lookahead"] > 1)}
        worth = np.stack(np.broadcast_arrays(1.0, given["infected_utility"], 1.0, given["death_utility"]), axis=1)
    else:
        worth = given["utility"]
    chances = chances_among(scenario, given, met, expected=True)
    tick = np.zeros((*chances[:, 0].shape, len(states), len(states)))
    for way, chance in zip(graph.passages, chances.swapaxes(0, 1), strict=True):
        tick[..., way.source, way.target] += chance
    tick[..., states, states] = -tick.sum(axis=-1)
    if scenario.spec.disease.continuous:
        from scipy.linalg import expm

        tick = expm(np.clip(tick, -1e200, 1e200)) - np.eye(len(states))
    utility = np.moveaxis(worth, 1, -1)[..., None]
    first_gain = tick @ utility
    gain = total = np.zeros(first_gain.shape)
    for ahead in range(int(ticks.max())):
        gain = first_gain + gain + tick @ gain
        total = total + gain * (ahead < ticks)
    return np.asarray(given["health_weight"][:, None] * np.moveaxis(total[..., 0], -1, 1))


class DeclaredEquations(DiseaseEquations):
    def __init__(self, scenario: Scenario, simulated: Scenario) -> None:
        super().__init__(scenario, simulated)
        self.transitions = tuple(
            Transition(way.name, way.source, way.target, way.trait) for way in self.scenario.disease.passages
        )

    def quotas(self, given: Parameters) -> Quotas:
        scenario, found = self.scenario, []
        scale = scenario.spec.scale if scenario.spec.disease.kind == "declared" else 1.0
        for each in scenario.disease.quotas:
            ways = tuple(Transition(self._name(state, each.target), state, each.target) for state in each.sources)
            found.append(
                (ways, scale * evaluate(each.people, given) * np.ones((1, *given["susceptibility"].shape[1:])))
            )
        return found

    def recorded_as(self) -> Mapping[str, str]:
        quotas = self.scenario.disease.quotas
        return {self._name(state, each.target): each.name for each in quotas for state in each.sources}

    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        scenario, quotas = self.scenario, self.quotas(now.parameters)
        before = company(scenario, now) if scenario.disease.before_moving else None
        yield rule.moves(now)
        if scenario.spec.disease.kind == "sird":
            yield quota(scenario, *quotas.pop(0), now)
        met = before or company(scenario, now)

        def chances(given: Given) -> Floats:
            return at_places(scenario, chances_among(scenario, given, met))

        pooled = [*scenario.spec.disease.numeric[:_MOST_POOLED], *(scenario.spec.contacts or ()), "beds", "time_away"]
        yield Draw(chances(now.parameters), self.transitions, directions=nudged(chances, now.parameters, pooled))
        for ways, people in quotas:
            yield quota(scenario, ways, people, now)
        if has_testing(scenario):
            tests = taking_tests(now.parameters)
            yield tests._replace(chances=at_places(scenario, tests.chances), directions={})

    def _name(self, source: int, target: int) -> str:
        return f"the quota from {self.scenario.states[source]} to {self.scenario.states[target]}"


class DeclaredContinuousEquations(DeclaredEquations, ContinuousEquations):
    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        return ContinuousEquations.draws(self, rule, now)

    def rates(self, now: Present) -> Floats:
        return at_places(self.scenario, chances_among(self.scenario, now.parameters, company(self.scenario, now)))
