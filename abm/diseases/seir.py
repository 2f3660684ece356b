"""Disease `seir`, in continuous time. In each city, apart from travel:

    dS/dt = −force · S − imported − protected + waning · R
    dE/dt =  force · S + imported − onset · E
    dI/dt =  onset · E − recovery · I
    dR/dt =  recovery · I + protected − waning · R

where protected = vaccine_efficacy · (doses + vaccination · S), and the force is in kernels/disease/seir.py.
Doses and imported cases stop while nobody is susceptible.
"""

from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import ContinuousDisease
from epimigrate.kernels.disease.seir import seir_rates
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.diseases import SeirKeys

SUSCEPTIBLE, EXPOSED, INFECTED, RECOVERED = range(4)

VACCINATION = Arrow("vaccination", SUSCEPTIBLE, RECOVERED)
INFECTION = Arrow("infection", SUSCEPTIBLE, EXPOSED, "susceptibility")


class Seir(ContinuousDisease):
    arrows = (
        Arrow("onset", EXPOSED, INFECTED),
        Arrow("recovery", INFECTED, RECOVERED),
        Arrow("waning", RECOVERED, SUSCEPTIBLE),
        VACCINATION,
        INFECTION,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        keys = scenario.spec.disease
        assert isinstance(keys, SeirKeys)
        self._spreading = scenario.states.index(keys.infectious)
        self._per_head = keys.incidence == "frequency"

    def rates(self, now: Situation) -> Floats:
        spreading = now.trait_totals.get("infectiousness", now.counts)[:, self._spreading].astype(float)
        coefficients, infectiousness = now.parameters.derived(_coefficients), now.parameters["infectiousness"]
        return seir_rates(coefficients, infectiousness, spreading, now.counts, self._per_head)

    def quotas(self, parameters: Parameters) -> Sequence[tuple[Arrow, Floats]]:
        protected = parameters["doses"] * parameters["vaccine_efficacy"]
        return (VACCINATION, protected), (INFECTION._replace(trait=None), parameters["imported"])

    def fastest_rate(self, now: Situation) -> Floats:
        """Take infection's rate as if everyone transmitted, which also bounds how fast an outbreak grows."""
        coefficients, everyone = now.parameters.derived(_coefficients), now.counts.sum(axis=1, dtype=float)
        rates = seir_rates(coefficients, now.parameters["infectiousness"], everyone, now.counts, self._per_head)
        return np.asarray(rates.max(axis=(1, 2, 3)))


def _coefficients(parameters: Parameters) -> Floats:
    vaccination = parameters["vaccination"] * parameters["vaccine_efficacy"]
    infection = parameters["transmission"] * parameters["susceptibility"]
    by_arrow = parameters["onset"], parameters["recovery"], parameters["waning"], vaccination, infection
    return np.stack(np.broadcast_arrays(*by_arrow), axis=1)
