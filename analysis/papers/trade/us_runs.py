"""The calibrations of the United States, each with its baseline and counterfactuals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import epimigrate as em
from epimigrate.analysis.estimation import published
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.inputs.keys import CostChangeKeys
from epimigrate.analysis.estimation.inputs.settings import load_settings, written_out
from epimigrate.analysis.estimation.pipeline import estimate_model
from epimigrate.analysis.estimation.result import Estimation
from epimigrate.errors import require

Options = Mapping[str, Any]  # as for `estimate --set`

PHONES = {"moves.source": "mobility"}
YEAR_IN_A_TICK = {"moves.rescale": False}
REPORTED = {"matching.recoveries": "reported"}
CUMULATIVE = {"matching.outcome": "cases"}
PUBLISHED = {f"values.{name}": "published" for name in published.VALUES}
PRINTED_RATES = {"values.cost_changes": "published"}

MAIN = "our estimates"
# Only the first decides a verdict. The last was put together after seeing the paper's figures.
CALIBRATIONS: dict[str, Options] = {
    MAIN: PHONES,
    "published values": PHONES | REPORTED | PUBLISHED,
    "cumulative cases, in hindsight": YEAR_IN_A_TICK | REPORTED | CUMULATIVE | PUBLISHED | PRINTED_RATES,
}
BASELINE, NO_COST_CHANGES, NO_POLICY = "baseline", "no-cost-changes", "no-policy"


@dataclass(frozen=True)
class Calibrated:
    """`states` has each state's estimates and reported cases. `runs` has its outcomes, by run.

    The outcomes are its `cases` over all ticks, and in the last tick a susceptible person's `chance` of infection,
    the number `at_risk`, and its `output_share`.
    """

    options: Options
    estimation: Estimation
    states: pd.DataFrame
    runs: dict[str, pd.DataFrame]

    def extra_cases(self, counterfactual: str) -> float:
        return float(self.rise(counterfactual, "cases").sum())

    def rise(self, counterfactual: str, outcome: str) -> "pd.Series[float]":
        return self.runs[counterfactual][outcome] - self.runs[BASELINE][outcome]

    def growth(self, counterfactual: str, outcome: str = "cases") -> "pd.Series[float]":
        return self.rise(counterfactual, outcome) / self.runs[BASELINE][outcome]

    @property
    def fits_costs(self) -> bool:
        return "values.cost_changes" not in self.options

    def totals(self) -> dict[str, float]:
        limit = self.options.get("cost_changes.limit", CostChangeKeys().limit)
        at_limit = (self.states["cost_change"].abs() > 0.99 * limit).sum() if self.fits_costs else math.nan
        return {
            "reported": self.states["reported"].sum(),
            "baseline": self.runs[BASELINE]["cases"].sum(),
            "extra_without_cost_changes": self.extra_cases(NO_COST_CHANGES),
            "extra_without_policies": self.extra_cases(NO_POLICY),
            "rates_at_limit": at_limit,
        }


class UnitedStates:
    """The public tables, read once."""

    def __init__(self, folder: Path) -> None:
        require("pyfixest", "estimate")
        self._folder = folder
        self._data = Data(*load_settings(folder, {}, False))

    def data(self, options: Options | None = None) -> Data:
        return self._data.under(load_settings(self._folder, options or {}, False)[0])

    def calibrate(self, options: Options) -> Calibrated:
        data = self.data(options)
        estimation = estimate_model(data, written_out(data.settings, Path()), {})
        states = estimation.tables["by_region"].set_index("region")
        states["reported"] = estimation.tables["by_tick"].groupby("region")["new_cases"].sum()
        scenarios = {BASELINE: estimation.scenario, **estimation.counterfactuals}
        return Calibrated(options, estimation, states, {name: _outcomes(each) for name, each in scenarios.items()})


def _outcomes(scenario: em.Scenario) -> pd.DataFrame:
    counts = em.run(scenario, engine="meanfield", progress=False).counts.astype({"city": str}).set_index("city")
    last = counts[counts["tick"] == scenario.ticks]
    at_risk = last["susceptible"] + last["new_infections"]
    outcomes = {"chance": last["new_infections"] / at_risk, "at_risk": at_risk}
    outcomes |= {"output_share": last["output"] / last["output"].sum()}
    return pd.DataFrame({"cases": counts.groupby("city", sort=False)["new_infections"].sum(), **outcomes})
