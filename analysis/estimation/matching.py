"""The matching function (the trade paper's section 5.1), with contact η = exp(−b · policy):

    ln(new cases / S) = ln χ_i − φ b · policy_i,t + φ ln(I / N)

When φ or b is replaced, whatever is left is estimated again with that value held.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.data import Data
from epimigrate.analysis.estimation.epidemic import Epidemic
from epimigrate.analysis.estimation.ledger import NOT_NEGATIVE, Ledger
from epimigrate.analysis.estimation.regression import Fit, regress, regression_table
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays import Floats


@dataclass(frozen=True)
class Matching:
    elasticity: float
    transmission: Floats
    contact: Floats  # [tick, region]


def estimate_matching(data: Data, ledger: Ledger, epidemic: Epidemic, policy: Floats | None) -> Matching:
    index = np.zeros_like(epidemic.new_cases) if policy is None else policy
    rows = _usable_rows(data, epidemic, index)
    free = _fit(rows, ["log_prevalence", *([] if policy is None else ["policy"])])
    ledger.tables["matching_regression"] = regression_table("matching", [({}, free)])
    estimate = free.slopes["log_prevalence"]
    phi = ledger.settle("matching_elasticity", estimate, free.errors["log_prevalence"], above=0.0)
    effect = 0.0
    if policy is not None:
        effect = ledger.settle("policy_effect", *_policy_effect(rows, free, phi), above=NOT_NEGATIVE)
    residual = rows["outcome"] - phi * (rows["log_prevalence"] - effect * rows["policy"])
    transmission = _transmission(data, ledger, residual.groupby(rows["region"]).mean())
    return Matching(phi, transmission, np.exp(-effect * index))


def _usable_rows(data: Data, epidemic: Epidemic, policy: Floats) -> pd.DataFrame:
    usable = (epidemic.new_cases > 0) & (epidemic.infected > 0)
    if left_out := np.count_nonzero(~usable):
        data.notes.append(f"matching: {left_out:,} of {usable.size:,} rows have nobody infected or no new case.")
    return pd.DataFrame(
        {
            "region": np.nonzero(usable)[1],
            "outcome": np.log(epidemic.new_cases[usable] / epidemic.susceptible[usable]),
            "log_prevalence": np.log(epidemic.infected[usable] / epidemic.living[usable]),
            "policy": policy[usable],
        }
    )


def _fit(rows: pd.DataFrame, terms: list[str]) -> Fit:
    return regress(rows, terms, what="The matching function", effects=["region"], cluster="region")


def _policy_effect(rows: pd.DataFrame, free: Fit, phi: float) -> tuple[float, float]:
    """Give b and its standard error, by the delta method where φ is estimated too."""
    slope = free.slopes["policy"]
    if math.isnan(slope):
        return math.nan, math.nan
    if phi != free.slopes["log_prevalence"]:
        held = _fit(rows.assign(outcome=rows["outcome"] - phi * rows["log_prevalence"]), ["policy"])
        return -held.slopes["policy"] / phi, held.errors["policy"] / phi
    gradient = np.array([slope / phi**2, -1 / phi])
    return -slope / phi, math.sqrt(max(gradient @ free.covariance.to_numpy() @ gradient, 0.0))


def _transmission(data: Data, ledger: Ledger, log_scale: "pd.Series[float]") -> Floats:
    estimated = np.exp(log_scale.reindex(range(data.size)).to_numpy(float))
    given = ledger.given_by_region("transmission")
    used = np.where(np.isnan(given), estimated, given)
    if (lacking := ~(used >= 0)).any():
        raise InputError(
            f"values.transmission: {data.named(lacking)} must have a value of 0 or more. Give one there, "
            "or use ticks in which each region has both infected people and new cases."
        )
    ledger.by_region["transmission"] = used
    return used
