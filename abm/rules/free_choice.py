"""What `laissez-faire` and `logit` share: each agent's best response, at the equilibrium of all."""

from abc import abstractmethod
from typing import ClassVar

from epimigrate.diseases.sird import places
from epimigrate.errors import SolverError
from epimigrate.kernels.free_choice import choose_freely
from epimigrate.kernels.jit import Floats
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.parameters import Parameters
from epimigrate.situation import Situation


class FreeChoice(Rule):
    form: ClassVar[int]  # as in kernels/choice.py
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
