"""The trade elasticity θ, trade costs τ and productivities A (the trade paper's equations 16 and 19).

    ln(π_ij / π_jj) = O_i − O_j − θ ln τ_ij,      O_i = ln A_i − θ ln w_i

The paper reads θ off ln(w_i / w_j) beside origin and destination effects. Those effects absorb that term
whole, so one year of trade cannot give θ that way. A second regression, across regions, gives it here:

    prices   O_j − ln π_jj = constant − θ ln P_j      equations 3 and 4, whatever A is
    wages    O_i = constant − θ ln w_i + ln A_i       right only if A is unrelated to w
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.gravity import fit_gravity
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.estimation.regression import Fit, regress, regression_table
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats


@dataclass(frozen=True)
class TradeEstimates:
    elasticity: float
    cost: Floats  # from the seller's row to the buyer's column
    productivity: Floats
    typical_real_wage: float  # the geometric mean in the model's units, by equation 19


def trade_year(data: Data) -> int:
    years = data.tables["economy"].rows["year"].unique()
    if data.settings.trade.year is None and len(years) > 1:
        raise InputError("trade.year: this key is missing. Say which year of tables.economy the trade table is for.")
    return data.settings.trade.year or int(years[0])


def estimate_trade(data: Data, parameters: ParameterRecord) -> TradeEstimates:
    year, sales = trade_year(data), sales_matrix(data)
    home_share = sales.diagonal() / sales.sum(axis=0)
    origin, destination = np.nonzero(sales)
    if absent := sales.size - len(origin):
        data.notes.append(f"tables.trade: {absent:,} pairs with no trade are left out of the regression.")
    outcome = np.log(sales[origin, destination] / sales.diagonal()[destination])
    pairs = pd.DataFrame({"year": 0, "origin": origin, "destination": destination, "outcome": outcome})
    gravity = fit_gravity(data, parameters, "trade", pairs)
    log_wage = np.log(data.yearly("income", year, "the trade elasticity"))
    fits = {"wages": _across_regions(gravity.origin_effect, "log_income", log_wage)}
    if data.settings.trade.identify == "prices" or "prices" in data.tables["economy"].rows:
        log_price = np.log(data.yearly("prices", year, "the trade elasticity"))
        fits["prices"] = _across_regions(gravity.origin_effect - np.log(home_share), "log_prices", log_price)
    columns = [({"step": step}, fit) for step, fit in {"gravity": gravity.fit, **fits}.items()]
    parameters.tables["trade_regressions"] = regression_table("trade", columns)
    chosen = fits[data.settings.trade.identify]
    (slope,), (error,) = chosen.slopes.values(), chosen.errors.values()
    theta = _settle_elasticity(data, parameters, -slope, error)
    productivity = np.exp(gravity.origin_effect + theta * (log_wage - log_wage.mean()))
    parameters.by_region |= {"home_share": home_share, "productivity": productivity}
    cost = _at_least_one(data, np.exp(gravity.friction / theta))
    if data.settings.values.trade_cost is not None:
        cost = np.full_like(cost, data.settings.values.trade_cost)
    return TradeEstimates(theta, cost, productivity, _typical_real_wage(data, theta, home_share))


def uniform_trade(data: Data, parameters: ParameterRecord, cost: float) -> TradeEstimates:
    """Stand in for a trade table, with equal regions and one cost for every pair."""
    theta = _settle_elasticity(data, parameters, math.nan, math.nan)
    home_share = np.full(data.size, 1 / (1 + (data.size - 1) * cost**-theta))
    costs = np.full((data.size, data.size), cost)
    return TradeEstimates(theta, costs, np.ones(data.size), _typical_real_wage(data, theta, home_share))


def _settle_elasticity(data: Data, parameters: ParameterRecord, estimate: float, error: float) -> float:
    return parameters.settle("trade_elasticity", estimate, error, above=max(data.settings.substitution - 1, 0.0))


def _typical_real_wage(data: Data, theta: float, home_share: Floats) -> float:
    constant = math.gamma((theta + 1 - data.settings.substitution) / theta)
    return math.exp(-np.log(home_share).mean() / theta) / constant


def _across_regions(outcome: Floats, term: str, values: Floats) -> Fit:
    return regress(pd.DataFrame({"outcome": outcome, term: values}), [term], what="The trade elasticity")


def _at_least_one(data: Data, cost: Floats) -> Floats:
    if cheap := np.count_nonzero(cost < 1):
        data.notes.append(f"tables.trade: the fitted cost is below 1 for {cheap:,} pairs, and is raised to 1.")
    return np.maximum(cost, 1.0)


def sales_matrix(data: Data) -> Floats:
    """Give the trade table as a matrix, with each region's sales to itself filled in as `trade.home` says."""
    sales, home = data.matrix(data.tables["trade"].rows, "value"), data.settings.trade.home
    if home != "table":
        np.fill_diagonal(sales, 0.0)
    if home == "output":
        np.fill_diagonal(sales, data.yearly("output", trade_year(data), 'trade.home = "output"') - sales.sum(axis=1))
    elif home != "table":
        np.fill_diagonal(sales, sales.sum(axis=0) * home / (1 - home))
    if (lacking := sales.diagonal() <= 0).any():
        cure = {
            "table": 'Add the rows from each region to itself, or set trade.home to "output" or to a share.',
            "output": "Exports exceed output there. Give both in the same units, or set trade.home to a share.",
        }.get(home, "They import nothing. Add their imports, or leave them out.")
        raise InputError(f"trade.home: there are no sales at home for {data.named(lacking)}. {cure}")
    return sales
