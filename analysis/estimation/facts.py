"""The trade paper's reduced forms: equation 1 (Table 2) and equation 2 (Table 3).

    m_ij,t = exp(a1 infection_i,t−1 + a2 infection_j,t−1 + a3 quarantine_j,t−1 + b·geography_ij + effects)
    y_i,t  = b1 policy_i,t + b3 Σ_j≠i m⁰_ji ln cases_j,t−1 + effects

Infection is new cases per head, and y is new cases (Poisson) or their log (least squares).
"""

import itertools

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.inputs.mobility import baseline_index, index_by_period
from epimigrate.analysis.estimation.inputs.policy import policy_index, quarantine_score
from epimigrate.analysis.estimation.regression import regress, regression_table

_MEASURES = ("max", "mean")


def mobility_regressions(data: Data) -> pd.DataFrame:
    options = data.settings.regressions
    periods = data.periods(options.mobility_start, options.mobility_periods)
    before = periods - data.settings.days_per_tick
    rows = data.with_geography(index_by_period(data, periods))
    infection = data.added("cases", before) / data.population
    terms = {f"infection_{end}": infection[rows["period"], rows[end]] for end in ("origin", "destination")}
    if (quarantine := quarantine_score(data, before)) is not None:
        terms = {"quarantine_destination": quarantine[rows["period"], rows["destination"]], **terms}
    rows = rows.assign(pair=rows["origin"] * data.size + rows["destination"], **terms)
    columns = []
    for measure, places in itertools.product(_MEASURES, (("origin", "destination"), ("pair",))):
        fit = regress(
            rows.assign(outcome=rows[measure]),
            [*terms, *([] if "pair" in places else data.geography)],
            what="The mobility regression",
            effects=["period", *places],
            cluster="pair" if options.cluster == "place" else "period",
            poisson=True,
        )
        columns.append(({"mobility": measure, "effects": ", ".join(["period", *places])}, fit))
    return regression_table("mobility", columns)


def case_panel(data: Data) -> pd.DataFrame:
    """Give Table 3's variables, with a row for each period and region, and an exposure `CASES_MEASURE` of each kind."""
    options = data.settings.regressions
    periods = data.periods(options.cases_start, options.cases_periods)
    new_cases = np.maximum(data.added("cases", periods), options.least_cases).ravel()
    exposed_in = periods - options.exposure_lag * data.settings.days_per_tick
    lagged = {
        "new": data.added("cases", exposed_in),
        "cumulative": data.level("cases", "cases", exposed_in + data.settings.days_per_tick - 1),
    }
    period, region = np.divmod(np.arange(new_cases.size), data.size)
    rows = pd.DataFrame({"period": period, "region": region, "new_cases": new_cases})
    if (policy := policy_index(data, periods)) is not None:
        rows["policy"] = policy.ravel()
    for measure in _MEASURES:
        weights = baseline_index(data, measure) * (1 - np.eye(data.size))
        for cases, counts in lagged.items():
            rows[f"{cases}_{measure}"] = (np.log(np.maximum(counts, options.least_cases)) @ weights).ravel()
    return rows


def case_regressions(data: Data) -> pd.DataFrame:
    rows, columns = case_panel(data), []
    for poisson, cases, measure in itertools.product((False, True), ("new", "cumulative"), _MEASURES):
        outcome = rows["new_cases"] if poisson else np.log(rows["new_cases"])
        fit = regress(
            rows.assign(outcome=outcome, exposure=rows[f"{cases}_{measure}"]),
            [*(["policy"] if "policy" in rows else []), "exposure"],
            what="The case regression",
            effects=["period", "region"],
            cluster="region" if data.settings.regressions.cluster == "place" else "period",
            poisson=poisson,
        )
        columns.append(({"method": "PPML" if poisson else "OLS", "cases": cases, "mobility": measure}, fit))
    return regression_table("cases", columns)
