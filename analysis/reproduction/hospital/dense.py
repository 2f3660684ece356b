"""The paper's own method: one dense linear system A η = B in all 2n(n − 1) rates, as in its Table 3.

With E the routes' incidence (+1 at the origin, −1 at the destination), every block of A is
E · diag(weights) · Eᵀ · diag(people at the origin) / k. It shares no code with the rules.
"""

import numpy as np

from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.start import expected_start


def dense_system(scenario: Scenario, *, as_printed: bool = False) -> tuple[Floats, Floats]:
    """Give A and B, with the susceptible first. `as_printed` keeps Table 3's two slips in the planner's rows."""
    given = {key: values[0, 0] for key, values in scenario.parameters.items()}
    susceptible, infected, recovered, _ = expected_start(scenario)[:, 0]
    origin, destination, fee = scenario.routes.origin, scenario.routes.destination, given["fee"][0]
    incidence = np.eye(len(infected))[origin] - np.eye(len(infected))[destination]
    illness = given["health_weight"] * (1.0 - given["infected_utility"])
    dying = given["health_weight"] * (given["infected_utility"] - given["death_utility"])
    contagion = illness * given["transmission"] / (2.0 * (susceptible + infected + recovered))  # C_S / (N − D)
    crowding = (illness * given["recovery_crowding"] + dying * given["death_crowding"]) / (2.0 * given["beds"])

    def block(weights: Floats, people: Floats) -> Floats:
        return np.asarray((incidence * weights / fee[:, None]) @ (incidence.T * people[origin]))

    size, planned = len(origin), scenario.spec.migration.rule == "planner"
    matrix, counted = np.zeros((2 * size, 2 * size)), 2.0 if planned else 1.0  # the planner counts crowding twice
    matrix[:size, size:] = block(contagion, infected)
    matrix[size:, size:] = block(counted * crowding, infected)
    if planned:
        matrix[size:, :size] = block(contagion, susceptible)
    if planned and as_printed:
        matrix[size:, :size] *= (origin == origin[:, None]) | (origin == destination[:, None])
        matrix[range(size, 2 * size), range(size, 2 * size)] /= 2.0
    matrix[np.diag_indices(2 * size)] += 1.0
    pushes = contagion * infected, counted * crowding * infected + planned * contagion * susceptible
    return matrix, np.concatenate([incidence @ push / fee + given["natural_rate"][0] for push in pushes])


def dense_rates(scenario: Scenario, *, as_printed: bool = False) -> Floats:
    """Give [state, route] for the susceptible and the infected."""
    return np.asarray(np.linalg.solve(*dense_system(scenario, as_printed=as_printed)).reshape(2, -1))
