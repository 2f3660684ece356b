"""The paper's Figures 2 to 7 and Table 4, and the chance of never being reached."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.papers.two_patch import cases
from epimigrate.results.figure import COLOURS, new_figure

_LINES = {"1": ("country 1", COLOURS[0]), "2": ("country 2", COLOURS[1]), "joint": ("both together", COLOURS[2])}
_TITLES = {
    1: "Case 1: identical countries (Figures 2, 3)",
    2: "Case 2: Germany and France (Figure 4)",
    3: "Case 3: extreme transmission (Figure 5)",
    4: "Case 4: Germany and France (Figure 6)",
    5: "Case 5: extreme transmission (Figure 7)",
}


def draw_travel(table: pd.DataFrame) -> Figure:
    figure, panels = _draw_peaks("Peaks against travel", table[table.travel_rate > 0], "travel_rate")
    for panel in panels:
        panel.set(xscale="log", xlabel="travel rate λ, per day")
    return figure


def draw_sharing(table: pd.DataFrame) -> Figure:
    figure, panels = _draw_peaks("Peaks against the sharing of vaccine", table, "share_to_2")
    for panel in panels:
        panel.set(xlabel="share of the doses given to country 2")
    return figure


def _draw_peaks(title: str, table: pd.DataFrame, against: str) -> tuple[Figure, list[Axes]]:
    numbers = table.case.unique().tolist()
    figure, panels = new_figure(title, 2, len(numbers))
    for number, size, timing in zip(numbers, panels, panels[len(numbers) :], strict=False):
        rows = table[table.case == number]
        for name, (label, colour) in _LINES.items():
            style = "--" if name == "joint" else "o-"
            size.plot(rows[against], rows[f"peak_{name}"] / 1e6, style, color=colour, markersize=3, label=label)
            timing.plot(rows[against], rows[f"peak_day_{name}"], style, color=colour, markersize=3)
        size.set(title=_TITLES[number], ylabel="peak infected, millions", ylim=(0, 1.08e-6 * rows.peak_joint.max()))
        timing.set(ylabel="day of the peak")
    panels[0].legend(frameon=False, loc="lower right")
    return figure, panels


def draw_delay() -> Figure:
    figure, panels = new_figure("Case 1: less travel delays the second peak (the paper's Table 4)", 1, 2)
    for panel, rate in zip(panels, reversed(cases.LOW_RATES), strict=True):
        scenario = cases.case(1, travel=rate)
        times, infected = cases.infected_curve(scenario, cases.solve(scenario))
        for curve, (label, colour) in zip(infected.T, _LINES.values(), strict=False):
            panel.plot(times, curve / 1e6, color=colour, label=label)
        panel.set(title=f"λ = {rate:g}", xlabel="day", ylabel="infected, millions")
    panels[0].legend(frameon=False)
    return figure


def draw_never_reached(table: pd.DataFrame) -> Figure:
    figure, (panel,) = new_figure("Case 2: the chance that France is never reached\nBars are 95% intervals", 1, 1)
    first = table.iloc[0]
    rates = np.geomspace(table.full_size_rate.min() / 3, table.full_size_rate.max() * 2)
    panel.plot(rates, first.theory ** (rates / first.full_size_rate), color="#000000", linewidth=1, label="exp(−λ ∫E)")
    panel.plot(rates, 0 * rates, ":", color="#555555", label="the ODE")
    for (engine, rows), colour, shift in zip(table.groupby("engine"), COLOURS, (0.96, 1.04), strict=False):
        bars = [rows.never_reached - rows.low, rows.high - rows.never_reached]
        label = f"{engine}, {rows.population.iloc[0]:,} people"
        panel.errorbar(shift * rows.full_size_rate, rows.never_reached, bars, fmt="o", ms=4, color=colour, label=label)
    panel.set(xscale="log", xlabel="travel rate λ at full size, per day", ylabel="share of runs")
    panel.legend(frameon=False, fontsize=8)
    return figure
