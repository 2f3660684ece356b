"""The figure of what choice changes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.results.figure import COLOURS, Strip, draw_band, each_tick, new_figure, plain_text, show_dates
from epimigrate.results.outcomes import LABELS
from epimigrate.results.strips import levels_strip
from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario

_WITHOUT = "#888888"
_NAMED = 3


def draw_choice(
    title: str,
    scenario: Scenario,
    new: tuple[dict[str, Floats], dict[str, Floats]],
    away: tuple[Floats, Floats, Array],
    table: pd.DataFrame,
) -> Figure:
    """`new` and `away` are without choice, and then with it. `away` ends with the cities, the most left first."""
    spec = scenario.spec

    def draw_curves(panels: list[Axes]) -> None:
        usual, chosen, order = away
        extra = (chosen - usual).max(axis=0)
        order = order[(extra[order] >= 0.1 * extra[order[0]]) | (order == order[0])]
        for city, colour in zip(order[:_NAMED], (COLOURS[0], *COLOURS[2:]), strict=False):
            panels[0].plot(100 * chosen[:, city], color=colour, label=f" {plain_text(scenario.cities[city][:20])}")
        panels[0].plot(100 * usual[:, order[0]], color=_WITHOUT, label=" No choice")
        panels[0].legend(frameon=False, fontsize=8)
        panels[0].set(title="People who have left", xlabel="tick", ylabel="% of the city")
        unit = f"people {each_tick({'start': spec.start, 'days_per_tick': spec.days_per_tick})}"
        for panel, name in zip(panels[1:], new[0], strict=True):
            paths = (np.where(np.arange(scenario.ticks + 1), each[name], np.nan) for each in new)
            lines = [draw_band(panel, each, colour) for each, colour in zip(paths, (_WITHOUT, COLOURS[0]), strict=True)]
            panel.legend(lines, ["No choice", "Choice"], frameon=False, fontsize=8)
            panel.set(title=LABELS[name], xlabel="tick", ylabel=unit)
        for panel in panels:
            panel.tick_params(labelsize=8)

    names = {"difference": "value", "difference_low": "low", "difference_high": "high"}
    strips = [Strip("The outbreak, with and without choice", 1 + len(new[0]), draw_curves, 3.2)]
    for name, rows in table[table["by"] != ""].groupby("by", sort=False):
        heading = f"Who gains (blue) and who pays (orange), by {name}"
        strips.append(levels_strip(heading, rows.rename(columns=names), changes=True))
    return show_dates(new_figure(title, 0, 2, strips)[0], spec.start, spec.days_per_tick, most=4)
