"""Disease `sis`. In the city of arrival, with its counts from before moving and a sum over groups:

    p = susceptibility · transmission · Σ infectiousness · I / N
    q = recovery

Bounded equations clip p at 1. Imported cases come after these transitions.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Present,
    RuleEquations,
    Transition,
    nudged,
    quota,
    ratio,
)
from epimigrate.scenarios.array_types import Floats

HEALTHY, SICK = range(2)
TRANSITIONS = (Transition("infection", HEALTHY, SICK, "susceptibility"), Transition("recovery", SICK, HEALTHY))


class SisEquations(DiseaseEquations):
    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        shares = ratio(now.weighted("infectiousness")[:, SICK], now.counts.sum(axis=(1, 2))[:, None])

        def chances(given: Mapping[str, Floats]) -> Floats:
            exposure = (given["infectiousness"] * shares).sum(axis=1, keepdims=True)
            caught = given["susceptibility"] * given["transmission"] * exposure
            caught = np.clip(caught, 0.0, 1.0) if self.scenario.bounded else caught
            return np.stack(np.broadcast_arrays(caught, given["recovery"]), axis=1)

        yield rule.moves(now)
        directions = nudged(chances, now.parameters, ("transmission", "recovery"))
        yield Draw(chances(now.parameters), TRANSITIONS, directions=directions)
        yield quota(self.scenario, (Transition("imported cases", HEALTHY, SICK),), now.parameters["imported"], now)
