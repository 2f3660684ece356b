"""A tick's welfare.

    endowment · everyone − costs of moving + health_weight · Σ utility of each one's state

or, for disease `sis` with a `sickness_cost`, and with σ = `risk_aversion`:

    U(endowment) · everyone − costs of moving and of rent − sickness_cost · infected
    U(c) = c^(1 − σ) / (1 − σ), which is c at σ = 0, and is replaced by ln c at σ = 1
"""

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario

# Any other state is worth 1.
_UTILITY_KEYS = {"infected": "infected_utility", "untested_infected": "infected_utility", "dead": "death_utility"}


def has_welfare(scenario: Scenario) -> bool:
    needed = ["health_weight", *(_UTILITY_KEYS[state] for state in scenario.states if state in _UTILITY_KEYS)]
    return _prices_sickness(scenario) or all(key in scenario.parameters for key in needed)


def welfare(scenario: Scenario, end: Situation, costs: Floats | float) -> Floats:
    """Give [replication, group, city]. Costs fall where people set out, and the rest where they end."""
    if end.tick == 0:
        return np.zeros(end.counts[:, 0].shape)
    parameters, everyone = end.parameters, end.counts.sum(axis=1)
    if _prices_sickness(scenario):
        sickness = parameters["sickness_cost"] * end.counts[:, scenario.states.index("infected")]
        return np.asarray(parameters.derived(endowment_utility) * everyone - costs - sickness)
    health = everyone.astype(float)
    for index, state in enumerate(scenario.states):
        if state in _UTILITY_KEYS:
            health += (parameters[_UTILITY_KEYS[state]] - 1.0) * end.counts[:, index]
    return np.asarray(parameters["endowment"] * everyone - costs + parameters["health_weight"] * health)


def endowment_utility(parameters: Parameters) -> Floats:
    """Give U(endowment), as [1, group, city]."""
    endowment, power = parameters["endowment"], 1.0 - np.asarray(parameters.get("risk_aversion", 0.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(power == 0.0, np.log(endowment), endowment**power / power)


def payment(burden: Floats, endowment: float, risk_aversion: float) -> Floats:
    """Give the r at which U(endowment) − U(endowment − r) = burden, or NaN if no r is that much of a burden."""
    power = 1.0 - risk_aversion
    if power == 1.0:
        return burden
    if power == 0.0:
        return np.asarray(-endowment * np.expm1(-burden))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(-endowment * np.expm1(np.log1p(-power * burden / endowment**power) / power))


def _prices_sickness(scenario: Scenario) -> bool:
    return scenario.spec.disease.kind == "sis" and "sickness_cost" in scenario.parameters
