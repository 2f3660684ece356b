"""Figures 4, 5 and 13 to 15, for the United States."""

import math

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.papers.trade.us_runs import NO_COST_CHANGES, NO_POLICY, Calibrated
from epimigrate.results.figure import COLOURS, new_figure, plain_text

_PANELS_ACROSS = 9
_Panels = dict[str, dict[str, "pd.Series[float]"]]  # by calibration and measure


def draw_united_states(runs: dict[str, Calibrated]) -> dict[str, Figure]:
    """Calibrations differ tenfold, so each has a row of its own."""
    rates = {name: {"log cost per tick": run.states["cost_change"]} for name, run in runs.items()}
    scales = {name: {"χ": run.states["transmission"]} for name, run in runs.items()}
    return {
        "figure_4": _by_state("Figure 4: change in the cost of entry", rates),
        "figure_5": _by_state("Figure 5: scale of the matching function", scales),
        "figure_13": _baseline(runs),
        "figure_14": _by_state("Figure 14: no change in moving costs", _effects(runs, NO_COST_CHANGES)),
        "figure_15": _by_state("Figure 15: no containment policies", _effects(runs, NO_POLICY)),
    }


def _effects(runs: dict[str, Calibrated], without: str) -> _Panels:
    return {
        name: {
            "cases, % change": 100 * run.growth(without),
            "chance of infection, basis points": 1e4 * run.rise(without, "chance"),
            "share of output, % change": 100 * run.growth(without, "output_share"),
        }
        for name, run in runs.items()
    }


def _by_state(title: str, rows: _Panels) -> Figure:
    cells = [
        (name, colour, *measure)
        for (name, row), colour in zip(rows.items(), COLOURS, strict=False)
        for measure in row.items()
    ]
    figure, panels = new_figure(title, len(rows), len(cells) // len(rows))
    figure.set_size_inches(7 * len(cells) // len(rows), 2.6 * len(rows))
    for panel, (name, colour, unit, values) in zip(panels, cells, strict=True):
        ranked = values.sort_values()
        panel.vlines(range(len(ranked)), 0, ranked, color=colour, linewidth=5)
        panel.set_xticks([])
        for place, state in enumerate(ranked.index):  # far quicker to draw than as many ticks
            panel.text(
                place,
                -0.02,
                plain_text(state),
                fontsize=6,
                rotation=90,
                ha="center",
                va="top",
                transform=panel.get_xaxis_transform(),
            )
        panel.set_ylabel(unit, fontsize=8)
        panel.set_title(_legend(name), fontsize=9)
        panel.set_xlim(-1, len(ranked))
    return figure


def _baseline(runs: dict[str, Calibrated]) -> Figure:
    first = next(iter(runs.values()))
    curves = {"reported": _cumulative(first, "new_cases")}
    curves |= {_legend(name): _cumulative(run, "model_new_cases") for name, run in runs.items()}
    rows = math.ceil(len(first.states) / _PANELS_ACROSS)
    figure, panels = new_figure(
        "Figure 13: cumulative cases as % of the population, by fortnight from 7 March", rows, _PANELS_ACROSS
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
    """Make plain that no series is read off the paper's figures."""
    return f"our run with {calibration}"
