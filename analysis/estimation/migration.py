"""The dispersion κ and moving costs μ, from yearly moves before the epidemic (equations 17, 18 and 20).

    ln(m_ij,t / m_ii,t) = β v_j,t+1 − β v_i,t+1 − ln μ_ij
    ln(m_ij,t / m_ii,t) − β ln(m_ij,t+1 / m_jj,t+1) = (β / κ)(u_j,t+1 − u_i,t+1) − (1 − β) ln μ_ij

κ comes from the second. Costs come from the first, because the second would multiply their noise by 1 / (1 − β).
"""

import itertools
import math

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.gravity import fit_gravity
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.estimation.regression import regress, regression_table
from epimigrate.analysis.estimation.trade import trade_year
from epimigrate.scenarios.array_types import Floats


def yearly_movers(data: Data) -> dict[int, Floats]:
    """Give each year's people by origin and destination, with those who stayed on the diagonal."""
    table = data.tables["migration"]
    table.refuse(table.rows["year"] % 1 != 0, "year is not a whole number. Give the year of arrival.")
    movers = {year: data.matrix(table.rows[table.rows["year"] == year], "persons") for year in _years(data)}
    for year, people in movers.items():
        if (lacking := people.diagonal() <= 0).any():
            raise table.report.error(
                f"nobody stays in {data.named(lacking)} in {year}. "
                "Add the rows from each region to itself, which count those who did not move."
            )
    return {year: np.where(people > 0, people, data.settings.migration.zero_flows) for year, people in movers.items()}


def moving_costs(data: Data, parameters: ParameterRecord) -> Floats:
    """Give the fitted μ for a year."""
    outcomes = {year: log - log.diagonal()[:, None] for year, log in _log_shares(data).items()}
    pairs = _stacked({"outcome": outcomes})
    if zeros := len(outcomes) * data.size**2 - len(pairs):
        data.notes.append(f"tables.migration: {zeros:,} flows of 0 are left out of the regressions.")
    gravity = fit_gravity(data, parameters, "migration", pairs)
    parameters.tables["moving_cost_regression"] = regression_table("moving_cost", [({}, gravity.fit)])
    return np.exp(gravity.friction)


def estimate_dispersion(data: Data, parameters: ParameterRecord, typical_real_wage: float) -> float:
    """Run the four columns of Table A.2, and take κ from the last."""
    discount, logs = data.settings.discount, _log_shares(data)
    outcomes = {
        year: log - log.diagonal()[:, None] - discount * (logs[year + 1] - logs[year + 1].diagonal())
        for year, log in logs.items()
        if year + 1 in logs
    }
    if not outcomes:
        data.notes.append("tables.migration: dispersion needs two years in a row, and there are none.")
        return parameters.settle("dispersion", above=0.0)
    wages = {year: _real_wages(data, year + data.settings.migration.wage_lead) * typical_real_wage for year in outcomes}
    gaps = {year: wage - wage[:, None] for year, wage in wages.items()}
    rows = data.with_geography(_stacked({"outcome": outcomes, "real_wage_gap": gaps}))
    rows["pair"] = rows["origin"] * data.size + rows["destination"]
    columns = []
    for effects, controls in itertools.product(((), ("destination",)), ((), tuple(data.geography))):
        fit = regress(rows, ["real_wage_gap", *controls], what="The dispersion", effects=effects, cluster="pair")
        columns.append(({"effects": "".join(effects) or "none"}, fit))
    parameters.tables["migration_regressions"] = regression_table("migration", columns)
    slope, error = fit.slopes["real_wage_gap"] or math.nan, fit.errors["real_wage_gap"]
    return parameters.settle("dispersion", discount / slope, discount * error / slope**2, above=0.0)


def _years(data: Data) -> list[int]:
    return sorted(map(int, data.tables["migration"].rows["year"].unique()))


def _log_shares(data: Data) -> dict[int, Floats]:
    return {
        year: np.log(np.where(people > 0, people, np.nan) / people.sum(axis=1, keepdims=True))
        for year, people in yearly_movers(data).items()
    }


def _real_wages(data: Data, year: int) -> Floats:
    """Give income over prices, as a multiple of its geometric mean in the year that sets the units."""

    def real(of_year: int) -> Floats:
        return data.yearly("income", of_year, "dispersion") / data.yearly("prices", of_year, "dispersion")

    spanning = data.settings.migration.prices_span_years and not data.lacks("trade")
    return real(year) / math.exp(np.log(real(trade_year(data) if spanning else year)).mean())


def _stacked(columns: dict[str, dict[int, Floats]]) -> pd.DataFrame:
    """Lay out yearly matrices with a row for each year and pair that has an outcome."""
    years = np.array(list(columns["outcome"]))
    values = {name: np.stack(list(matrices.values())) for name, matrices in columns.items()}
    year, origin, destination = where = np.nonzero(~np.isnan(values["outcome"]))
    chosen = {name: stack[where] for name, stack in values.items()}
    return pd.DataFrame({"year": years[year], "origin": origin, "destination": destination, **chosen})
