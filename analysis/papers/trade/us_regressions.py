"""The regressions of Tables 2, 3, A.1 and A.2, and the costs that Figures A1 and A2 draw from the last two.

A coefficient holds if the published one is within two of our standard errors. It is left open if zero is too,
unless the paper also finds no effect.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.estimation.facts import case_regressions, mobility_regressions
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.migration import moving_costs
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.estimation.regression import regress
from epimigrate.analysis.estimation.trade import estimate_trade, sales_matrix, trade_year
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.us_descriptions import NEAR
from epimigrate.analysis.papers.trade.us_runs import UnitedStates
from epimigrate.results.figure import COLOURS, new_figure
from epimigrate.scenarios.array_types import Floats

SAME_PERIOD = {"regressions.exposure_lag": 0}
_NO_EFFECT = ("quarantine_destination", "infection_origin")
_OBSERVATIONS = {"Table 2": 30_600, "Table 3": 663, "Table A.1": 2_601, "Table A.2": 10_200}
_TABLE_A1 = {  # by column: value without and with geography, and then weight
    1: {"log_income_ratio": -3.239},
    2: {"log_income_ratio": -2.961, "log_distance": -1.121, "border": 0.358},
    3: {"log_income_ratio": -2.917},
    4: {"log_income_ratio": -2.061, "log_distance": -1.513, "border": 0.383},
}
_A1_FIT = {1: 0.042, 2: 0.857, 3: 0.010, 4: 0.779}  # R²
_A1_READINGS = {  # the effects, and whether a state's sales to itself are rows
    "as printed": (("origin", "destination"), True),
    "between states only": (("origin", "destination"), False),
    "no effects, in hindsight": ((), True),
}


def coefficient(source: str, claim: str, rows: pd.DataFrame, *, no_effect: bool = False) -> Finding:
    """Judge one term in all the columns that have it."""
    stated = ", ".join(f"{value:g}" for value in rows["published"])
    if rows["estimate"].isna().all():
        return Finding(source, claim, stated, "the fixed effects absorb it, so it has no coefficient", False)
    close = ((rows["estimate"] - rows["published"]).abs() <= 2 * rows["std_error"]).all()
    vague = close and not no_effect and (rows["estimate"].abs() < 2 * rows["std_error"]).any()
    ours = ", ".join(f"{row.estimate:.4g} (SE {row.std_error:.2g})" for row in rows.itertuples())
    return Finding(source, claim, stated, ours, None if vague else bool(close))


def judge_table(label: str, table: pd.DataFrame, reading: str = "") -> Iterator[Finding]:
    source, seen = label + (f" [{reading}]" if reading else ""), table["observations"].unique()
    found = ", ".join(f"{count:,.0f}" for count in seen)
    yield Finding(source, "observations", f"{_OBSERVATIONS[label]:,}", found, set(seen) == {_OBSERVATIONS[label]})
    for term, rows in table.dropna(subset="published").groupby("term", sort=False):
        columns = f"column{'s' * (len(rows) > 1)} {', '.join(map(str, rows['column']))}"
        yield coefficient(source, f"{term}, in {columns}", rows, no_effect=term in _NO_EFFECT)


def reduced_forms(country: UnitedStates) -> Reproduction:
    mobility = mobility_regressions(country.data())
    cases = {"lagged": case_regressions(country.data()), "same period": case_regressions(country.data(SAME_PERIOD))}
    findings = [
        *judge_table("Table 2", mobility),
        *judge_table("Table 3", cases["lagged"]),
        *judge_table("Table 3", cases["same period"], "same period, in hindsight"),
    ]
    return Reproduction("", findings, {"table_2": mobility, "table_3": stacked(cases, "exposure")})


def stacked(tables: dict[str, pd.DataFrame], label: str) -> pd.DataFrame:
    return pd.concat(tables, names=[label]).reset_index(level=0).reset_index(drop=True)


def table_a1(data: Data) -> Reproduction:
    sales, income = sales_matrix(data), np.log(data.yearly("income", trade_year(data), "Table A.1"))
    seller, buyer = np.nonzero(sales)
    rows = pd.DataFrame({name: matrix[seller, buyer] for name, matrix in data.geography.items()}).assign(
        origin=seller,
        destination=buyer,
        pair=seller * data.size + buyer,
        outcome=np.log(sales[seller, buyer] / sales.diagonal()[buyer]),
        log_income_ratio=income[seller] - income[buyer],
    )
    tables = {
        reading: _trade_columns(rows if at_home else rows[seller != buyer], effects)
        for reading, (effects, at_home) in _A1_READINGS.items()
    }
    findings = [
        finding
        for reading, table in tables.items()
        for finding in _judge_trade(table[table["column"] <= 2], "" if reading == "as printed" else reading)
    ]
    lacking = "needs shipments by weight, which the public table lacks"
    findings.append(Finding("Table A.1", "columns 3 and 4, on weight", "θ of 2.917 and 2.061", lacking, None))
    return Reproduction("", findings, {"table_a1": stacked(tables, "reading")})


def _judge_trade(table: pd.DataFrame, reading: str) -> list[Finding]:
    findings, fits = list(judge_table("Table A.1", table, reading)), table.drop_duplicates("column")
    for column, ours, printed in zip(fits["column"], fits["r_squared"], fits["published_r_squared"], strict=True):
        near = bool(abs(ours / printed - 1) < NEAR)
        findings.append(Finding(findings[0].source, f"R², in column {column}", f"{printed:.3f}", f"{ours:.3f}", near))
    return findings


def _trade_columns(rows: pd.DataFrame, effects: tuple[str, ...]) -> pd.DataFrame:
    """The effects absorb a term that is an origin's part plus a destination's, as the log income ratio is."""
    table: list[dict[str, Any]] = []
    for column, printed in _TABLE_A1.items():
        fit, whole = None, dict[str, float]()
        if column <= 2:  # the others need weights
            terms = [term for term in printed if _explained(rows, term, effects) < 1 - 1e-9]
            fit = regress(rows, terms, what="Table A.1", effects=effects, cluster="pair") if terms else None
            whole = {"observations": len(rows), "r_squared": _explained(rows, "outcome", effects, terms)}
        for term, value in printed.items():
            ours = {"estimate": fit.slopes[term], "std_error": fit.errors[term]} if fit and term in fit.slopes else {}
            table.append({"column": column, "term": term, **ours, "published": value, **whole})
    names = ["column", "term", "estimate", "std_error", "published", "observations", "r_squared"]
    return pd.DataFrame(table, columns=names).assign(published_r_squared=lambda each: each["column"].map(_A1_FIT))


def _explained(rows: pd.DataFrame, name: str, effects: Sequence[str], terms: Sequence[str] = ()) -> float:
    """Give the R² of one column on some effects and terms."""
    parts: list[Any] = [np.ones(len(rows)), rows[list(terms)], *(pd.get_dummies(rows[effect]) for effect in effects)]
    design, values = np.column_stack(parts).astype(float), rows[name].to_numpy(float)
    return float(1.0 - np.var(values - design @ np.linalg.lstsq(design, values, rcond=None)[0]) / np.var(values))


def cost_distributions(data: Data) -> Reproduction:
    """Trade costs depend on θ, so `data` should have the published one."""
    record, away = ParameterRecord(data), ~np.eye(data.size, dtype=bool)
    trade, moving = estimate_trade(data, record).cost[away], np.log(moving_costs(data, record)[away])
    origin, destination = (np.array(data.regions)[end] for end in np.nonzero(away))
    table = pd.DataFrame({"origin": origin, "destination": destination, "trade_cost": trade, "log_moving_cost": moving})
    part = Reproduction("", [], {"figures_a1_and_a2": table})
    for number, name, costs in ((1, "trade cost τ", trade), (2, "log cost of moving, ln μ", moving)):
        low, middle, high = np.percentile(costs, [5, 50, 95])
        ours = (
            f"needs the published plot's values, which the text does not give. Ours has a median of {middle:.1f}, "
            f"and 90% of pairs from {low:.1f} to {high:.1f}"
        )
        part.findings.append(Finding(f"Figure A{number}", f"the distribution of the {name}", "drawn", ours, None))
        part.figures[f"figure_a{number}"] = _histogram(f"Figure A{number}: fitted costs between states", name, costs)
    return part


def _histogram(title: str, name: str, costs: Floats) -> Figure:
    figure, (panel,) = new_figure(title, 1, 1)
    panel.hist(costs, bins=50, color=COLOURS[0])
    panel.set(xlabel=name, ylabel="pairs of states")
    return figure
