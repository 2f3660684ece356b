"""Table 4: five systems of cities after two weeks, with and without contagion.

Its "cases" are the currently infected, and its death rate is D / (I + R + D).
"""

import itertools

import numpy as np
import pandas as pd

from epimigrate.analysis.death_rates import normalised_sd
from epimigrate.analysis.papers.findings import Finding, Reproduction, matches
from epimigrate.analysis.papers.hospital.setups import (
    CASES,
    READINGS,
    RULES,
    counts_at,
    in_words,
    rates_taken,
    run_as,
    side_by_side,
    table_4_case,
)
from epimigrate.analysis.papers.hospital.table_2 import parameters_of
from epimigrate.analysis.papers.hospital.table_3 import run_as_printed
from epimigrate.scenarios.array_types import Floats

MEASURES = ("deaths per 100 cases", "deaths per 10,000", "cases per 10,000", "SD with contagion", "SD, no contagion")
_ROWS = ("initial", *RULES)
# Kept as text, because a match is judged to the printed digit.
_PUBLISHED = {
    "I": ("0.53 10 1048 1.3693 1.3693", "0.71 41.17 4735 0.2202 0.1517", "2.21 36.47 513 1.7829 0.1377"),
    "II": ("0.54 13 1332 0.8607 0.8607", "0.68 51.22 6192 0.3383 0.3237", "0.60 38.43 4575 0.9202 0.3196"),
    "III": ("0.52 7 706 1.5672 1.5672", "0.66 30.22 3971 0.1380 0.1353", "0.48 20.67 3104 0.5424 0.1217"),
    "IV": ("0.53 7 817 1.3367 1.3367", "0.68 36.09 4546 0.2103 0.2213", "0.49 26.22 4041 0.2283 0.1820"),
    "V": ("0.51 4.60 384 1.9021 1.9021", "0.59 20.95 3049 0.0463 0.0493", "0.45 17.52 2901 0.1731 0.1145"),
}


def measures(counts: Floats, without_contagion: Floats) -> Floats:
    """Turn two sets of counts by [replication, state, city] into [replication, measure]."""
    _, infected, recovered, dead = totals = counts.sum(axis=2).T
    per_10k = 1e4 / totals.sum(axis=0)
    spreads = [normalised_sd(each[:, 3] / each[:, 1:].sum(axis=1)) for each in (counts, without_contagion)]
    return np.stack([100.0 * dead / (infected + recovered + dead), dead * per_10k, infected * per_10k, *spreads], 1)


def row_of(case: str, row: str, reading: str) -> Floats:
    """Give one row's [replication, measure]. The reading "printed" solves the paper's Table 3 as it stands."""
    scenarios = [table_4_case(case, row if row in RULES else RULES[0], contagion=on) for on in (True, False)]
    if row == "initial":
        return measures(*(counts_at(run_as(scenario, "paper"), 0) for scenario in scenarios))
    results = [run_as_printed(each) if reading == "printed" else run_as(each, reading) for each in scenarios]
    return measures(*(counts_at(result, 1) for result in results))


def reproduce() -> Reproduction:
    table = pd.concat([_compare(case, row) for case in CASES for row in _ROWS], ignore_index=True)
    findings = []
    for row, measure in itertools.product(_ROWS, MEASURES):
        cells = table[(table["row"] == row) & (table["measure"] == measure)]
        if (row, measure) != ("initial", MEASURES[-1]):  # the same figures as with contagion
            findings.append(_finding(row, measure, cells))
    readings = _other_readings()
    planned = table.dropna(subset="table_3_as_printed")
    fitted = planned[list(map(matches, planned["table_3_as_printed"], planned["published"]))]
    which = "".join(f"; Case {row.case}'s {row.measure} is {row.published}" for row in fitted.itertuples())
    notes = [
        f"Solving Table 3 as printed gives {len(fitted)} of the {len(planned)} planner figures in Table 4's Cases I "
        f"to IV{which}.",
        f"Of {len(readings)} ways to count new infections under laissez-faire, the best gives "
        f"{readings['matches'].max()} of the {2 * len(CASES)} published case counts and SDs with contagion.",
    ]
    tables = {"table_4": table, "table_4_readings": readings}
    return Reproduction("Table 4", [*findings, *_rankings(table)], tables, notes=notes)


def _compare(case: str, row: str) -> pd.DataFrame:
    published = _PUBLISHED[case][_ROWS.index(row)].split()
    if row == "initial":
        ours = side_by_side(dict.fromkeys(READINGS, row_of(case, row, "paper")))
    else:
        ours = side_by_side({reading: row_of(case, row, reading) for reading in READINGS})
    table = pd.DataFrame({"case": case, "row": row, "measure": MEASURES, "published": published, **ours})
    table["matches"] = list(map(matches, ours["paper"], published))
    table["matches_bounded"] = list(map(matches, ours["bounded"], published))
    # Case V's dense system has 4,900 unknowns, and would take longer than all the rest.
    table["table_3_as_printed"] = row_of(case, row, "printed")[0] if row == "planner" and case != "V" else np.nan
    return table


def _finding(row: str, measure: str, cells: pd.DataFrame) -> Finding:
    style = ".4f" if "SD" in measure else ",.0f" if measure == "cases per 10,000" else ".2f"
    lines = [
        f"{cell['case']:>3} {'=' if cell['matches'] else '≠'} "
        + (format(cell["paper"], style) if row == "initial" else in_words(cell, style))
        for cell in cells.to_dict("records")
    ]
    claim = f"{row}, {measure}, in every case"
    return Finding(
        "Table 4", claim, ", ".join(cells["published"]), f"\n{'':22}".join(lines), bool(cells["matches"].all())
    )


def _rankings(table: pd.DataFrame) -> list[Finding]:
    """The conclusions that section 4.4 draws from the table."""
    wide = table.set_index("case").astype({"published": float})
    findings = []
    for measure, sign in zip(MEASURES, (-1, -1, -1, 1), strict=False):
        free, planned = (wide[(wide["measure"] == measure) & (wide["row"] == rule)] for rule in RULES)
        right = {name: sign * (planned[name] - free[name]) > 0 for name in ("published", "paper", "bounded")}
        where = {name: ", ".join(free.index[right[name]]) or "none" for name in right}
        claim = f"the planner {'raises' if sign > 0 else 'lowers'} the {measure} in every case"
        ours = f"in cases: {where['paper']} (bounded: {where['bounded']})"
        findings.append(
            Finding("Section 4.4", claim, f"in cases: {where['published']}", ours, bool(right["paper"].all()))
        )
    return findings


def _other_readings() -> pd.DataFrame:
    """Deaths match, so the infected's rates are the paper's. Try other counts in new infections = β S I / N."""
    rows = []
    for case in CASES:
        result = run_as(table_4_case(case, RULES[0]), "paper", flows=True)
        start, end, taken = counts_at(result, 0)[0], counts_at(result, 1)[0], rates_taken(result)[0]
        moved = np.einsum("si,sij->sj", start[:3], taken) + start[:3] * (1.0 - taken.sum(axis=2))
        choices = (
            {"after moving": moved[0], "before": start[0]},
            {"after moving": moved[1], "before": start[1]},
            {"living before": start[:3].sum(axis=0), "living after": moved.sum(axis=0), "everyone": start.sum(axis=0)},
            {"none": np.inf, "1": 1.0},
        )
        published = _PUBLISHED[case][1].split()
        for choice in itertools.product(*(each.items() for each in choices)):
            names, (susceptible, infected, people, ceiling) = zip(*choice, strict=True)
            new = susceptible * np.minimum(parameters_of(result.scenario)["transmission"] * infected / people, ceiling)
            other = np.array([[moved[0] - new, end[1] + new - (moved[0] - end[0]), end[2], end[3]]])
            ours = measures(other, other)[0]
            rows.append((*names, matches(ours[2], published[2]) + matches(ours[3], published[3])))
    keys = ["susceptible", "infected", "denominator", "ceiling_on_p"]
    return pd.DataFrame(rows, columns=[*keys, "matches"]).groupby(keys, sort=False).sum().reset_index()
