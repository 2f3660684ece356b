"""Hospital load, as results report it and triggers watch it."""

import functools

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.formulas import evaluate


def has_hospitals(scenario: Scenario) -> bool:
    return "beds" in scenario.parameters and bool(scenario.disease.patients)


def patients(scenario: Scenario, now: Situation) -> Floats:
    """Give the people who need a bed, as [replication, city]."""
    people = now.weighted("bed_need")
    parts = (people[:, states].sum(axis=1) * need for states, need in now.parameters.derived(_needs, scenario))
    return np.asarray(functools.reduce(np.add, parts).sum(axis=1))


def hospital_load(scenario: Scenario, now: Situation) -> Floats:
    """Give patients per bed, up to `max_load`, as [replication, city]."""
    load = patients(scenario, now) / now.parameters.derived(_beds)
    return np.minimum(load, now.parameters["max_load"][:, 0])


def _needs(scenario: Scenario, parameters: Parameters) -> list[tuple[list[int], Floats]]:
    """Give each weight among the patients, with the states that have it."""
    given = scenario.disease.patients
    return [
        ([state for state, each in given if each == weight], evaluate(weight, parameters) * parameters["bed_need"])
        for weight in dict.fromkeys(weight for _, weight in given)
    ]


def _beds(parameters: Parameters) -> Floats:
    """Keep the load finite. With no beds it is `max_load`, or failing that the number of patients."""
    beds, limit = parameters["beds"][:, 0], parameters["max_load"][:, 0]
    return np.where(beds > 0, beds, np.where(np.isfinite(limit), 1e-200, 1.0))
