"""What describes the data: Table 1, and the policy index of Figures 1 and 2."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epimigrate.analysis.estimation.facts import case_panel
from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.inputs.mobility import index_by_period
from epimigrate.analysis.estimation.inputs.policy import policy_index, quarantine_score
from epimigrate.analysis.papers.findings import Finding, Reproduction, matches
from epimigrate.results.figure import COLOURS, new_figure, plain_text

NEAR = 0.1
_STATISTICS = ("count", "mean", "std", "min", "median", "max")
_TABLE_1 = {
    "max migration": "30600 0.011 0.032 0 0.003 0.706",
    "mean migration": "30600 0.010 0.030 0 0.003 0.696",
    "quarantine at the destination": "30600 22.60 38.62 0 0 100",
    "infection at the origin": "30600 0.0009 0.0011 0 0.0005 0.0073",
    "infection at the destination": "30600 0.0009 0.0011 0 0.0005 0.0073",
    "distance": "30600 1981.04 1461.31 37.36 1649.41 8176.1",
    "border": "30600 0.08 0.28 0 0 1",
    "policy index": "663 36.80 31.20 0 43.75 100",
    "new cases": "663 5828.81 14794.2 1 1227 156041",
    "log new cases": "663 5.79 3.62 0 7.11 11.96",
    "exposure to new cases, by max migration": "663 3.84 3.43 0 3.28 12.46",
    "exposure to new cases, by mean migration": "663 3.58 3.21 0 3.03 11.99",
    "exposure to cumulative cases, by max migration": "663 4.48 4.09 0 3.71 15.56",
    "exposure to cumulative cases, by mean migration": "663 4.16 3.82 0 3.43 14.85",
}
_FIRST_MAP, _MAPS = datetime.date(2020, 3, 21), 5
_WIDE = 25  # points of the index between the strictest state and the loosest


def summary_statistics(data: Data) -> Reproduction:
    """The table does not say that anything is lagged, so `data` should have `exposure_lag` 0."""
    rows, findings = [], []
    for (name, printed), values in zip(_TABLE_1.items(), _variables(data), strict=True):
        ours, theirs = pd.Series(values).agg(list(_STATISTICS)), dict(zip(_STATISTICS, printed.split(), strict=True))
        rows += [(name, each, float(theirs[each]), ours[each]) for each in _STATISTICS]
        near = [
            matches(ours[each], theirs[each]) or abs(ours[each] / float(theirs[each]) - 1) < NEAR
            for each in ("mean", "std")
        ]
        stated = "{count} values, with mean {mean} and SD {std}".format_map(theirs)
        found = f"{ours['count']:.0f} values, with mean {ours['mean']:.4g} and SD {ours['std']:.4g}"
        findings.append(Finding("Table 1", name, stated, found, matches(ours["count"], theirs["count"]) and all(near)))
    table = pd.DataFrame(rows, columns=["variable", "statistic", "published", "ours"])
    return Reproduction("", findings, {"table_1": table})


def _variables(data: Data) -> Iterator[object]:
    options = data.settings.regressions
    periods = data.periods(options.mobility_start, options.mobility_periods)
    pairs, states = data.with_geography(index_by_period(data, periods)), case_panel(data)
    infection, quarantine = data.added("cases", periods) / data.population, quarantine_score(data, periods)
    assert quarantine is not None
    yield from (pairs["max"], pairs["mean"], quarantine[pairs["period"], pairs["destination"]])
    yield from (infection[pairs["period"], pairs[end]] for end in ("origin", "destination"))
    yield from (np.exp(pairs["log_distance"]), pairs["border"])
    yield from (states["policy"], states["new_cases"], np.log(states["new_cases"]))
    yield from (states[name] for name in ("new_max", "new_mean", "cumulative_max", "cumulative_mean"))


def policy_by_period(data: Data) -> pd.DataFrame:
    """Give the index over Table 3's periods, by first day and state."""
    periods = data.periods(data.settings.regressions.cases_start, data.settings.regressions.cases_periods)
    days = pd.Index([datetime.date.fromordinal(day) for day in periods], name="start")
    return pd.DataFrame(policy_index(data, periods), days, data.regions)


def policy_findings(index: pd.DataFrame) -> list[Finding]:
    mean, mapped = index.mean(axis=1), _mapped(index)
    peak, spread = mean.index[int(mean.argmax())], mapped.max(axis=1) - mapped.min(axis=1)
    return [
        Finding(
            "Figure 1",
            "the mean policy index peaks, and is then relaxed",
            "around April 2020",
            f"{mean.max():.0f} in the fortnight from {peak}, and {mean.iloc[-1]:.0f} in the last",
            bool(peak.month == 4 and mean.iloc[-1] < (1 - NEAR) * mean.max()),
        ),
        Finding(
            "Figure 2",
            f"states differ widely in every month, read as by over {_WIDE} points of the index",
            "large variations",
            f"the strictest is {spread.min():.0f} to {spread.max():.0f} points above the loosest",
            bool(spread.min() > _WIDE),
        ),
    ]


def _mapped(index: pd.DataFrame) -> pd.DataFrame:
    return index.loc[[_FIRST_MAP + datetime.timedelta(weeks=4 * step) for step in range(_MAPS)]]


def policies(data: Data) -> Reproduction:
    index = policy_by_period(data)
    figures = {"figure_1": _draw_mean(index), "figure_2": _draw_maps(_mapped(index), data.tables["regions"].rows)}
    return Reproduction("", policy_findings(index), {"figures_1_and_2": index.reset_index()}, figures)


def _draw_mean(index: pd.DataFrame) -> Figure:
    figure, (panel,) = new_figure("Figure 1: the policy index of each state, and their mean", 1, 1)
    panel.plot(index, color="#BBBBBB", linewidth=0.5)
    panel.plot(index.mean(axis=1), color=COLOURS[0], linewidth=2)
    panel.set(xlabel="first day of the fortnight", ylabel="index", ylim=(0, 100))
    panel.tick_params(axis="x", labelsize=7)
    return figure


def _draw_maps(index: pd.DataFrame, regions: pd.DataFrame) -> Figure:
    figure, panels = new_figure(
        "Figure 2: the policy index at each state's centre. Alaska and Hawaii are moved in", 2, 3
    )
    east, north = regions["longitude"].clip(lower=-128), regions["latitude"].clip(25, 50)
    for panel, (day, values) in zip(panels, index.iterrows(), strict=False):
        dots = panel.scatter(east, north, c=values, s=130, cmap="Blues", vmin=0, vmax=100, edgecolors="#999999")
        for state, place in zip(index.columns, zip(east, north, strict=True), strict=True):
            colour = "#FFFFFF" if values[state] > 60 else "#000000"
            panel.text(*place, plain_text(state), ha="center", va="center", fontsize=5, color=colour)
        panel.set_title(f"from {day}", fontsize=10)
    for panel in panels:
        panel.set_axis_off()
    figure.colorbar(dots, ax=panels[-1], label="index", location="left")
    return figure
