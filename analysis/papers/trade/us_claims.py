"""What sections 5.1 and 6 say of the calibrated economy, judged on one calibration at a time.

A simulated figure has no standard error, and holds if it is within 10%. "Cases" are those of all nine ticks, and
chances of infection and shares of output are those of the last.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation import published
from epimigrate.analysis.papers.findings import Finding
from epimigrate.analysis.papers.trade.us_descriptions import NEAR
from epimigrate.analysis.papers.trade.us_regressions import coefficient
from epimigrate.analysis.papers.trade.us_runs import BASELINE, MAIN, NO_COST_CHANGES, NO_POLICY, Calibrated

EXTRA_CASES = {NO_COST_CHANGES: 56_100, NO_POLICY: 31_600_000}
GROWTH = {
    NO_COST_CHANGES: {"VT": 0.172, "NH": 0.071, "WA": -0.096, "IN": -0.069, "MN": -0.054},
    NO_POLICY: {"NY": 0.839, "CA": 0.715},
}
GOOD_FIT, ALMOST_ALL = 1.5, 0.9  # a factor, and a share of the states

_ESTIMATES = {"matching_elasticity": "the estimate of φ", "policy_effect": "the estimate of b, given the φ in use"}
_SHARED_ESTIMATES = {"trade_elasticity": "the estimate of θ, from prices", "dispersion": "the estimate of κ"}
_DENSE, _SPARSE = ["MA", "MD", "NJ", "RI", "DC", "IL", "DE"], ["MT", "HI"]
_WELL_FITTED, _CENTRAL = ["CO", "IL", "MA", "NJ", "PA"], ["DC", "NJ", "DE", "MD"]
_Claim = tuple[str, str, str, object]  # what it is, the paper's value, ours, and whether it holds


def judge_calibration(name: str, run: Calibrated) -> Iterator[Finding]:
    label = "" if name == MAIN else f" [{name}]"
    estimates = run.estimation.tables["parameters"].set_index("parameter")
    for parameter, claim in (_ESTIMATES | _SHARED_ESTIMATES if name == MAIN else _ESTIMATES).items():
        yield coefficient(f"Section 5.1{label}", claim, estimates.loc[[parameter]])
    parts = {
        "Section 5.1, Figure 4": _cost_changes(run) if run.fits_costs else [],  # given rates would match themselves
        "Section 5.1, Figure 5": _matching_scale(run),
        "Section 6.1, Figure 13": _baseline(run),
        "Section 6.2, Figure 14": [*_cases(run, NO_COST_CHANGES), *_without_cost_changes(run)],
        "Section 6.3, Figure 15": [*_cases(run, NO_POLICY), *_without_policies(run)],
    }
    for source, claims in parts.items():
        yield from (Finding(source + label, claim, stated, ours, bool(holds)) for claim, stated, ours, holds in claims)


def _listed(values: "pd.Series[float]", style: str) -> str:
    return ", ".join(f"{state} {value:{style}}" for state, value in values.items())


def _near(ours: "float | pd.Series[float]", theirs: "float | pd.Series[float]") -> bool:
    return bool(np.allclose(ours, theirs, rtol=NEAR, atol=0))


def _cost_changes(run: Calibrated) -> Iterator[_Claim]:
    theirs, rates = pd.Series(published.COST_CHANGES), run.states["cost_change"].apply(np.expm1)
    ours, small = rates.reindex(theirs.index), int((rates.abs() < 0.05).sum())
    yield (
        "the cost of entry's change in eight states",
        _listed(theirs, "+.1%"),
        _listed(ours, "+.1%"),
        _near(ours, theirs),
    )
    agree = int((ours * theirs > 0).sum())
    yield "the directions of those changes", "four up, and four down", f"{agree} of 8 agree", agree == len(theirs)
    yield "most states' rates are under 5%", "most", f"{small} of {len(rates)}", small > len(rates) / 2


def _matching_scale(run: Calibrated) -> Iterator[_Claim]:
    dense, sparse = (run.states["transmission"].reindex(names) for names in (_DENSE, _SPARSE))
    yield "χ in seven dense states", "above 0.2", _listed(dense, ".3f"), (dense > 0.2).all()
    yield "χ in two sparse states", "below 0.02", _listed(sparse, ".3f"), (sparse < 0.02).all()


def _baseline(run: Calibrated) -> Iterator[_Claim]:
    cases, reported = run.runs[BASELINE]["cases"], run.states["reported"]
    ratio = cases / reported
    near = ratio.between(1 / GOOD_FIT, GOOD_FIT)
    yield (
        f"the baseline follows reported cases, read as within a factor of {GOOD_FIT} in most states",
        "it captures the general rise",
        f"in {near.sum()} of {len(near)} states; {cases.sum():,.0f} cases in all, against {reported.sum():,.0f}",
        near.mean() > 0.5,
    )
    named = ratio.reindex(_WELL_FITTED)
    ours = f"{_listed(named, '.2f')} times the reported cases"
    yield "it does so in five named states", "a relatively good fit", ours, named.between(1 / GOOD_FIT, GOOD_FIT).all()


def _cases(run: Calibrated, without: str) -> Iterator[_Claim]:
    extra, theirs = run.extra_cases(without), pd.Series(GROWTH[without])
    removed = "containment policies" if without == NO_POLICY else "the changes in moving costs"
    yield (
        f"extra cases without {removed}",
        f"{EXTRA_CASES[without]:+,}",
        f"{extra:+,.0f}",
        _near(extra, EXTRA_CASES[without]),
    )
    ours = run.growth(without).reindex(theirs.index)
    yield "the change in named states' cases", _listed(theirs, "+.1%"), _listed(ours, "+.1%"), _near(ours, theirs)


def _goes_with(first: "pd.Series[float]", second: "pd.Series[float]") -> tuple[str, bool]:
    """Ask for a rank correlation two standard errors above zero."""
    correlation = first.corr(second, method="spearman") if min(first.nunique(), second.nunique()) > 1 else 0.0
    return f"rank correlation {correlation:+.2f}", correlation > 2 / np.sqrt(len(first) - 1)


def _without_cost_changes(run: Calibrated) -> Iterator[_Claim]:
    rates, rise = run.states["cost_change"], run.rise(NO_COST_CHANGES, "chance")
    yield (
        "states that raised their barriers gain the most cases",
        "they do",
        *_goes_with(rates, run.growth(NO_COST_CHANGES)),
    )
    up = rise > 0
    yield (
        "the chance of infection rises",
        "in almost all states",
        f"in {up.sum()} of {len(up)}",
        up.mean() >= ALMOST_ALL,
    )
    points = 1e4 * float(np.average(rise, weights=run.runs[BASELINE]["at_risk"]))
    yield "its mean rise, in basis points", "0.07", f"{points:.2g}", _near(points, 0.07)
    central = 1e4 * rise.reindex(_CENTRAL)
    ours = f"{_listed(central, '+.2g')} basis points, against a median of {1e4 * rise.median():+.2g}"
    yield (
        "it rises more in four central states",
        ", ".join(_CENTRAL),
        ours,
        (central > max(1e4 * rise.median(), 0)).all(),
    )
    shares = run.growth(NO_COST_CHANGES, "output_share")
    yield "states whose barriers are now lower gain in their share of output", "they do", *_goes_with(rates, shares)


def _without_policies(run: Calibrated) -> Iterator[_Claim]:
    growth, rise, shares = run.growth(NO_POLICY), run.rise(NO_POLICY, "chance"), run.growth(NO_POLICY, "output_share")
    many, up = growth > 0.1, rise > 0
    yield "cases rise by over 10%", "in every state", f"in {many.sum()} of {len(many)}", many.all()
    yield "the chance of infection rises", "in every state", f"in {up.sum()} of {len(up)}", up.all()
    points = 100 * rise.get("MA", np.nan)
    yield "its rise in Massachusetts, in percentage points", "1.5", f"{points:.2g}", _near(points, 1.5)
    yield "policies cost populous states more of their output", "they do", *_goes_with(run.states["population"], shares)
    yield (
        "shares of output change little",
        "within 1%",
        f"by at most {shares.abs().max():.2%}",
        shares.abs().max() < 0.01,
    )
