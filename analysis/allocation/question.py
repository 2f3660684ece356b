"""What is to be split, among whom, and to what end."""

import math
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np

from epimigrate.analysis.names import positions
from epimigrate.core.welfare import has_welfare
from epimigrate.errors import InputError
from epimigrate.results.outcomes import outcome
from epimigrate.results.result import Result
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.interventions import changes_to, find_policies, spells
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.points import Points

RESOURCES = ("beds", "doses")
OBJECTIVES = {"welfare": "Welfare", "deaths": "New deaths", "cases": "New cases", "peak": "Peak infected"}

Cities = str | Sequence[str] | None


class Question:
    """Amounts are in the scenario's own units, before `scale`."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        resource: str,
        total: float | None,
        minimum: float,
        objective: str | None,
        among: Cities,
        benefit: Cities,
    ) -> None:
        self.scenario, self.resource = scenario, _checked_resource(scenario, resource)
        by_tick = has_welfare(scenario) and scenario.spec.migration.rule != "forward-logit"
        defined = {"welfare": by_tick, "deaths": "dead" in scenario.states}
        self.objectives = [name for name in ("welfare", "deaths", "peak", "cases") if defined.get(name, True)]
        self.objective = self._checked_objective(objective)
        self.among, self.benefit = _positions(scenario, "among", among), _positions(scenario, "benefit", benefit)
        if len(self.among) < 2:
            raise InputError(f"among: splitting {resource} takes two cities or more. Name or add another.")
        shared = 0.0 if resource == "beds" else scenario.spec.disease.shared(resource)
        own = [getattr(scenario.spec.cities[city], resource) for city in self.among]
        self.present = np.array([shared if amount is None else amount for amount in own], float)
        self.total = self._checked_total(total)
        self.taken = _taken_by_interventions(scenario, resource)[self.among]
        self.minimum = np.maximum(_checked_minimum(minimum, self.total / len(self.among)), self.taken)
        if self.minimum.sum() > self.total * (1 + 1e-9):
            raise InputError(
                f"total: with the {resource} that interventions take away, the cities need {self.minimum.sum():,.10g}. "
                f"Give at least that (--total {math.ceil(self.minimum.sum())})."
            )

    def splits(self) -> list[Floats]:
        """Give the obvious splits. The first is the baseline: the scenario's own proportions, or else by population."""
        cities = [self.scenario.spec.cities[city] for city in self.among]
        people = np.array([city.population for city in cities], float)
        infected = expected_start(self.scenario)[self.scenario.disease.carrying].sum(axis=(0, 1))[self.among]
        weights = self.present, people, np.ones(len(cities)), infected
        splits = [each * (self.total / each.sum()) for each in weights if each.any()]
        splits = [split if (split >= self.taken).all() else self.amounts(self.shares(split)) for split in splits]
        return [*splits, (splits[0] + splits[-1]) / 2.0]

    def shares(self, amounts: Floats) -> Floats:
        """Give each city's share of what is left once all have the minimum."""
        extra = np.maximum(amounts - self.minimum, 1e-200)
        return np.asarray(extra / extra.sum())

    def amounts(self, shares: Floats) -> Floats:
        return np.asarray(self.minimum + shares * max(self.total - self.minimum.sum(), 0.0))

    def scenario_with(self, amounts: Floats) -> Scenario:
        cities = [city.model_dump(exclude_defaults=True) for city in self.scenario.spec.cities]
        for city, amount in zip(self.among, amounts.tolist(), strict=True):
            cities[city][self.resource] = amount
        return load(self.scenario, {"cities": cities})

    def measure(self, result: Result, objective: str) -> Floats:
        """Give an objective's value in each replication, over the cities that are to benefit."""
        shape = (result.provenance["replications"], self.scenario.ticks + 1, len(self.scenario.cities), -1)

        return self.measure_columns(lambda name: result.counts[name].to_numpy(float).reshape(shape), objective)

    def measure_columns(self, column: Callable[[str], Floats], objective: str) -> Floats:
        """Give the same from columns by [row, tick, city, group]."""

        def path(name: str) -> Floats:
            return np.asarray(np.ascontiguousarray(column(name)[:, :, self.benefit]).sum(axis=(2, 3)))

        return outcome("peak_infected" if objective == "peak" else objective, path, self.scenario.disease)

    @property
    def columns(self) -> Sequence[str]:
        """Those that the objective is measured from."""
        sources = {"welfare": ["welfare"], "deaths": ["dead"], "peak": self.scenario.disease.infected}
        return sources.get(self.objective) or ["new_infections"]

    def points(self, amounts: Floats) -> Points:
        """Give the scenario with a key for each city's amount."""
        names = self.scenario.cities
        # A city goes by its position, unless that is some city's name.
        keys = [f'cities."{names[city] if str(city) in names else city}".{self.resource}' for city in self.among]
        return Points(self.scenario_with(amounts), keys, amounts.tolist())

    def _checked_objective(self, objective: str | None) -> str:
        if objective is None:
            return self.objectives[0]
        if objective not in self.objectives:
            problem = "this scenario does not define" if objective in tuple(OBJECTIVES) else "unknown objective"
            raise InputError(f"objective: {problem} {objective!r:.40}. {suggest(objective, self.objectives)}")
        return objective

    def _checked_total(self, total: object) -> float:
        if total is None:
            if not self.present.any():
                raise InputError(f"total: the cities have no {self.resource} to split. Give a total (--total).")
            return float(self.present.sum())
        if isinstance(total, bool) or not isinstance(total, Real) or not 0 < float(total) < math.inf:
            raise InputError(f"total: must be a number above 0, not {total!r:.40}.")
        return float(total)


def _taken_by_interventions(scenario: Scenario, resource: str) -> Floats:
    """Give the least that each city must start with, for no intervention to leave it below 0."""
    least = np.zeros(len(scenario.cities))
    for active in spells(scenario, find_policies(scenario)):
        # Every change is linear, so what becomes of 0 and of 1 tells all.
        ends = np.zeros((2, len(scenario.strata), len(scenario.cities))) + np.arange(2)[:, None, None]
        for policy, on, change in changes_to(resource, active):
            ends = policy.apply(change, ends, on)
        needed = np.divide(-ends[0], ends[1] - ends[0], out=np.zeros(ends[0].shape), where=ends[1] > ends[0])
        least = np.maximum(
            least, needed.max(axis=0) / scenario.spec.scale ** scenario.spec.disease.scale_power(resource)
        )
    return least * (1 + 1e-12)


def _checked_minimum(minimum: object, even_split: float) -> float:
    if isinstance(minimum, bool) or not isinstance(minimum, Real) or not 0 <= float(minimum) <= even_split:
        raise InputError(f"minimum: must be from 0 to {even_split:,.10g}, the even split, not {minimum!r:.40}.")
    return float(minimum)


def _checked_resource(scenario: Scenario, resource: str) -> str:
    """Under a declared disease, any parameter that is a transition's `people` can be split."""
    disease = scenario.spec.disease
    counted = disease.head_counts if disease.kind == "declared" else ["doses"] * ("doses" in disease.numeric)
    usable = [*["beds"] * any(way.crowding for way in scenario.disease.passages), *counted]
    if resource not in (known := list(dict.fromkeys([*RESOURCES, *usable]))):
        raise InputError(f"resource: cannot split {resource!r:.40}. {suggest(resource, known)}")
    if resource not in usable:
        cure = f"Split {usable[0]} (--resource {usable[0]})." if usable else "Choose a disease that has them."
        raise InputError(f"resource: disease '{disease.kind}' has no use for {resource}. {cure}")
    return resource


def _positions(scenario: Scenario, key: str, given: Cities) -> list[int]:
    if given is None:
        return list(range(len(scenario.cities)))
    if not (named := positions(given, scenario.cities, lambda name: f"{key}: unknown city {name}")):
        raise InputError(f"{key}: it names no city. Name some, or leave it out for all.")
    return sorted(set(named))
