"""Rules `laissez-faire` and `logit`: each agent's best response, at the equilibrium of all.

With m the natural rate from city i to j, and v the worth of arriving in a city:

    laissez-faire    rate = max(0, m + (v_j − v_i − λ_i) / (2 · fee)),  where λ_i ≥ 0 holds the sum to max_rate
    logit            rate ∝ m · exp(v_j / dispersion),  with staying as one more choice
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.diseases.sird import places
from epimigrate.errors import SolverError
from epimigrate.kernels.choice.equilibrium import choose_freely
from epimigrate.kernels.choice.rates import LOGIT, QUADRATIC
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.arrays.parameters import Parameters


class FreeChoice(Rule):
    form: ClassVar[int]  # as in kernels/choice/rates.py
    friction_key: ClassVar[str]

    @abstractmethod
    def ease(self, parameters: Parameters) -> Floats:
        """Give how readily rates answer a gain in value, by [replication or 1, state, group, route]."""

    def moves(self, now: Situation) -> Moves:
        routes, parameters = self.scenario.routes, now.parameters
        rates, costs, active, unsolved = choose_freely(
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
        if unsolved >= 0:
            raise SolverError(
                f"The equilibrium of rule '{self.scenario.spec.migration.rule}' did not converge at tick "
                f"{now.tick + 1} of replication {now.replications[unsolved]}. Choices are too sharp to resolve: "
                f"raise migration.{self.friction_key}, or add beds."
            )
        return Moves(rates, costs, bounds={"rate_floor": active[:, 0], "max_rate": active[:, 1]})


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
