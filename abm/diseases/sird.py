"""Disease `sird`, whose transitions are in scenarios/keys/diseases.py. Its doses come before the draw.

With testing, each living state splits into those who know it and the untested. A test shows the true state. A positive
result stands, through to recovery or death, and so does a vaccination; a negative one is out of date a tick later.
Only the known infected are held to `contact`.
"""

import math
from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import Stage, Transitions
from epimigrate.diseases.declared import Declared
from epimigrate.kernels.disease.sird import PLACE, SUSCEPTIBLE
from epimigrate.kernels.forward.choice import KNOWN
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.checks.forward import has_testing

TESTS = (
    Arrow("lapse", SUSCEPTIBLE, KNOWN + SUSCEPTIBLE),
    *(Arrow("test", KNOWN + state, state) for state in range(KNOWN)),
)


def places(parameters: Parameters) -> Array:
    """Pack the parameters for the papers' own solvers, as PLACE records by [replication or 1, group, city]."""
    names = PLACE.names or ()
    packed = np.zeros(np.broadcast_shapes(*(parameters[name].shape for name in names if name in parameters)), PLACE)
    for name in names:
        packed[name] = parameters.get(name, math.inf if name == "beds" else 0.0)
    return packed


class Sird(Declared):
    def stages(self) -> Sequence[Stage]:
        return self.quota(0), self.progress, self.quota(1), *[_take_tests] * has_testing(self.scenario)

    def report(self, now: Situation) -> dict[str, Floats]:
        columns = super().report(now)
        if has_testing(self.scenario):  # results give true states, whether known or not
            true = now.cells[:, :KNOWN] + now.cells[:, KNOWN:-1]
            columns |= {state: true[:, index] for index, state in enumerate(self.scenario.states[:KNOWN])}
        return columns


def chances_of_tests(parameters: Parameters) -> Floats:
    """Give [replication or 1, arrow of TESTS, group, city]."""
    tested = parameters["testing"]
    return np.stack([1.0 - tested, tested, tested, tested], axis=1)


def _take_tests(_: Situation, now: Situation) -> Transitions:
    return Transitions(TESTS, chances_of_tests(now.parameters))
