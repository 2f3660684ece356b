"""Proposition D.1: how free agents in two cities answer more beds in the first."""

import pandas as pd

from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import (
    READINGS,
    STATES,
    in_words,
    rates_taken,
    run_as,
    side_by_side,
    three_cities,
)
from epimigrate.scenarios.array_types import Floats

_BEDS = (250, 500, 1000, 2000, 4000, 8000)
# Equation, state, origin and the published sign of the derivative.
_SIGNS = (("A.29", 0, 0, 1), ("A.30", 0, 1, -1), ("A.31", 1, 0, -1), ("A.32", 1, 1, 1))


def reproduce() -> Reproduction:
    taken = {beds: {reading: _rates(beds, reading) for reading in READINGS} for beds in _BEDS}
    findings, tables = [], []
    for equation, state, origin, sign in _SIGNS:
        steps = []
        for beds in _BEDS[:-1]:
            change = {
                name: (taken[2 * beds][name] - taken[beds][name])[:, state, origin, 1 - origin] for name in READINGS
            }
            labels = {"equation": equation, "state": STATES[state], "origin": origin + 1, "published_sign": sign}
            steps.append(pd.DataFrame({**labels, "beds_doubled_from": beds, **side_by_side(change)}))
        table = pd.concat(steps).set_index("beds_doubled_from", drop=False)
        right = (sign * table[["paper", "bounded"]] > 1e-12).sum()
        findings.append(
            Finding(
                "Proposition D.1",
                f"more beds in city 1 change the {STATES[state]}'s rate out of city {origin + 1} ({equation})",
                "it rises" if sign > 0 else "it falls",
                f"so at {right['paper']} of {len(table)} doublings (bounded {right['bounded']}); "
                f"from 1,000 beds to 2,000 by {in_words(table.loc[1000].to_dict(), '+z.4f')}",
                bool(right["paper"] == len(table)),
            )
        )
        tables.append(table)
    return Reproduction("Proposition D.1", findings, {"proposition_d1": pd.concat(tables, ignore_index=True)})


def _rates(beds: int, reading: str) -> Floats:
    scenario = three_cities(overrides={"cities": three_cities().to_dict()["cities"][:2], "cities.focus.beds": beds})
    return rates_taken(run_as(scenario, reading, flows=True))
