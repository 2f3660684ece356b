"""A phone index by period, and the shares of movers that it may stand for.

The index from an origin to a destination is the share of the origin's phones that have been in the destination.
A phone can visit several regions, so a row need not sum to 1.
"""

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.inputs.data import Data, Days
from epimigrate.analysis.estimation.inputs.tidy import day_text
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats


def index_by_period(data: Data, periods: Days) -> pd.DataFrame:
    """Give the `mean` and `max` of the rows dated within each period, for each pair."""
    table = data.tables["mobility"]
    rows = table.rows.assign(period=((table.rows["date"] - periods[0]) // data.settings.days_per_tick).astype(int))
    rows["max_share"] = rows["max_share"].fillna(rows["share"]) if "max_share" in rows else rows["share"]
    rows = rows[rows["period"].between(0, len(periods) - 1)]
    for empty in np.setdiff1d(np.arange(len(periods)), rows["period"])[:1]:
        raise table.report.error(
            f"no row is dated in the period from {day_text(periods[empty])}. Add rows, or choose other periods "
            "with regressions.mobility_start, regressions.mobility_periods and mobility.baseline."
        )
    pairs = rows.groupby(["period", "origin", "destination"], as_index=False)
    return pairs.agg(mean=("share", "mean"), max=("max_share", "max"))


def baseline_index(data: Data, measure: str) -> Floats:
    """Give the index before the epidemic. A pair with no row has 0."""
    start = data.settings.mobility.baseline
    first = start.toordinal() if start else int(data.tables["mobility"].rows["date"].min())
    return data.matrix(index_by_period(data, np.array([first])), measure)


def mobility_shares(data: Data) -> Floats:
    """Turn the baseline index into each origin's chances of moving in a tick, with staying on the diagonal."""
    options, index = data.settings.mobility, baseline_index(data, "mean")
    if options.direction == "inward":
        index = index.T * data.population / data.population[:, None]
    away = options.movers * index * (1 - np.eye(data.size))
    normalise = options.shares == "normalise"
    staying = index.diagonal() if normalise else 1 - away.sum(axis=1)
    if (staying <= 0).any():
        cure = (
            'Add the rows from each region to itself, or set mobility.shares = "remainder".'
            if normalise
            else 'Lower mobility.movers, or set mobility.shares = "normalise".'
        )
        raise InputError(f"mobility.shares: nobody would stay in {data.named(staying <= 0)}. {cure}")
    shares = away + np.diag(staying)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
