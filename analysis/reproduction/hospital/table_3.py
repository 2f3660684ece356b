"""Table 3: do its linear systems give the equilibrium and the optimum?"""

import numpy as np

from epimigrate.analysis.reproduction.findings import Finding, Reproduction
from epimigrate.analysis.reproduction.hospital.dense import dense_rates
from epimigrate.analysis.reproduction.hospital.setups import run_as, table_4_case, three_cities
from epimigrate.first_rates import rates
from epimigrate.results.result import Result
from epimigrate.rules.base import Moves, Rule
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation


class PrintedSystem(Rule):
    """The first tick's rates from Table 3 as printed, slips and all."""

    def moves(self, now: Situation) -> Moves:
        natural, routes = now.parameters["natural_rate"], self.scenario.routes
        chosen = natural.copy()
        chosen[0, :2, 0] = dense_rates(self.scenario, as_printed=True)
        each = routes.sum_by_origin(now.parameters["fee"] * (chosen - natural) ** 2)
        return Moves(chosen, (each * now.counts[:, :3]).sum(axis=1))


def run_as_printed(scenario: Scenario) -> Result:
    return run_as(scenario, "paper", rule=PrintedSystem)


def reproduce() -> Reproduction:
    free, planned, five = three_cities(), three_cities("planner"), table_4_case("I", "planner")
    printed, mended = _gap(planned, as_printed=True), _gap(planned, as_printed=False)
    saddle, least = run_as(five, "paper").outcomes["bound_saddle"].any(), _ours(five).min()
    findings = [
        Finding(
            "Table 3",
            "A_L η = B_L gives the laissez-faire equilibrium",
            "formulas only",
            f"its three-city rates are within {_gap(free, as_printed=True):.0e} of ours",
            _gap(free, as_printed=True) < 1e-9,
        ),
        Finding(
            "Table 3",
            "A_O η = B_O gives the first-order point of welfare",
            "formulas only",
            f"its three-city rates are off by up to {printed:.3f}, and by {mended:.0e} once the infected block's "
            "diagonal has its factor 2 and susceptible inflows from third cities are counted",
            printed < 1e-9,
        ),
        Finding(
            "Section 3.2",
            "the first-order point is the best feasible policy in Table 4's Case I",
            "taken as given",
            f"it is {'a saddle' if saddle else 'a maximum'}, and its least rate is {least:.3f}",
            bool(not saddle and least >= 0.0),
        ),
    ]
    return Reproduction("Table 3", findings)


def _ours(scenario: Scenario) -> Floats:
    return rates(scenario)["rate"].to_numpy(float).reshape(3, -1)[:2]


def _gap(scenario: Scenario, *, as_printed: bool) -> float:
    return float(np.abs(dense_rates(scenario, as_printed=as_printed) - _ours(scenario)).max())
