"""Disease `sird`: infection, and recovery and death that depend on hospital load.

The equations are in kernels/disease/sird.py, and testing's in diseases/testing.py.
"""

import math
from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.hospitals import has_hospitals, hospital_load
from epimigrate.core.situation import Situation
from epimigrate.diseases import testing
from epimigrate.diseases.base import Disease, Stage, Transitions, fixed_number
from epimigrate.kernels.disease.sird import BOUNDS, DEAD, INFECTED, PLACE, RECOVERED, SUSCEPTIBLE, city_chances
from epimigrate.kernels.forward.choice import KNOWN
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.checks.forward import has_testing

VACCINATION = Arrow("vaccination", SUSCEPTIBLE, RECOVERED)
INFECTION = Arrow("infection", SUSCEPTIBLE, INFECTED, "susceptibility")
# Death comes before recovery, so that a frail agent's q is what gives way when q + r would pass 1.
ARROWS = (
    VACCINATION,
    INFECTION,
    Arrow("death", INFECTED, DEAD, "frailty"),
    Arrow("recovery", INFECTED, RECOVERED),
)


def places(parameters: Parameters) -> Array:
    """Pack the parameters for the kernels, as PLACE records by [replication or 1, group, city]."""
    names = PLACE.names or ()
    packed = np.zeros(np.broadcast_shapes(*(parameters[name].shape for name in names if name in parameters)), PLACE)
    for name in names:
        packed[name] = parameters.get(name, math.inf if name == "beds" else 0.0)
    return packed


def first_cases_stay_ill(parameters: Parameters, *, bounded: bool) -> Floats:
    """Give 1 − q − r by [group, city], for cases too few to crowd any city that has beds."""
    packed = places(parameters)[:1]
    nobody = np.zeros(packed.shape)
    chances, _ = city_chances(packed, nobody, nobody, nobody[:, 0], bounded)
    _, _, death, recovery = chances[0]
    return np.asarray(1.0 - death - recovery)


def _places_at_full_contact(parameters: Parameters) -> Array:
    packed = places(parameters)
    packed["contact"] = 1.0
    return packed


class Sird(Disease):
    def stages(self) -> Sequence[Stage]:
        if has_testing(self.scenario):
            return (
                testing.fixed_number_at_risk(testing.VACCINATIONS, "doses"),
                self._progress_with_testing,
                testing.fixed_number_at_risk(testing.INFECTIONS, "imported"),
                testing.take_tests,
            )
        imported = INFECTION._replace(trait=None)
        return fixed_number(VACCINATION, "doses"), self.progress, fixed_number(imported, "imported")

    def progress(self, start: Situation, now: Situation) -> Transitions:
        """One draw from the state on arrival, so nobody falls ill and recovers in one tick."""
        bounded = self.scenario.bounded
        living = (now if bounded else start).counts[:, :DEAD].sum(axis=(1, 2), dtype=float)
        spreading, needing_beds = (now.weighted(trait)[:, INFECTED].copy() for trait in ("infectiousness", "bed_need"))
        chances, active = city_chances(now.parameters.derived(places), spreading, needing_beds, living, bounded)
        return Transitions(ARROWS, chances, bounds=dict(zip(BOUNDS, active, strict=True)))

    def _progress_with_testing(self, _: Situation, now: Situation) -> Transitions:
        living = now.counts[:, :-1].sum(axis=(1, 2), dtype=float)
        infectious = now.weighted("infectiousness")
        spreading = now.parameters["contact"] * infectious[:, INFECTED] + infectious[:, KNOWN + INFECTED]
        needing_beds = now.weighted("bed_need")[:, INFECTED::KNOWN].sum(axis=1)
        packed = now.parameters.derived(_places_at_full_contact)
        chances, active = city_chances(packed, spreading, needing_beds, living, True)
        both = np.concatenate([chances, chances], axis=1)
        return Transitions(testing.PROGRESS, both, bounds=dict(zip(BOUNDS, active, strict=True)))

    def report(self, now: Situation) -> dict[str, Floats]:
        columns = {"hospital_load": hospital_load(self.scenario, now)} if has_hospitals(self.scenario) else {}
        if has_testing(self.scenario):  # results give true states, whether known or not
            true = now.counts[:, :KNOWN] + now.counts[:, KNOWN:-1]
            columns |= {state: true[:, index] for index, state in enumerate(self.scenario.states[:KNOWN])}
        return columns
