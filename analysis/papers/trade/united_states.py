"""The trade paper's evidence from 51 regions: its data and regressions, the estimates of section 5.1, and section 6."""

from pathlib import Path

import pandas as pd

from epimigrate.analysis.papers.findings import Finding, Reproduction, combined
from epimigrate.analysis.papers.trade import us_descriptions, us_regressions
from epimigrate.analysis.papers.trade.us_claims import EXTRA_CASES, GROWTH, judge_calibration
from epimigrate.analysis.papers.trade.us_figures import draw_united_states
from epimigrate.analysis.papers.trade.us_regressions import SAME_PERIOD, judge_table, stacked
from epimigrate.analysis.papers.trade.us_runs import (
    CALIBRATIONS,
    MAIN,
    NO_POLICY,
    PUBLISHED,
    Calibrated,
    UnitedStates,
)

# θ takes the ends of Table A.1's range, and κ the lowest value that footnote 16 cites.
ROBUSTNESS = {
    "σ": ("substitution", (1.5, 3.0)),
    "θ": ("values.trade_elasticity", (2.061, 3.239)),
    "κ": ("values.dispersion", (1.36,)),
}
_EXTRAS = ["extra_without_cost_changes", "extra_without_policies"]


def reproduce_united_states(folder: Path) -> Reproduction:
    country = UnitedStates(folder)
    runs = {name: country.calibrate(options) for name, options in CALIBRATIONS.items()}
    parts = [
        us_descriptions.summary_statistics(country.data(SAME_PERIOD)),
        us_descriptions.policies(country.data()),
        us_regressions.reduced_forms(country),
        us_regressions.table_a1(country.data()),
        us_regressions.cost_distributions(country.data(PUBLISHED)),
        _calibrations(runs),
        _robustness(country, runs[MAIN]),
    ]
    return combined("The United States in 2020", parts)


def _calibrations(runs: dict[str, Calibrated]) -> Reproduction:
    ours = runs[MAIN].estimation.tables
    tables = {
        "table_a2": ours["migration_regressions"],
        "us_trade_elasticity": ours["trade_regressions"],
        "us_parameters": stacked(
            {name: run.estimation.tables["parameters"] for name, run in runs.items()}, "calibration"
        ),
        "us_matching": stacked(
            {name: run.estimation.tables["matching_regression"] for name, run in runs.items()}, "calibration"
        ),
        "us_cases": stacked({name: run.estimation.tables["by_tick"] for name, run in runs.items()}, "calibration"),
        "us_states": stacked({name: _by_state(run) for name, run in runs.items()}, "calibration"),
        "us_counterfactuals": stacked({name: _counterfactuals(run) for name, run in runs.items()}, "calibration"),
    }
    findings = list(judge_table("Table A.2", tables["table_a2"]))
    findings += [finding for name, run in runs.items() for finding in judge_calibration(name, run)]
    return Reproduction("", findings, tables, draw_united_states(runs), _reasons(runs))


def _by_state(run: Calibrated) -> pd.DataFrame:
    """A run's bare name heads its cases."""
    parts = [each.add_suffix(f"_{name}").rename(columns={f"cases_{name}": name}) for name, each in run.runs.items()]
    return run.states.join(pd.concat(parts, axis=1)).reset_index()


def _counterfactuals(run: Calibrated) -> pd.DataFrame:
    totals = run.totals()
    return pd.DataFrame(
        {
            "counterfactual": list(EXTRA_CASES),
            **{name: totals[name] for name in ("reported", "baseline")},
            "extra": [run.extra_cases(without) for without in EXTRA_CASES],
            "published": list(EXTRA_CASES.values()),
            "rates_at_limit": totals["rates_at_limit"],
        }
    )


def _robustness(country: UnitedStates, main: Calibrated) -> Reproduction:
    """The paper promises these checks and prints none, so there is nothing to mark. Each fits the costs again."""
    usual, findings, rows = main.totals(), [], []
    for symbol, (key, levels) in ROBUSTNESS.items():
        totals = {level: country.calibrate({**main.options, key: level}).totals() for level in levels}
        rows += [{"parameter": symbol, "value": level, **each} for level, each in totals.items()]
        ours = "; ".join(
            f"at {level:g}, " + " and ".join(f"{each[name] / usual[name] - 1:+.2%}" for name in _EXTRAS)
            for level, each in totals.items()
        )
        claim = f"how the extra cases of sections 6.2 and 6.3 change with {symbol}"
        findings.append(Finding("Section 5.1", claim, "not reported", ours, None))
    return Reproduction("", findings, {"us_robustness": pd.DataFrame(rows)})


def _reasons(runs: dict[str, Calibrated]) -> list[str]:
    implied, reported = EXTRA_CASES[NO_POLICY] / max(GROWTH[NO_POLICY].values()), runs[MAIN].states["reported"].sum()
    return [
        f"Each calibration is judged apart, and only '{MAIN}' decides a verdict. A reading marked 'in hindsight' was "
        "chosen after seeing the published figures, so a match there is weak evidence.",
        *(
            f"With {name}, the options of `estimate` are: "
            + " ".join(f"{key}={str(value).lower()}" for key, value in run.options.items())
            for name, run in runs.items()
        ),
        "The data do not identify κ. Equation 18's slope has the wrong sign, here and in the paper, so every "
        "calibration borrows the published 2.97.",
        f"Section 6.3: at the largest rise that the paper gives, its 31.6 million needs a baseline of "
        f"{implied / 1e6:.0f} million cases, {implied / reported:.0f} times those reported.",
        "Section 6.2: the total is a small difference of gains and losses between states. Its size and sign depend on "
        "how many people move in a tick and on cost_changes.limit, and the paper states neither.",
        "Phones record visits, and the model takes them for moves. States' populations then shift by far more than "
        "they did, so read changes by state as directions, not sizes.",
        *(f"With {name}, {note}" for name, run in runs.items() for note in run.estimation.notes if _is_caveat(note)),
    ]


def _is_caveat(note: str) -> bool:
    """Leave out the notes on reading a table, and on κ, which has its own."""
    return not note.startswith(("tables.", "matching:", "dispersion:"))
