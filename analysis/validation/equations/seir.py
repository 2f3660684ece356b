"""Disease `seir`, in continuous time. With X the state that transmits, and sums over a city's groups:

    force = susceptibility · transmission · Σ infectiousness · X, over the city's people under frequency incidence

    S → E at the force          E → I at `onset`        I → R at `recovery`
    S → R at vaccine_efficacy · vaccination             R → S at `waning`

`imported` people a tick go from S to E, and vaccine_efficacy · doses from S to R, while any are susceptible.
"""

from collections.abc import Mapping

import numpy as np

from epimigrate.analysis.validation.equations.base import Present, Transition, ratio
from epimigrate.analysis.validation.equations.continuous import ContinuousEquations, Quotas
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.keys.diseases import SeirKeys

S, E, I, R = range(4)  # noqa: E741
_KEYS = ("vaccination", "transmission", "onset", "recovery", "waning")  # what each transition's rate is a multiple of


class SeirEquations(ContinuousEquations):
    transitions = (
        Transition("vaccination", S, R),
        Transition("infection", S, E, "susceptibility"),
        Transition("onset", E, I),
        Transition("recovery", I, R),
        Transition("waning", R, S),
    )

    def rates(self, now: Present) -> Floats:
        keys, given, counts = self.scenario.spec.disease, now.parameters, now.counts
        assert isinstance(keys, SeirKeys)
        spreading = now.weighted("infectiousness")[:, E if keys.infectious == "exposed" else I]
        exposure = (given["infectiousness"] * spreading).sum(axis=1)
        if keys.incidence == "frequency":
            exposure = ratio(exposure, counts.sum(axis=(1, 2)))
        rates = np.empty((len(counts), len(_KEYS), *counts.shape[2:]))
        for index, key in enumerate(_KEYS):
            rates[:, index] = given[key]
        rates[:, 0] *= given["vaccine_efficacy"]
        rates[:, 1] *= given["susceptibility"] * exposure[:, None]
        return rates

    def quotas(self, given: Parameters) -> Quotas:
        doses = (Transition("doses", S, R),), given["vaccine_efficacy"] * given["doses"]
        return [doses, ((Transition("imported cases", S, E),), given["imported"])]

    def multiples(self, given: Parameters) -> Mapping[str, int]:
        return {key: index for index, key in enumerate(_KEYS) if given[key].any()}
