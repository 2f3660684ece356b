"""The model's counts, rebuilt from reported cases."""

from dataclasses import dataclass

import numpy as np

from epimigrate.analysis.estimation.data import Data, Days
from epimigrate.scenarios.arrays import Floats


@dataclass(frozen=True)
class Epidemic:
    """`start` is [S, I, R, D by region] at tick 0. The rest are [tick, region], as each tick's infections begin."""

    start: Floats
    susceptible: Floats
    infected: Floats
    living: Floats
    new_cases: Floats


def rebuild_epidemic(data: Data, shares: Floats | None) -> Epidemic:
    """Follow the counts from before the first report. With `shares`, the living also move from tick 1 on."""
    periods = _from_first_report(data)
    lead_in = len(periods) - len(data.periods())
    new_cases = data.added("cases", periods)
    recoveries, deaths = _reported_outcomes(data, periods)
    counts = np.zeros((4, data.size))
    counts[0] = data.population
    arrivals = []
    for period, cases in enumerate(new_cases):
        if period == lead_in:
            start = counts.copy()
        if period >= lead_in and shares is not None:
            counts[:3] = counts[:3] @ shares
        arrivals.append(counts[:3].copy())
        recovered = np.where(
            np.isnan(recoveries[period]), data.settings.recovery_chance * counts[1], recoveries[period]
        )
        died = np.where(np.isnan(deaths[period]), data.settings.death * counts[1], deaths[period])
        counts += [-cases, cases - recovered - died, recovered, died]
        if (counts[0] < 0).any():
            raise data.tables["cases"].report.error(
                f"cases exceed the population of {data.named(counts[0] < 0)}. Give both as head counts."
            )
    living = np.array(arrivals[lead_in:])
    return Epidemic(start, living[:, 0], living[:, 1], living.sum(axis=1), new_cases[lead_in:])


def _from_first_report(data: Data) -> Days:
    periods, length = data.periods(), data.settings.days_per_tick
    lead_in = max(0, -(-(periods[0] - int(data.tables["cases"].rows["date"].min())) // length))
    return np.arange(periods[0] - lead_in * length, periods[-1] + 1, length)


def _reported_outcomes(data: Data, periods: Days) -> tuple[Floats, Floats]:
    """Give recoveries and deaths by [period, region], with NaN where the model's chances are to stand in."""
    table, method = data.tables["cases"], data.settings.matching.recoveries
    unknown = np.full((len(periods), data.size), np.nan)
    if method == "duration":
        return unknown, unknown
    table.need("recovered", f'matching.recoveries = "{method}"')
    edges = np.append(periods, periods[-1] + data.settings.days_per_tick) - 1
    recoveries = np.diff(data.level("cases", "recovered", edges), axis=0)
    deaths = np.diff(data.level("cases", "deaths", edges), axis=0) if "deaths" in table.rows else 0 * recoveries
    if (silent := np.count_nonzero(recoveries, axis=0) == 0).any():
        treatment = "The model's chances stand in" if method == "mixed" else "Their cases stay infected"
        data.notes.append(f"tables.cases: no recoveries are reported for {data.named(silent)}. {treatment}.")
    if method == "mixed":
        return np.where(silent, unknown, recoveries), np.where(silent, unknown, deaths)
    return recoveries, deaths
