"""Rule `logit`: the natural rates, tilted by exp(value / dispersion)."""

import numpy as np

from epimigrate.kernels.choice import LOGIT
from epimigrate.kernels.jit import Floats
from epimigrate.rules.free_choice import FreeChoice
from epimigrate.scenarios.parameters import Parameters


class Logit(FreeChoice):
    form = LOGIT
    friction_key = "dispersion"

    def ease(self, parameters: Parameters) -> Floats:
        return np.ascontiguousarray(1.0 / parameters["dispersion"][..., self.scenario.routes.origin])


RULE = Logit
