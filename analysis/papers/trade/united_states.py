"""The trade paper's evidence from 51 regions: Tables 2 and 3, the estimates of section 5.1, and section 6.

A regression coefficient holds if the published one is within two of our standard errors, and is left open if
zero is too. A simulated total has no standard error, and holds if it is within 10%.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation import published
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade.us_figures import draw_united_states
from epimigrate.analysis.papers.trade.us_runs import Calibrated, calibrate

_EXTRA_CASES = {"no-cost-changes": 56_100, "no-policy": 31_600_000}
_GROWTH = {
    "no-cost-changes": {"VT": 0.172, "NH": 0.071, "WA": -0.096, "IN": -0.069, "MN": -0.054},
    "no-policy": {"NY": 0.839, "CA": 0.715},
}
_SECTIONS = {"no-cost-changes": "Section 6.2", "no-policy": "Section 6.3"}
_WITHOUT = {"no-cost-changes": "the changes in moving costs", "no-policy": "containment policies"}

Runs = dict[str, Calibrated]


def reproduce_united_states(data: Path) -> Reproduction:
    runs = calibrate(data)
    ours, papers = (run.estimation.tables for run in runs.values())
    tables = {
        "table_2": ours["mobility_regressions"],
        "table_3": _stacked(
            {"lagged": ours["case_regressions"], "same period": papers["case_regressions"]}, "exposure"
        ),
        "table_a1": ours["trade_regressions"],
        "table_a2": ours["migration_regressions"],
        "us_parameters": _stacked({name: run.estimation.tables["parameters"] for name, run in runs.items()}),
        "us_cases": _stacked({name: run.estimation.tables["by_tick"] for name, run in runs.items()}),
        "us_states": _stacked({name: run.states.reset_index() for name, run in runs.items()}),
        "us_counterfactuals": _counterfactuals(runs),
    }
    findings = [*_regressions(tables), *_estimates(runs), *_baseline(runs), *_experiments(runs)]
    return Reproduction("The United States in 2020", findings, tables, draw_united_states(runs), _reasons(runs))


def _stacked(tables: dict[str, pd.DataFrame], label: str = "calibration") -> pd.DataFrame:
    return pd.concat(tables, names=[label]).reset_index(level=0).reset_index(drop=True)


def _counterfactuals(runs: Runs) -> pd.DataFrame:
    rows = [
        (name, without, run.states["reported"].sum(), run.states["baseline"].sum(), run.extra_cases(without), printed)
        for name, run in runs.items()
        for without, printed in _EXTRA_CASES.items()
    ]
    return pd.DataFrame(rows, columns=["calibration", "counterfactual", "reported", "baseline", "extra", "published"])


def _each(runs: Runs, describe: Callable[[Calibrated], str]) -> str:
    return "; ".join(f"{describe(run)} with {name}" for name, run in runs.items())


def _coefficient(source: str, claim: str, row: "pd.Series[float]") -> Finding:
    close = abs(row["estimate"] - row["published"]) <= 2 * row["std_error"]
    vague = close and row["published"] != 0 and abs(row["estimate"]) < 2 * row["std_error"]
    ours = f"{row['estimate']:.4g} (standard error {row['std_error']:.2g})"
    return Finding(source, claim, f"{row['published']:g}", ours, None if vague else bool(close))


def _term(table: pd.DataFrame, column: int, term: str) -> "pd.Series[float]":
    return table[(table["column"] == column) & (table["term"] == term)].iloc[0]


def _regressions(tables: dict[str, pd.DataFrame]) -> Iterator[Finding]:
    mobility, cases = tables["table_2"], tables["table_3"]
    observations = int(mobility["observations"].iloc[0])
    yield Finding("Table 2", "observations", "30,600", f"{observations:,}", observations == 30_600)
    for term in ("log_distance", "border", "infection_destination", "quarantine_destination"):
        yield _coefficient("Table 2", f"column 1, {term}", _term(mobility, 1, term))
    for column in (1, 5):
        yield _coefficient("Table 3", f"column {column}, policy", _term(cases, column, "policy"))
        for timing, table in cases.groupby("exposure"):
            yield _coefficient("Table 3", f"column {column}, exposure ({timing})", _term(table, column, "exposure"))
    yield _coefficient("Table A.2", "column 4, real wage gap", _term(tables["table_a2"], 4, "real_wage_gap"))


def _estimates(runs: Runs) -> Iterator[Finding]:
    parameters = runs["our estimates"].estimation.parameters
    for name, row in parameters.dropna(subset="published").iterrows():
        yield _coefficient("Section 5.1", str(name), row)
    largest = {name: run.states["transmission"].max() for name, run in runs.items()}
    ours = _each(runs, lambda run: f"at most {run.states['transmission'].max():.3f}")
    yield Finding(
        "Figure 5", "the matching scale in dense states", "above 0.2", ours, bool(max(largest.values()) > 0.2)
    )
    signs = pd.Series(published.cost_changes(days_per_tick=14)).apply(np.sign)

    def agreeing(run: Calibrated) -> int:
        return int((np.sign(run.states["cost_change"].reindex(signs.index)) == signs).sum())

    ours = _each(runs, lambda run: f"{agreeing(run)} of {len(signs)} signs agree")
    holds = any(agreeing(run) == len(signs) for run in runs.values())
    yield Finding(
        "Figure 4", "changes in the cost of entry", "up in VT, NH, UT, ME; down in WA, IN, MN, GA", ours, holds
    )


def _baseline(runs: Runs) -> Iterator[Finding]:
    def describe(run: Calibrated) -> str:
        near = (run.states["baseline"] / run.states["reported"]).between(2 / 3, 1.5)
        return f"{run.states['baseline'].sum():,.0f} cases, {near.sum()} states within a factor of 1.5,"

    reported = runs["our estimates"].states["reported"].sum()
    ours = f"{reported:,.0f} reported from 7 March to 10 July; {_each(runs, describe)}"
    yield Finding("Figure 13", "the baseline against reported cases", "drawn, with no figure given", ours, None)


def _experiments(runs: Runs) -> Iterator[Finding]:
    for without, printed in _EXTRA_CASES.items():
        extra = {name: run.extra_cases(without) for name, run in runs.items()}
        ours = "; ".join(f"{cases:+,.0f} with {name}" for name, cases in extra.items())
        close = any(abs(cases / printed - 1) < 0.1 for cases in extra.values())
        yield Finding(_SECTIONS[without], f"extra cases without {_WITHOUT[without]}", f"{printed:+,}", ours, close)
        theirs = pd.Series(_GROWTH[without])
        growth = runs["published values"].growth(without).reindex(theirs.index)
        ours, close = f"{_percentages(growth)} with published values", bool(np.allclose(growth, theirs, rtol=0.1))
        yield Finding(_SECTIONS[without], "the change in a state's cases", _percentages(theirs), ours, close)


def _percentages(growth: "pd.Series[float]") -> str:
    return ", ".join(f"{state} {change:+.1%}" for state, change in growth.items())


def _reasons(runs: Runs) -> list[str]:
    ours, papers = runs.values()
    reported, effect = ours.states["reported"].sum(), ours.estimation.parameters.loc["policy_effect"]
    implied = _EXTRA_CASES["no-policy"] / max(_GROWTH["no-policy"].values())
    return [
        f"Section 6.3: at the largest rise that the paper gives, its 31.6 million needs a baseline of "
        f"{implied / 1e6:.0f} million cases, {implied / reported:.0f} times those reported. With its "
        f"values, our cases rise by {papers.extra_cases('no-policy') / papers.states['baseline'].sum():.0%}. "
        f"Its policy index is not public; on ours the policy effect is {effect['estimate']:.4f} "
        f"(standard error {effect['std_error']:.4f}), against its {effect['published']}.",
        "Section 6.2: the total is a small difference of gains and losses between states. Its size and sign depend on "
        "how many people move in a tick and on cost_changes.limit, and the paper states neither.",
        *(f"With {name}, {note}" for name, run in runs.items() for note in run.estimation.notes if _is_caveat(note)),
    ]


def _is_caveat(note: str) -> bool:
    """Tell the notes on an estimate from those on reading a table."""
    return not note.startswith(("tables.", "matching:"))
