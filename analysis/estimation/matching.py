"""The matching function (the trade paper's section 5.1), with contact η = exp(−b · policy):

    ln(new cases / S) = ln χ_i − φ b · policy_i,t + φ ln(I / N)

When φ or b is replaced, whatever is left is estimated again with that value held. `matching.outcome = "cases"` puts
cumulative cases on the left. That is not the model's equation, but it comes nearest to the paper's estimates.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.inputs.data import Data, Days
from epimigrate.analysis.estimation.parameters import NOT_NEGATIVE, ParameterRecord
from epimigrate.analysis.estimation.regression import Fit, regress, regression_table
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats


@dataclass(frozen=True)
class Epidemic:
    """`start` is [S, I, R, D by region] at tick 0. The rest are [tick, region], as each tick's infections begin."""

    start: Floats
    susceptible: Floats
    infected: Floats
    living: Floats
    new_cases: Floats


def rebuild_epidemic(data: Data, shares: Floats | None) -> Epidemic:
    """Follow the counts from before the first report. With `shares`, the living also move from tick 1 on."""
    periods = _from_first_report(data)
    lead_in = len(periods) - len(data.periods())
    new_cases = data.added("cases", periods)
    recoveries, deaths = _reported_outcomes(data, periods)
    counts = np.zeros((4, data.size))
    counts[0] = data.population
    arrivals = []
    for period, cases in enumerate(new_cases):
        if period == lead_in:
            start = counts.copy()
        if period >= lead_in and shares is not None:
            counts[:3] = counts[:3] @ shares
        arrivals.append(counts[:3].copy())
        recovered = np.where(
            np.isnan(recoveries[period]), data.settings.recovery_chance * counts[1], recoveries[period]
        )
        died = np.where(np.isnan(deaths[period]), data.settings.death * counts[1], deaths[period])
        counts += [-cases, cases - recovered - died, recovered, died]
        if (counts[0] < 0).any():
            raise data.tables["cases"].report.error(
                f"cases exceed the population of {data.named(counts[0] < 0)}. Give both as head counts."
            )
    living = np.array(arrivals[lead_in:])
    return Epidemic(start, living[:, 0], living[:, 1], living.sum(axis=1), new_cases[lead_in:])


def _from_first_report(data: Data) -> Days:
    periods, length = data.periods(), data.settings.days_per_tick
    lead_in = max(0, -(-(periods[0] - int(data.tables["cases"].rows["date"].min())) // length))
    return np.arange(periods[0] - lead_in * length, periods[-1] + 1, length)


def _reported_outcomes(data: Data, periods: Days) -> tuple[Floats, Floats]:
    """Give recoveries and deaths by [period, region], with NaN where the model's chances are to stand in."""
    table, method = data.tables["cases"], data.settings.matching.recoveries
    unknown = np.full((len(periods), data.size), np.nan)
    if method == "duration":
        return unknown, unknown
    table.need("recovered", f'matching.recoveries = "{method}"')
    edges = np.append(periods, periods[-1] + data.settings.days_per_tick) - 1
    recoveries = np.diff(data.level("cases", "recovered", edges), axis=0)
    deaths = np.diff(data.level("cases", "deaths", edges), axis=0) if "deaths" in table.rows else 0 * recoveries
    if (silent := np.count_nonzero(recoveries, axis=0) == 0).any():
        treatment = "The model's chances stand in" if method == "mixed" else "Their cases stay infected"
        data.notes.append(f"tables.cases: no recoveries are reported for {data.named(silent)}. {treatment}.")
    if method == "mixed":
        return np.where(silent, unknown, recoveries), np.where(silent, unknown, deaths)
    return recoveries, deaths


@dataclass(frozen=True)
class Matching:
    elasticity: float
    transmission: Floats
    contact: Floats  # [tick, region]


def estimate_matching(data: Data, parameters: ParameterRecord, epidemic: Epidemic, policy: Floats | None) -> Matching:
    index = np.zeros_like(epidemic.new_cases) if policy is None else policy
    rows = _usable_rows(data, epidemic, index)
    free = _fit(rows, ["log_prevalence", *([] if policy is None else ["policy"])])
    parameters.tables["matching_regression"] = regression_table("matching", [({}, free)])
    estimate = free.slopes["log_prevalence"]
    phi = parameters.settle("matching_elasticity", estimate, free.errors["log_prevalence"], above=0.0)
    effect = 0.0
    if policy is not None:
        effect = parameters.settle("policy_effect", *_policy_effect(rows, free, phi), above=NOT_NEGATIVE)
    residual = rows["outcome"] - phi * (rows["log_prevalence"] - effect * rows["policy"])
    transmission = _transmission(data, parameters, residual.groupby(rows["region"]).mean())
    return Matching(phi, transmission, np.exp(-effect * index))


def _usable_rows(data: Data, epidemic: Epidemic, policy: Floats) -> pd.DataFrame:
    cases = epidemic.new_cases
    if data.settings.matching.outcome == "cases":
        cases = data.level("cases", "cases", data.periods() + data.settings.days_per_tick - 1)
        data.notes.append(
            'matching.outcome = "cases" fits cumulative cases, and the scenario takes them for new ones. '
            "It overstates the epidemic, and serves only to trace the paper's figures."
        )
    usable = (cases > 0) & (epidemic.infected > 0)
    if left_out := np.count_nonzero(~usable):
        data.notes.append(f"matching: {left_out:,} of {usable.size:,} rows have nobody infected or no new case.")
    return pd.DataFrame(
        {
            "region": np.nonzero(usable)[1],
            "outcome": np.log(cases[usable] / epidemic.susceptible[usable]),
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


def _transmission(data: Data, parameters: ParameterRecord, log_scale: "pd.Series[float]") -> Floats:
    estimated = np.exp(log_scale.reindex(range(data.size)).to_numpy(float))
    given = parameters.given_by_region("transmission")
    used = np.where(np.isnan(given), estimated, given)
    if (lacking := ~(used >= 0)).any():
        raise InputError(
            f"values.transmission: {data.named(lacking)} must have a value of 0 or more. Give one there, "
            "or use ticks in which each region has both infected people and new cases."
        )
    parameters.by_region["transmission"] = used
    return used
