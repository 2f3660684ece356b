"""Run every estimator whose tables are there, and build the scenario if they suffice."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.cost_changes import fit_cost_changes
from epimigrate.analysis.estimation.draft import Calibration, ScenarioKeys, find_moves, source_table
from epimigrate.analysis.estimation.facts import case_regressions, mobility_regressions
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.inputs.policy import policy_index
from epimigrate.analysis.estimation.inputs.settings import EstimationSource, load_settings, written_out
from epimigrate.analysis.estimation.inputs.tidy import day_text
from epimigrate.analysis.estimation.matching import estimate_matching, rebuild_epidemic
from epimigrate.analysis.estimation.migration import estimate_dispersion, moving_costs
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.estimation.result import BASELINE, Estimation
from epimigrate.analysis.estimation.trade import TradeEstimates, estimate_trade, uniform_trade
from epimigrate.errors import InputError, require
from epimigrate.execution.runner import run
from epimigrate.scenarios.array_types import Floats


def estimate(
    source: EstimationSource, overrides: Mapping[str, Any] | None = None, *, published: bool = False
) -> Estimation:
    """Estimate the trade paper's model from tidy tables, and give it as a scenario.

    source: a TOML file that names the tables, a folder of the standard US files, or a dict with the
        file's keys (where DataFrames may stand for tables).
    overrides: dotted keys and their values.
    published: use the paper's value for each parameter that it prints, unless `values` gives another.

    Returns the `parameters`, the regressions' `tables` and, if the data suffice, the `scenario`. Raises InputError
    for bad input, and SolverError if a regression does not converge.

    >>> regions = pd.DataFrame({"name": ["A", "B", "C"], "population": 100_000})
    >>> dates = pd.date_range("2020-03-06", periods=5, freq="14D")
    >>> cases = pd.DataFrame({"region": list("ABC") * 5, "date": dates.repeat(3)})
    >>> cases["cases"] = np.ravel(np.outer([1, 3, 7, 12, 20], [10, 45, 130]))
    >>> tables = {"regions": regions, "cases": cases}
    >>> "parameters" in em.estimate({"start": "2020-03-07", "ticks": 4, "recovery": 0.7, "tables": tables}).tables
    True
    """
    require("pyfixest", "estimate")
    try:
        settings, base = load_settings(source, overrides or {}, published)
        data = Data(settings, base)
        return estimate_model(data, written_out(settings, base), _reduced_forms(data))
    except InputError as error:
        in_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)  # noqa: PTH113
        if not in_file or str(Path(str(source))) in str(error):
            raise
        raise InputError(f"{source}: {error}") from None


def _reduced_forms(data: Data) -> dict[str, pd.DataFrame]:
    if data.lacks("mobility", "cases"):
        return {}
    return {"mobility_regressions": mobility_regressions(data), "case_regressions": case_regressions(data)}


def estimate_model(data: Data, settings: ScenarioKeys, reduced_forms: Mapping[str, pd.DataFrame]) -> Estimation:
    """The reduced forms are only carried into the result: no parameter of the model rests on them."""
    record = ParameterRecord(data)
    record.tables |= reduced_forms
    calibration = _calibrate(data, record)
    drafts, lacking = {}, ""
    if calibration:
        drafts = _drafts(calibration, fit_cost_changes(calibration, record, record.by_tick["new_cases"]))
        record.by_tick["model_new_cases"] = _new_cases(drafts[BASELINE])
    else:
        lacking = f"There is no scenario, which also needs {', '.join(_lacking(data))}."
        data.notes.append(lacking)
    tables = {
        "parameters": record.parameters(),
        **record.tables,
        "by_region": pd.DataFrame(
            {"region": data.regions, "population": data.population.astype(int), **record.by_region}
        ),
        **({"by_tick": _by_tick(data, record.by_tick)} if record.by_tick else {}),
    }
    return Estimation(settings, tables, data.notes, drafts, lacking)


def _calibrate(data: Data, record: ParameterRecord) -> Calibration | None:
    trade = _trade(data, record)
    yearly_cost = None if data.lacks("migration") else moving_costs(data, record)
    dispersion = _dispersion(data, record, trade)
    moves = None if data.lacks(source_table(data)) else find_moves(data, yearly_cost)
    has_policy = not (data.lacks("policy_dates") and data.lacks("policy_index"))
    if (policy := policy_index(data, data.periods()) if has_policy else None) is not None:
        record.by_tick["policy"] = policy
    if data.lacks("cases"):
        return None
    if data.settings.matching.arrivals and moves is None:
        raise InputError(f"matching.arrivals: it needs tables.{source_table(data)}. Add it, or set arrivals = false.")
    epidemic = rebuild_epidemic(data, moves.shares if moves and data.settings.matching.arrivals else None)
    matching = estimate_matching(data, record, epidemic, policy)
    record.by_tick |= {"contact": matching.contact, "infected": epidemic.infected, "new_cases": epidemic.new_cases}
    if trade is None or dispersion is None or moves is None:
        return None
    return Calibration(data, epidemic.start, trade, dispersion, moves, matching)


def _trade(data: Data, record: ParameterRecord) -> TradeEstimates | None:
    if not data.lacks("trade"):
        return estimate_trade(data, record)
    cost = data.settings.values.trade_cost
    return None if cost is None else uniform_trade(data, record, cost)


def _dispersion(data: Data, record: ParameterRecord, trade: TradeEstimates | None) -> float | None:
    if data.lacks("migration", "economy"):
        return None if record.given("dispersion") is None else record.settle("dispersion", above=0.0)
    if trade is None:
        data.notes.append("dispersion: with no trade table, its unit is the geometric mean of real incomes.")
    return estimate_dispersion(data, record, trade.typical_real_wage if trade else 1.0)


def _lacking(data: Data) -> list[str]:
    values, lacking = data.settings.values, data.lacks("cases", source_table(data))
    if data.lacks("trade") and values.trade_cost is None:
        lacking.append("tables.trade (or values.trade_cost)")
    if data.lacks("migration", "economy") and values.dispersion is None:
        lacking.append("values.dispersion (or tables.migration with tables.economy)")
    return lacking


def _drafts(calibration: Calibration, rates: Floats) -> dict[str, ScenarioKeys]:
    policies, cost_changes = calibration.policies(), calibration.cost_changes(rates)
    return {
        BASELINE: calibration.draft([*policies, *cost_changes]),
        "no-cost-changes": calibration.draft(policies, "-no-cost-changes"),
        "no-policy": calibration.draft(cost_changes, "-no-policy"),
    }


def _new_cases(draft: ScenarioKeys) -> Floats:
    counts = run(draft, engine="meanfield", progress=False).counts
    return np.asarray(counts["new_infections"].to_numpy(float).reshape(draft["ticks"] + 1, -1)[1:])


def _by_tick(data: Data, columns: dict[str, Floats]) -> pd.DataFrame:
    periods = data.periods()
    return pd.DataFrame(
        {
            "tick": np.repeat(np.arange(1, len(periods) + 1), data.size),
            "start": np.repeat([day_text(day) for day in periods], data.size),
            "region": data.regions * len(periods),
            **{name: values.ravel() for name, values in columns.items()},
        }
    )
