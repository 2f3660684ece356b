"""The paper's five cases, and their peaks against travel and against the sharing of vaccine."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import CubicHermiteSpline

import epimigrate as em
from epimigrate.analysis.papers.bundled import bundled
from epimigrate.scenarios.array_types import Floats

DAYS = 60
LOW_RATES = (4.3e-9, 4.3e-7)  # the paper's Table 4
USUAL_RATE = 0.004319
TRAVEL_RATES = (0.0, *LOW_RATES, 4.3e-5, 0.001, USUAL_RATE, 0.01, 0.03, 0.1, 0.2, 0.5, 1.0)
SHARES = tuple(tenths / 10 for tenths in range(11))
SUPPLY = {4: 1e6, 5: 8e6}  # doses a day

_TWINS = {"cities.France.population": 82_927_922, "cities.France.transmission": 2.1e-8}
_TABLE_2 = {
    "cities.Germany.transmission": 2.1e-9,
    "cities.France.transmission": 2.666e-5,
    "cities.Germany.exposed": 0,
    "cities.France.exposed": 100,
}
_CHANGES: dict[int, dict[str, Any]] = {1: _TWINS, 2: {}, 3: _TABLE_2, 4: {}, 5: _TABLE_2}


def case(number: int, *, travel: float = USUAL_RATE, shared: float = 0.0) -> em.Scenario:
    """Country 1 is Germany, and gives the part `shared` of its doses to country 2."""
    supply = SUPPLY.get(number, 0.0)
    doses = {"cities.Germany.doses": supply * (1.0 - shared), "cities.France.doses": supply * shared}
    return bundled("two-patch", _CHANGES[number] | doses | {"migration.natural_rate": travel, "ticks": DAYS})


def solve(scenario: em.Scenario) -> dict[str, Floats]:
    """Give each column of the mean field as [day, country]."""
    counts = em.run(scenario, engine="meanfield", threads=1, progress=False).counts
    return {name: counts[name].to_numpy().reshape(-1, 2) for name in (*scenario.states, "new_infections")}


def infected_curve(scenario: em.Scenario, path: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Give times, and the infected by [time, country], between days too: equations 3 and 7 give their slopes."""
    onset, recovery = (scenario.parameters[key][0, 0] for key in ("onset", "recovery"))
    slopes = onset * path["exposed"] - recovery * path["infected"]
    times = np.arange(100 * scenario.ticks + 1) / 100
    return times, CubicHermiteSpline(np.arange(scenario.ticks + 1), path["infected"], slopes)(times)


def outcomes(scenario: em.Scenario) -> dict[str, float]:
    path = solve(scenario)
    times, infected = infected_curve(scenario, path)
    row = {}
    for name, curve in {"1": infected[:, 0], "2": infected[:, 1], "joint": infected.sum(axis=1)}.items():
        row[f"peak_{name}"] = curve.max()
        row[f"peak_day_{name}"] = times[curve.argmax()] if curve.any() else np.nan
    lowest = min(path[state].min() for state in scenario.states)
    return row | {"cases": path["new_infections"].sum(), "lowest_count": lowest}


def travel_table() -> pd.DataFrame:
    rows = [
        {"case": number, "travel_rate": rate, **outcomes(case(number, travel=rate))}
        for number in (1, 2, 3)
        for rate in TRAVEL_RATES
    ]
    return pd.DataFrame(rows)


def sharing_table() -> pd.DataFrame:
    rows = [
        {"case": number, "share_to_2": share, **outcomes(case(number, shared=share))}
        for number in SUPPLY
        for share in SHARES
    ]
    return pd.DataFrame(rows)
