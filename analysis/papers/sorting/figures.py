"""The paper's two sketches, computed, and the map of steady states."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from epimigrate.analysis.equilibria.sorting_economy import TwoCities
from epimigrate.analysis.papers.sorting.example import HILL, MARSH, Example
from epimigrate.errors import SolverError
from epimigrate.results.figure import COLOURS, new_figure
from epimigrate.scenarios.array_types import Floats

OUTCOMES = ("sorted, marsh is the sink", "sorted, hill is the sink", "both endemic")
STARTS = (np.arange(50) + 0.5) / 100

_TICKS = 600


def basin_table(example: Example) -> pd.DataFrame:
    """Give two kinds of slice: by cost with the marsh endemic, and by both starts at three costs."""
    economy = example.economy
    line = np.column_stack([np.full(len(STARTS), economy.endemic[MARSH]), STARTS])
    square = np.stack(np.meshgrid(STARTS, STARTS, indexing="ij"), axis=-1).reshape(-1, 2)
    slices = [("cost", cost, line) for cost in (np.arange(60) + 0.5) / 60 * example.costs.high]
    slices += [("start", cost, square) for cost in example.costs[:3]]
    tables = [
        pd.DataFrame(
            {"slice": name, "cost": cost, "start_marsh": starts[:, MARSH], "start_hill": starts[:, HILL]}
        ).assign(reached=_reached(economy.at_cost(cost), starts))
        for name, cost, starts in slices
    ]
    return pd.concat(tables, ignore_index=True)


def _reached(economy: TwoCities, prevalence: Floats) -> list[str]:
    states = np.array([economy.sorted_state(MARSH), economy.sorted_state(HILL), economy.endemic])
    stable = np.array([economy.threshold(states[sink], sink) > economy.cost[0] for sink in (MARSH, HILL)] + [True])
    for _ in range(_TICKS):
        prevalence = economy.step(prevalence)
        arrived = (np.abs(prevalence[:, None] - states).max(axis=2) < 1e-4) & stable
        if arrived.any(axis=1).all():
            return [OUTCOMES[index] for index in arrived.argmax(axis=1)]
    raise SolverError(f"At a cost of {economy.cost[0]:g}, some starts reach no steady state in {_TICKS} ticks.")


_SHADES = (COLOURS[5], COLOURS[2], COLOURS[4])


def draw_rents(example: Example, curves: pd.DataFrame, *, both: bool) -> Figure:
    title = "Figure 2: either city as the sink" if both else "Figure 1: rents at the sorted steady state"
    figure, (panel,) = new_figure(title, 1, 1)
    sinks = zip(example.scenario.cities, ("-", "--"), ("m*", "m′"), (example.m_star, example.m_prime), strict=True)
    for sink, style, name, threshold in list(sinks)[: 1 + both]:
        own, suffix = curves[curves["sink"] == sink], f", {sink} is the sink" if both else ""
        healthy, sick = (f"$r^H${suffix}", f"$r^S${suffix}") if both else _LONG_LABELS
        panel.plot(own["cost"], own["rent_healthy"], style, color=COLOURS[0], label=healthy)
        panel.plot(own["cost"], own["rent_sick"], style, color=COLOURS[1], label=sick)
        _mark(panel, name, threshold)
    panel.set(xlabel="cost of moving, m", ylabel="rent in the healthy city", xlim=(0, example.costs.high), ylim=0)
    figure.legend(loc="outside lower center", ncols=1 + both, frameon=False)
    return figure


_LONG_LABELS = ("$r^H$: the healthy move in below this rent", "$r^S$: the sick move out above this rent")


def draw_basins(example: Example, table: pd.DataFrame) -> Figure:
    figure, (first, *others) = new_figure("The steady state reached, under stationary expectations", 2, 2)
    by_cost = table[table["slice"] == "cost"]
    _shade(first, by_cost, "cost")
    for name, threshold in (("m_unsorted", example.m_unsorted), ("m*", example.m_star)):
        _mark(first, name, threshold)
    first.set(xlabel=f"cost of moving, with the marsh starting at {by_cost['start_marsh'].iloc[0]:g}")
    for panel, (cost, part) in zip(others, table[table["slice"] == "start"].groupby("cost"), strict=True):
        _shade(panel, part, "start_marsh")
        panel.set(xlabel="starting prevalence in the marsh")
        panel.set_title(f"cost of moving {cost}", fontsize=10)
    patches = [Patch(color=colour, label=name) for colour, name in zip(_SHADES, OUTCOMES, strict=True)]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _shade(panel: Axes, part: pd.DataFrame, across: str) -> None:
    grid = part.assign(code=part["reached"].map(OUTCOMES.index)).pivot(
        index="start_hill", columns=across, values="code"
    )
    panel.pcolormesh(grid.columns, grid.index, grid.to_numpy(), cmap=ListedColormap(_SHADES), vmin=-0.5, vmax=2.5)
    panel.set(ylabel="starting prevalence on the hill")


def _mark(panel: Axes, name: str, cost: float) -> None:
    panel.axvline(cost, color="#333333", linestyle=":", linewidth=1)
    panel.text(cost, 1.01, f"{name} = {cost:.3f}", ha="center", va="bottom", transform=panel.get_xaxis_transform())
