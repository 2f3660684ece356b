"""Tables 3 and A.1: do their linear systems give the equilibrium and the optimum?

With E the routes' incidence (+1 at the origin, −1 at the destination), every block of A is
E · diag(weights) · Eᵀ · diag(people at the origin) / k. It shares no code with the rules. Table A.1 is Table 3
with no contagion. Both depart from that form in the planner's rows for the infected, where

    (I, ij) and (I, kj)    lack the factor 2 that the block's other entries have
    (S, ki) and (S, kj)    are 0, so the susceptible who come from third cities are not counted
"""

import numpy as np

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import run_as, table_4_case, three_cities
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.start import expected_start


def dense_system(scenario: em.Scenario, *, as_printed: bool = False) -> tuple[Floats, Floats]:
    """Give A and B, with the susceptible first. `as_printed` keeps Table 3's slips in the planner's rows."""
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
        matrix[size:, size:][destination == destination[:, None]] /= 2.0
    matrix[np.diag_indices(2 * size)] += 1.0
    pushes = contagion * infected, counted * crowding * infected + planned * contagion * susceptible
    return matrix, np.concatenate([incidence @ push / fee + given["natural_rate"][0] for push in pushes])


def dense_rates(scenario: em.Scenario, *, as_printed: bool = False) -> Floats:
    """Give [state, route] for the susceptible and the infected."""
    return np.asarray(np.linalg.solve(*dense_system(scenario, as_printed=as_printed)).reshape(2, -1))


class PrintedSystem(em.Rule):
    """The first tick's rates from Table 3 as printed, slips and all."""

    def moves(self, now: em.Situation) -> em.Moves:
        natural, routes = now.parameters["natural_rate"], self.scenario.routes
        chosen = natural.copy()
        chosen[0, :2, 0] = dense_rates(self.scenario, as_printed=True)
        each = routes.sum_by_origin(now.parameters["fee"] * (chosen - natural) ** 2)
        return em.Moves(chosen, (each * now.counts[:, :3]).sum(axis=1))


def run_as_printed(scenario: em.Scenario) -> em.Result:
    return run_as(scenario, "paper", rule=PrintedSystem)


def reproduce() -> Reproduction:
    five = table_4_case("I", "planner")
    saddle, least = run_as(five, "paper").outcomes["bound_saddle"].any(), _ours(five).min()
    optimum = Finding(
        "Section 3.2",
        "the first-order point is the best feasible policy in Table 4's Case I",
        "taken as given",
        f"it is {'a saddle' if saddle else 'a maximum'}, and its least rate is {least:.3f}",
        bool(not saddle and least >= 0.0),
    )
    return Reproduction(
        "Table 3", [*_systems("Table 3", {}), *_systems("Table A.1", {"disease.transmission": 0}), optimum]
    )


def _systems(source: str, changes: dict[str, float]) -> list[Finding]:
    free, planned = _gap(three_cities("laissez-faire", changes), as_printed=True), three_cities("planner", changes)
    printed, mended = _gap(planned, as_printed=True), _gap(planned, as_printed=False)
    return [
        Finding(
            source,
            "A_L η = B_L gives the laissez-faire equilibrium",
            "formulas only",
            f"its three-city rates are within {free:.0e} of ours",
            free < 1e-9,
        ),
        Finding(
            source,
            "A_O η = B_O gives the first-order point of welfare",
            "formulas only",
            f"its three-city rates are off by up to {printed:.3f}, and by {mended:.0e} once its slips are mended",
            printed < 1e-9,
        ),
    ]


def _ours(scenario: em.Scenario) -> Floats:
    return em.rates(scenario)["rate"].to_numpy(float).reshape(3, -1)[:2]


def _gap(scenario: em.Scenario, *, as_printed: bool) -> float:
    return float(np.abs(dense_rates(scenario, as_printed=as_printed) - _ours(scenario)).max())
