"""Rule `laissez-faire`: agents pay a quadratic fee to depart from the natural rates."""

from epimigrate.kernels.choice import QUADRATIC
from epimigrate.kernels.jit import Floats
from epimigrate.rules.free_choice import FreeChoice
from epimigrate.scenarios.parameters import Parameters


class LaissezFaire(FreeChoice):
    form = QUADRATIC
    friction_key = "fee"

    def ease(self, parameters: Parameters) -> Floats:
        proportional = self.scenario.spec.migration.fee_scaling == "proportional"
        return (parameters["natural_rate"] if proportional else 1.0) / (2.0 * parameters["fee"])


RULE = LaissezFaire
