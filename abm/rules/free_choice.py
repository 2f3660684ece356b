"""Rules `laissez-faire` and `logit`: each agent's best response, at the equilibrium of all.

With m the natural rate from city i to j, and v the worth of arriving in a city:

    laissez-faire    rate = max(0, m + (v_j − v_i − λ_i) / (2 · fee)),  where λ_i ≥ 0 holds the sum to max_rate
    logit            rate ∝ m · exp(v_j / dispersion),  with staying as one more choice

kernels/disease/values.py has v.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from epimigrate.core.situation import Situation, by_city
from epimigrate.core.welfare import utilities
from epimigrate.diseases.sird import places
from epimigrate.errors import SolverError
from epimigrate.kernels.choice.any_disease import choose_under_any
from epimigrate.kernels.choice.equilibrium import choose_freely
from epimigrate.kernels.choice.rates import LOGIT, QUADRATIC
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.disease import DiseaseArrays, acted_states, disease_arrays
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.declared import looks_further, mixing_keys

Chosen = tuple[Floats, Floats, Flags, int]
Three = tuple[Floats, Floats, Floats]


class FreeChoice(Rule):
    form: ClassVar[int]  # as in kernels/choice/rates.py
    friction_key: ClassVar[str]

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        is_sird = scenario.spec.disease.kind == "sird"
        self._is_papers_model = is_sird and not (mixing_keys(scenario) or looks_further(scenario))
        self._acts_as = acted_states(scenario)

    @abstractmethod
    def ease(self, parameters: Parameters) -> Floats:
        """Give how readily rates answer a gain in value, by [replication or 1, state, group, route]."""

    def moves(self, now: Situation) -> Moves:
        rates, costs, active, unsolved = self._by_patients(now) if self._is_papers_model else self._by_totals(now)
        if unsolved >= 0:
            raise SolverError(
                f"The equilibrium of rule '{self.scenario.spec.migration.rule}' did not converge at tick "
                f"{now.tick + 1} of replication {now.replications[unsolved]}. Choices are too sharp to resolve: "
                f"raise migration.{self.friction_key}, or add beds."
            )
        if self.scenario.has_homes:
            active = by_city(self.scenario, active.astype(np.int64)) > 0
        return Moves(rates, costs, bounds={"rate_floor": active[:, 0], "max_rate": active[:, 1]})

    def _by_patients(self, now: Situation) -> Chosen:
        routes, parameters = self.scenario.routes, now.parameters
        return choose_freely(
            self.form,
            self.scenario.bounded,
            routes.first,
            routes.destination,
            parameters["natural_rate"],
            parameters.derived(self.ease),
            parameters["max_rate"],
            parameters.derived(places),
            now.counts.astype(float, copy=False),
        )

    def _by_totals(self, now: Situation) -> Chosen:
        routes, (disease, menus, tastes) = self.scenario.routes, now.parameters.derived(self._outlook)
        ways, cells = (routes.first, routes.target, routes.city_of), read_only(np.ascontiguousarray(now.cells, float))
        return choose_under_any(disease, self.form, ways, self._acts_as, menus, tastes, cells)

    def _outlook(self, parameters: Parameters) -> tuple[DiseaseArrays, Three, Three]:
        scenario = self.scenario
        disease, lookahead = parameters.derived(disease_arrays, scenario), parameters["lookahead"]
        if scenario.spec.disease.kind == "sird":  # the hospital paper's people do not count on being vaccinated
            chance = disease.chance * np.ones((len(lookahead), 1, 1, 1))
            chance[:, 0] *= lookahead > 1
            disease = disease._replace(chance=chance)
        max_rate = parameters["max_rate"][..., scenario.routes.city_of]
        menus = parameters["natural_rate"], parameters.derived(self.ease), max_rate
        tastes = utilities(scenario, parameters), parameters["health_weight"][..., 0], lookahead[..., 0]
        return disease, _plain(menus), _plain(tastes)


class LaissezFaire(FreeChoice):
    form = QUADRATIC
    friction_key = "fee"

    def ease(self, parameters: Parameters) -> Floats:
        proportional = self.scenario.spec.migration.fee_scaling == "proportional"
        return (parameters["natural_rate"] if proportional else 1.0) / (2.0 * parameters["fee"])


class Logit(FreeChoice):
    form = LOGIT
    friction_key = "dispersion"

    def ease(self, parameters: Parameters) -> Floats:
        return np.ascontiguousarray(1.0 / parameters["dispersion"][..., self.scenario.routes.origin])


def _plain(arrays: Three) -> Three:
    first, second, third = (read_only(np.ascontiguousarray(each)) for each in arrays)
    return first, second, third
