"""Every reading of the trade paper's calibration that we tried, in five minutes. Needs ../shared/data.

All were tried knowing the published figures, whose totals come first.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure
from epimigrate.analysis.estimation import published
from epimigrate.analysis.estimation.inputs.policy import policy_index
from epimigrate.analysis.estimation.matching import estimate_matching, rebuild_epidemic
from epimigrate.analysis.estimation.parameters import ParameterRecord
from epimigrate.analysis.papers.trade import us_runs
from epimigrate.analysis.papers.trade.us_claims import EXTRA_CASES, GOOD_FIT, GROWTH

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

MOVES = {"phones": us_runs.PHONES, "a year's": us_runs.YEAR_IN_A_TICK, "spread": {}}
MATCHING = {
    "ours": {},
    "published": us_runs.REPORTED | us_runs.PUBLISHED,
    "cumulative": us_runs.REPORTED | us_runs.CUMULATIVE,
    "cumulative, published": us_runs.REPORTED | us_runs.CUMULATIVE | us_runs.PUBLISHED,
}


def readings(states: list[str]) -> Iterator[tuple[str, dict[str, object]]]:
    once, twice = published.cost_changes(14), published.cost_changes(28)
    others = dict.fromkeys(states, 0.0)
    printed = {"printed": others | once, "doubled": others | twice}
    costs = {"fitted": {}} | {name: {"values.cost_changes": rates} for name, rates in printed.items()}
    tried = [
        *itertools.product(MOVES, MATCHING, ["fitted"]),
        *itertools.product(["phones", "a year's"], list(MATCHING)[1:], printed),
        *itertools.product(["phones"], MATCHING, ["printed, rest fitted", "doubled, rest fitted"]),
        ("a year's", "published", "fitted to ±0.5"),
    ]
    costs["printed, rest fitted"], costs["doubled, rest fitted"] = (
        {"values.cost_changes": each} for each in (once, twice)
    )
    costs["fitted to ±0.5"] = {"cost_changes.limit": 0.5}
    for moves, matching, cost in tried:
        yield f"{moves}; {matching}; {cost}", {**MOVES[moves], **MATCHING[matching], **costs[cost]}
    yield "spread; published, our recoveries; fitted", dict(us_runs.PUBLISHED)


def measure() -> Iterator[Figure]:
    if not DATA.exists():
        print(f"  Skipped: {DATA} is absent.")
        return
    country, named = us_runs.UnitedStates(DATA), GROWTH[us_runs.NO_COST_CHANGES]
    yield from (Figure(f"the paper: extra cases, {without}", extra) for without, extra in EXTRA_CASES.items())
    for recoveries, outcome in itertools.product(("duration", "mixed", "reported"), ("new_cases", "cases")):
        data = country.data({"matching.recoveries": recoveries, "matching.outcome": outcome} | us_runs.PUBLISHED)
        record = ParameterRecord(data)
        estimate_matching(data, record, rebuild_epidemic(data, None), policy_index(data, data.periods()))
        phi, slope = record.tables["matching_regression"]["estimate"]
        yield Figure(f"{recoveries} recoveries; {outcome}: 1,000 φ", 1000 * phi)
        yield Figure(f"{recoveries} recoveries; {outcome}: 1,000 b", -1000 * slope / phi)
    for name, options in readings(country.data().regions):
        run = country.calibrate(options)
        yield from (Figure(f"{name}: {label}", value) for label, value in run.totals().items() if label != "reported")
        ratio = run.runs[us_runs.BASELINE]["cases"] / run.states["reported"]
        yield Figure(f"{name}: states near their reported cases", ratio.between(1 / GOOD_FIT, GOOD_FIT).sum())
        growth = run.growth(us_runs.NO_COST_CHANGES)
        yield from (Figure(f"{name}: % more cases in {state}", 100 * growth[state]) for state in named)
