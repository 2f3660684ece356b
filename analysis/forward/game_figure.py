"""A two-player game's payoffs, with its outcomes marked."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epimigrate.results.figure import COLOURS, new_figure, plain_text

_MARKS = {"nash": ("o", 17, COLOURS[1]), "coalition": ("s", 10, COLOURS[3]), "global": ("x", 7, COLOURS[4])}


def draw_game(title: str, players: Sequence[str], choices: pd.DataFrame, payoffs: pd.DataFrame) -> Figure:
    """Draw a row for each welfare definition: each player's welfare, then the two together, then everyone's."""
    across, up = (f"contact_{name}" for name in players)
    names, definitions = [plain_text(name[:30]) for name in players], payoffs.definition.unique()
    figure, panels = new_figure(title, len(definitions), 4)
    figure.set_figwidth(16)
    served = {names[0]: players[:1], names[1]: players[1:], "both players": players, "every city": payoffs.city}
    cells = [(definition, *whose) for definition in definitions for whose in served.items()]
    for panel, (definition, label, cities) in zip(panels, cells, strict=False):
        rows = payoffs[(payoffs.definition == definition) & payoffs.city.isin(cities)]
        grid = rows.pivot_table(index=up, columns=across, values="welfare", aggfunc="sum")
        shading = panel.pcolormesh(grid.columns, grid.index, grid - grid.max().max(), cmap="Blues", shading="nearest")
        figure.colorbar(shading, ax=panel, label="welfare, less its best")
        for regime, (marker, size, colour) in _MARKS.items():
            chosen = choices[(choices.definition == definition) & (choices.regime == regime)]
            panel.plot(chosen[across], chosen[up], marker, ms=size, mec=colour, mfc="none", mew=2, clip_on=False)
        panel.set(title=f"{label}: {definition}", xlabel=f"contact in {names[0]}", ylabel=f"contact in {names[1]}")
    keys = [Line2D([], [], ls="", marker=mark, mec=colour, mfc="none", mew=2) for mark, _, colour in _MARKS.values()]
    figure.legend(keys, list(_MARKS), loc="outside lower center", ncols=3, frameon=False, markerscale=1.5)
    return figure
