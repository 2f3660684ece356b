"""Each of the paper's conclusions, judged on our tables."""

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from epimigrate.analysis.papers.findings import Finding
from epimigrate.analysis.papers.two_patch import cases
from epimigrate.scenarios.array_types import Floats

# How we read the paper's words.
UNCHANGED, SLIGHT, DRASTIC = 0.01, 0.10, 0.50
SAME_TIME = 0.5  # days

_PUBLISHED_R0 = np.array([4.03, 4.00])
_LEVEL = 0.001
# Table 3's most, fewest and average doses in a day, for Germany and for France.
DOSES = np.array([[1_150_000, 734_593], [135_469, 115_812], [642_734.5, 425_202.5]])


def findings(travel: pd.DataFrame, sharing: pd.DataFrame, escapes: pd.DataFrame) -> list[Finding]:
    by_rate = {number: rows.set_index("travel_rate") for number, rows in travel.groupby("case")}
    by_share = {number: rows.set_index("share_to_2") for number, rows in sharing.groupby("case")}
    return [
        *_parameters(),
        *_doses(),
        *_twins(by_rate[1].iloc[1:]),
        *_germany_and_france(by_rate[2]),
        *_extremes(by_rate[3]),
        *_sharing(by_share[4]),
        *_extreme_sharing(by_share[5]),
        _chance(escapes),
    ]


def _finding(source: str, claim: str, published: str, ours: str, holds: object) -> Finding:
    return Finding(source, claim, published, ours, bool(holds))


def _change(values: pd.Series) -> float:
    """Give the largest relative change from the first value, with its sign."""
    changes = values.to_numpy() / values.iloc[0] - 1.0
    return float(changes[np.abs(changes).argmax()])


def _rises(values: pd.Series) -> bool:
    """A level line is monotonic too, so ask for a change as well."""
    return bool(values.is_monotonic_increasing and _change(values) > UNCHANGED)


def _falls(values: pd.Series) -> bool:
    return bool(values.is_monotonic_decreasing and _change(values) < -UNCHANGED)


def _least_at_first(values: pd.Series) -> bool:
    return bool(values.iloc[0] == values.min() and _change(values) > UNCHANGED)


def _ends(values: pd.Series) -> str:
    first, last = values.iloc[0], values.iloc[-1]
    return f"{first:,.0f} to {last:,.0f}" + (f" ({last / first - 1:+.1%})" if first else "")


def _slight_until(*columns: pd.Series) -> str:
    within = np.logical_and.accumulate(np.all([abs(each / each.iloc[0] - 1) < SLIGHT for each in columns], axis=0))
    return f"under {SLIGHT:.0%} up to λ = {columns[0].index[within][-1]:g}"


def _ratio(number: int, key: str) -> Floats:
    """Give βN over a rate, by country."""
    scenario = cases.case(number)
    people = np.array([city.population for city in scenario.spec.cities])
    return np.asarray((scenario.parameters["transmission"] / scenario.parameters[key])[0, 0] * people)


def _parameters() -> list[Finding]:
    rows = [
        ("Table 1", "R0 is βN/α", _ratio(2, "recovery")),
        ("Table 1", "that is the R0 of equations 1 to 8, in which the exposed transmit: βN/θ", _ratio(2, "onset")),
        ("Table 2", "βN/α stays the same when β changes", _ratio(3, "recovery")),
    ]
    return [
        _finding(
            source,
            claim,
            "4.03 and 4.00",
            f"{ours[0]:,.2f} and {ours[1]:,.2f}",
            np.allclose(ours, _PUBLISHED_R0, rtol=UNCHANGED),
        )
        for source, claim, ours in rows
    ]


def _doses() -> list[Finding]:
    middle, given = DOSES[:2].mean(axis=0), cases.case(4).parameters["doses"].sum()
    lacking = "needs Our World in Data's daily doses for Germany and France, June to December 2021"
    return [
        Finding(
            "Figure 1, Table 3",
            "the most and fewest doses in a day",
            "1.15 million and 135,469 in Germany",
            lacking,
            None,
        ),
        _finding(
            "Table 3",
            "each average is midway between the most and the fewest, and their sum rounds to case 4's supply",
            "642,734.5 and 425,202.5, rounded to 1,000,000 in all",
            f"{middle[0]:,.1f} and {middle[1]:,.1f}; case 4 has {given:,.0f}",
            np.array_equal(middle, DOSES[2]) and round(middle.sum(), -6) == round(given),
        ),
    ]


def _twins(rows: pd.DataFrame) -> list[Finding]:
    changes = _change(rows.peak_1), _change(rows.peak_2)
    delay = rows.peak_day_2 - rows.peak_day_1
    low, high = cases.LOW_RATES
    settled = np.ptp(rows.loc[0.1:, ["peak_day_1", "peak_day_2"]].to_numpy())
    return [
        _finding(
            "Case 1, Figure 2",
            "between identical countries, travel does not change either peak",
            "a horizontal line",
            f"at most {changes[0]:+.2%} and {changes[1]:+.2%}, for λ from {low:g} to 1",
            np.abs(changes).max() < UNCHANGED,
        ),
        _finding(
            "Case 1, Table 4",
            "less travel delays the second country's peak",
            f"a longer gap at λ = {low:g} than at {high:g}",
            f"{delay[low]:.1f} days against {delay[high]:.1f}",
            delay[low] > delay[high] + SAME_TIME,
        ),
        _finding(
            "Case 1, Figure 3",
            "from about λ = 10% the two peak together, and more travel changes nothing",
            "the lines meet and stay level",
            f"the gap is {delay[0.03]:.2f} days at 3% and {delay[0.1]:.2f} at 10%; "
            f"from there all peaks fall within {settled:.2f} days",
            settled < SAME_TIME,
        ),
    ]


def _germany_and_france(everything: pd.DataFrame) -> list[Finding]:
    rows, source = everything.iloc[1:], "Case 2, Figure 4"
    germany, france, total = _change(rows.peak_1), _change(rows.peak_2), _change(rows.cases)
    return [
        _finding(
            source,
            "travel lowers Germany's peak and raises France's",
            "Germany down, France up",
            f"by as much as {germany:+.1%} and {france:+.1%}",
            germany < -UNCHANGED and france > UNCHANGED,
        ),
        _finding(
            source,
            "travel affects the peaks only mildly",
            "slight curves",
            f"{_slight_until(rows.peak_1, rows.peak_2)}, and then up to {max(abs(germany), abs(france)):.0%}",
            max(abs(germany), abs(france)) < SLIGHT,
        ),
        _finding(
            source,
            "as many people are infected in all, whatever the travel",
            "the same total",
            f"the total changes by at most {abs(total):.3%}; the joint peak goes from {_ends(rows.peak_joint)}",
            abs(total) < UNCHANGED,
        ),
        _finding(
            "Case 2",
            "with no travel France is spared",
            "no cases",
            f"a peak of {everything.peak_2.iloc[0]:g}",
            everything.peak_2.iloc[0] == 0,
        ),
    ]


def _extremes(rows: pd.DataFrame) -> list[Finding]:
    source, second = "Case 3, Figure 5", _change(rows.peak_2)
    return [
        _finding(
            source,
            "travel raises the peak of country 1, where transmission is low",
            "a significant rise",
            f"{_ends(rows.peak_1)}, for λ from 0 to 1",
            rows.peak_1.is_monotonic_increasing and rows.peak_1.iloc[-1] > (1 + DRASTIC) * rows.peak_1.iloc[1],
        ),
        _finding(
            source,
            "travel brings country 2 no relief",
            "no reduction",
            f"its lowest peak is at λ = {rows.peak_2.idxmin():g}",
            rows.peak_2.min() > (1 - UNCHANGED) * rows.peak_2.iloc[0],
        ),
        _finding(
            source,
            "country 2 does only slightly worse",
            "not a significant amount",
            f"{_slight_until(rows.peak_2)}, and then up to {second:+.0%}",
            0 <= second < SLIGHT,
        ),
        _finding(
            source,
            "closed borders are best for the two together",
            "λ = 0",
            f"the joint peak is lowest at λ = {rows.peak_joint.idxmin():g}; cases go from {_ends(rows.cases)}",
            _least_at_first(rows.peak_joint) and _least_at_first(rows.cases),
        ),
    ]


def _sharing(rows: pd.DataFrame) -> list[Finding]:
    source = "Case 4, Figure 6"
    return [
        _finding(
            source,
            "sharing raises Germany's peak and lowers France's, so Germany alone would keep every dose",
            "changes far from drastic",
            f"Germany {_ends(rows.peak_1)}; France {_ends(rows.peak_2)}",
            _rises(rows.peak_1)
            and _falls(rows.peak_2)
            and max(abs(_change(rows.peak_1)), abs(_change(rows.peak_2))) < DRASTIC,
        ),
        _finding(
            source,
            "giving every dose to France lowers the joint peak",
            "a slight fall",
            _ends(rows.peak_joint),
            rows.peak_joint.idxmin() == 1 and -SLIGHT < _change(rows.peak_joint) < 0,
        ),
    ]


def _extreme_sharing(rows: pd.DataFrame) -> list[Finding]:
    source, summed = "Case 5, Figure 7", rows.peak_1 + rows.peak_2
    return [
        _finding(
            source,
            "sharing raises the peak of country 1, so it alone would keep every dose",
            "a steady rise",
            _ends(rows.peak_1),
            _rises(rows.peak_1),
        ),
        _finding(
            source,
            "doses do not lower the peak of country 2",
            "a horizontal line",
            f"{_ends(rows.peak_2)}; after the first tenth of the doses, {_change(rows.peak_2.iloc[1:]):+.1%}",
            abs(_change(rows.peak_2)) < UNCHANGED,
        ),
        _finding(
            source,
            "the level of country 2's peak",
            "just under 20,000,000",
            f"at most {rows.peak_2.max():,.0f}",
            (1 - SLIGHT) * 2e7 < rows.peak_2.max() < 2e7,
        ),
        _finding(
            source,
            "sharing raises the joint peak, so keeping every dose is best for the two together",
            "a rise",
            f"{_ends(rows.peak_joint)}; the sum of the two peaks is lowest with {summed.idxmin():.0%} shared",
            _least_at_first(rows.peak_joint) or _least_at_first(summed),
        ),
    ]


def _chance(escapes: pd.DataFrame) -> Finding:
    """The paper spares France only with no travel at all. That fails if it is spared here, as often as theory says."""
    rows = escapes[escapes.full_size_rate == cases.LOW_RATES[0]].set_index("engine")
    spared = (escapes.never_reached * escapes.replications).round().astype(int)
    chances = [binomtest(*test).pvalue for test in zip(spared, escapes.replications, escapes.theory, strict=True)]
    agreement = "agree" if min(chances) * len(chances) > _LEVEL else "DISAGREE"
    shares = ", ".join(f"{share:.0%} of runs with {engine}" for engine, share in rows.never_reached.items())
    return _finding(
        "Section 4.1",
        "cutting travel only delays the second epidemic, when people are whole",
        f"at λ = {cases.LOW_RATES[0]:g} the second country has its full peak, as in our ODE",
        f"France is never reached in {shares}. Theory gives {rows.theory.iloc[0]:.0%}, and the runs {agreement}",
        not rows.never_reached.any(),
    )
