"""A tick's welfare: endowment · everyone − costs of moving + health_weight · Σ utility of each one's state."""

import numpy as np

from epimigrate.kernels.jit import Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation

_UTILITY_KEYS = {"infected": "infected_utility", "dead": "death_utility"}  # any other state is worth 1


def has_welfare(scenario: Scenario) -> bool:
    needed = ["health_weight", *(_UTILITY_KEYS[state] for state in scenario.states if state in _UTILITY_KEYS)]
    return all(key in scenario.parameters for key in needed)


def welfare(scenario: Scenario, end: Situation, costs: Floats | float) -> Floats:
    """Give [replication, group, city]. Costs fall where people set out, and the rest where they end."""
    if end.tick == 0:
        return np.zeros(end.counts[:, 0].shape)
    parameters, everyone = end.parameters, end.counts.sum(axis=1)
    health = everyone.astype(float)
    for index, state in enumerate(scenario.states):
        if state in _UTILITY_KEYS:
            health += (parameters[_UTILITY_KEYS[state]] - 1.0) * end.counts[:, index]
    return np.asarray(parameters["endowment"] * everyone - costs + parameters["health_weight"] * health)
