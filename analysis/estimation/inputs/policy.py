"""The policy index, from 0 to 100 (the trade paper's section 2.1).

An indicator scores the share of its measures that are in force on a day. The index is the mean of the
indicators, and a period's value is the mean of its days.
"""

import numpy as np

from epimigrate.analysis.estimation.inputs.data import Data, Days
from epimigrate.analysis.estimation.inputs.keys import Measure
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import suggest


def policy_index(data: Data, periods: Days) -> Floats | None:
    """Give the index as [period, region], or None if there is no table of policies."""
    if "policy_index" in data.tables:
        table = data.tables["policy_index"]
        table.refuse(table.rows["value"] > 100, "value is above 100. Give an index from 0 to 100.")
        # An index may have one row for each period, dated at its start.
        by_day = data.level("policy_index", "value", _days_of(data, periods), grace=data.settings.days_per_tick - 1)
        return np.asarray(by_day.mean(axis=1))
    if data.lacks("policy_dates"):
        return None
    scores = [_score(data, f"indicators.{name}", measures, periods) for name, measures in _indicators(data).items()]
    return np.asarray(np.mean(scores, axis=0))


def quarantine_score(data: Data, periods: Days) -> Floats | None:
    """Give Table 2's control: `policy.quarantine`, or else the indicator of that name, if there is one."""
    if data.lacks("policy_dates"):
        return None
    measures = data.settings.policy.quarantine or _indicators(data).get("quarantine")
    return _score(data, "quarantine", measures, periods) if measures else None


def _days_of(data: Data, periods: Days) -> Days:
    return periods[:, None] + np.arange(data.settings.days_per_tick)


def _codes(data: Data) -> list[str]:
    return list(data.tables["policy_dates"].rows["policy"].unique())


def _indicators(data: Data) -> dict[str, tuple[Measure, ...]]:
    """With none given, each policy in the table is an indicator of its own."""
    return data.settings.policy.indicators or {code: (Measure(starts=(code,)),) for code in _codes(data)}


def _score(data: Data, key: str, measures: tuple[Measure, ...], periods: Days) -> Floats:
    table, known = data.tables["policy_dates"], _codes(data)
    if "end" in table.rows:
        table.refuse(table.rows["end"] < table.rows["date"], "end is before date. Correct one of them.")
    for code in (code for measure in measures for code in (*measure.starts, *(measure.ends or ()))):
        if code not in known:
            raise InputError(f"policy.{key}: {table.report.label} has no policy '{code}'. {suggest(code, known)}")
    in_force = [_in_force(data, measure, _days_of(data, periods)) for measure in measures]
    return np.asarray(100 * np.mean(in_force, axis=(0, 2)))


def _in_force(data: Data, measure: Measure, days: Days) -> Floats:
    """Give 1 or 0 as [period, day, region]. An order is not in force on the day that ends it."""
    rows = data.tables["policy_dates"].rows.dropna(subset="date")
    endings = rows[rows["policy"].isin(measure.ends or ())]
    orders = rows[rows["policy"].isin(measure.starts)].reindex(columns=["region", "date", "end"])
    force = np.zeros((*days.shape, data.size))
    ended_in, ended_on = endings["region"].to_numpy(), endings["date"].to_numpy()
    for region, start, end in orders.fillna(np.inf).itertuples(index=False):
        later = ended_on[(ended_in == region) & (ended_on >= start)]
        force[(days >= start) & (days < min([end, *later])), region] = 1.0
    return force
