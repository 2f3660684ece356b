"""The two calibrations of the United States, each with its baseline and counterfactuals."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from epimigrate.analysis.estimation.pipeline import estimate
from epimigrate.analysis.estimation.result import Estimation
from epimigrate.execution.runner import run
from epimigrate.scenarios.arrays.scenario import Scenario

# What the paper says that it did, or what its tables show that it did, where our defaults differ.
_AS_IN_THE_PAPER = {"matching.recoveries": "reported", "moves.rescale": False, "regressions.exposure_lag": 0}


@dataclass(frozen=True)
class Calibrated:
    """`states` has a row for each state: its estimates, and its new cases over all ticks, reported and in each run."""

    estimation: Estimation
    states: pd.DataFrame

    def extra_cases(self, counterfactual: str) -> float:
        return float((self.states[counterfactual] - self.states["baseline"]).sum())

    def growth(self, counterfactual: str) -> "pd.Series[float]":
        return self.states[counterfactual] / self.states["baseline"] - 1


def calibrate(data: Path) -> dict[str, Calibrated]:
    return {
        "our estimates": with_runs(estimate(data)),
        "published values": with_runs(estimate(data, _AS_IN_THE_PAPER, published=True)),
    }


def with_runs(estimation: Estimation) -> Calibrated:
    totals = estimation.tables["by_tick"].groupby("region")[["new_cases", "model_new_cases"]].sum()
    states = estimation.tables["by_region"].set_index("region")
    states = states.assign(reported=totals["new_cases"], baseline=totals["model_new_cases"])
    for name, scenario in estimation.counterfactuals.items():
        states[name] = _new_cases(scenario)
    return Calibrated(estimation, states)


def _new_cases(scenario: Scenario) -> "pd.Series[float]":
    counts = run(scenario, engine="meanfield", progress=False).counts
    return counts.groupby(counts["city"].astype(str))["new_infections"].sum()
