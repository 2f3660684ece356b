"""Figures 1, 4, 5 and 13 to 15, for the United States."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.papers.trade.us_runs import Calibrated
from epimigrate.results.figure import COLOURS, new_figure, plain_text

_PANELS_ACROSS = 9


def draw_united_states(runs: dict[str, Calibrated]) -> dict[str, Figure]:
    rise = "% change in cases to 10 July"
    return {
        "figure_1": _policy(next(iter(runs.values())).estimation.tables["by_tick"]),
        "figure_4": _by_state(
            runs, "Change in the cost of entry", "log cost per tick", lambda run: run.states["cost_change"]
        ),
        "figure_5": _by_state(runs, "Scale of the matching function", "χ", lambda run: run.states["transmission"]),
        "figure_13": _baseline(runs),
        "figure_14": _by_state(
            runs, "No change in moving costs", rise, lambda run: 100 * run.growth("no-cost-changes")
        ),
        "figure_15": _by_state(runs, "No containment policies", rise, lambda run: 100 * run.growth("no-policy")),
    }


def _policy(by_tick: pd.DataFrame) -> Figure:
    index = by_tick.pivot(index="tick", columns="region", values="policy")
    figure, (panel,) = new_figure("The policy index: each state, and their mean", 1, 1)
    panel.plot(index, color="#BBBBBB", linewidth=0.5)
    panel.plot(index.mean(axis=1), color=COLOURS[0], linewidth=2)
    panel.set(xlabel="fortnight, from 7 March 2020", ylabel="index", ylim=(0, 100))
    return figure


def _by_state(
    runs: dict[str, Calibrated], title: str, unit: str, measure: Callable[[Calibrated], "pd.Series[float]"]
) -> Figure:
    values = pd.DataFrame({name: measure(run) for name, run in runs.items()})
    values = values.sort_values(list(runs)[-1])
    figure, (panel,) = new_figure(title, 1, 1)
    figure.set_size_inches(11, 4)
    places, width = np.arange(len(values)), 0.8 / len(runs)
    for number, name in enumerate(runs):
        panel.bar(
            places + (number + 0.5) * width - 0.4, values[name], width, color=COLOURS[number], label=_legend(name)
        )
    panel.set_xticks(places, [plain_text(state) for state in values.index], fontsize=7)
    panel.set(ylabel=unit, xlim=(-0.6, len(values) - 0.4))
    figure.legend(loc="outside lower center", ncols=len(runs), frameon=False)
    return figure


def _baseline(runs: dict[str, Calibrated]) -> Figure:
    first = next(iter(runs.values()))
    curves = {"reported": _cumulative(first, "new_cases")}
    curves |= {_legend(name): _cumulative(run, "model_new_cases") for name, run in runs.items()}
    rows = math.ceil(len(first.states) / _PANELS_ACROSS)
    figure, panels = new_figure(
        "Cumulative cases as % of the population, by fortnight from 7 March", rows, _PANELS_ACROSS
    )
    figure.set_size_inches(14, 1.5 * rows + 0.8)
    for panel, state in zip(panels, first.states.index, strict=False):
        for (name, curve), colour in zip(curves.items(), ("#000000", *COLOURS), strict=False):
            panel.plot(curve[state], color=colour, linestyle="-" if name == "reported" else "--", linewidth=1.2)
        _label(panel, state)
    for spare in panels[len(first.states) :]:
        spare.set_visible(False)
    figure.legend(panels[0].lines, list(curves), loc="outside lower center", ncols=len(curves), frameon=False)
    return figure


def _cumulative(run: Calibrated, column: str) -> pd.DataFrame:
    cases = run.estimation.tables["by_tick"].pivot(index="tick", columns="region", values=column)
    return 100 * cases.cumsum() / run.states["population"]


def _label(panel: Axes, state: str) -> None:
    panel.set_title(plain_text(state), fontsize=9, pad=2)
    panel.tick_params(labelsize=7)
    panel.set_ylim(bottom=0)
    panel.set_xticks([1, 5, 9])
    panel.yaxis.set_major_locator(ticker.MaxNLocator(3))


def _legend(calibration: str) -> str:
    """Make plain that neither series is read off the paper's figures."""
    return f"our run with {calibration}"
