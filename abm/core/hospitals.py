"""Hospital load, as results report it and triggers watch it."""

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


def has_hospitals(scenario: Scenario) -> bool:
    return "beds" in scenario.parameters and "hospital_share" in scenario.parameters


def patients(scenario: Scenario, now: Situation) -> Floats:
    """Give the people who need a bed, as [replication, city]."""
    ill = [index for index, state in enumerate(scenario.states) if state in ("infected", "untested_infected")]
    infected = now.weighted("bed_need")[:, ill].sum(axis=1)
    return np.asarray((infected * now.parameters.derived(_need)).sum(axis=1))


def hospital_load(scenario: Scenario, now: Situation) -> Floats:
    """Give patients per bed, up to `max_load`, as [replication, city]."""
    load = patients(scenario, now) / now.parameters.derived(_beds)
    return np.minimum(load, now.parameters["max_load"][:, 0])


def _need(parameters: Parameters) -> Floats:
    return parameters["hospital_share"] * parameters["bed_need"]


def _beds(parameters: Parameters) -> Floats:
    """Keep the load finite. With no beds it is `max_load`, or failing that the number of patients."""
    beds, limit = parameters["beds"][:, 0], parameters["max_load"][:, 0]
    return np.where(beds > 0, beds, np.where(np.isfinite(limit), 1e-200, 1.0))
