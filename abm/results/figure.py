"""The standard figure of a run, and the style that every figure shares."""

import io
import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from epimigrate.errors import InputError
from epimigrate.results.fonts import fonts_for
from epimigrate.results.summary import run_title
from epimigrate.storage.layout import exists
from epimigrate.storage.output import check_figure, figure_mark, user_path, write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STATE_COLOURS = dict(zip(("susceptible", "infected", "recovered", "exposed"), COLOURS, strict=False), dead="#000000")
_BACKGROUND = "#BBBBBB"
_METADATA_KEYS = {"png": "Software", **dict.fromkeys(("svg", "pdf", "eps", "ps"), "Creator")}
_PILLOW_KEYS = {"jpg": "comment", "jpeg": "comment", "tif": "description", "tiff": "description", "webp": "xmp"}


class NotebookFigure(Figure):
    """Finds fonts for users' names, and shows itself in a notebook without pyplot, which keeps every figure alive."""

    def draw(self, renderer: RendererBase) -> None:
        with fonts_for(self.findobj(Text)):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(title: str, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = NotebookFigure(figsize=(5.2 * columns, 3.3 * rows + 0.6), dpi=110, layout="constrained")
    figure.suptitle(plain_text(title), fontsize=10)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return figure, axes


def plain_text(text: str) -> str:
    """Stop matplotlib from reading users' dollar signs as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, path: str | os.PathLike[str], command: str, *, overwrite: bool = False) -> None:
    """Save a figure with our mark in it. A file without the mark is replaced only if asked."""
    path = user_path(path)
    path = path if path.suffix or (exists(path) and not path.is_file()) else path.with_suffix(".png")
    check_figure(path, "", overwrite=overwrite)
    kind, mark, image = path.suffix[1:].lower() or "png", figure_mark(command), io.BytesIO()
    marking: dict[str, Any] = {}
    if kind in _METADATA_KEYS:
        marking["metadata"] = {_METADATA_KEYS[kind]: mark}
    elif kind in _PILLOW_KEYS:
        marking["pil_kwargs"] = {_PILLOW_KEYS[kind]: mark if kind.startswith("tif") else mark.encode()}
    try:
        with fonts_for(figure.findobj(Text)):
            figure.savefig(image, format=kind, **marking)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot save the figure: {error}. Give a writable .png, .svg or .pdf.") from None
    write_file(path, image.getvalue())


def draw_band(panel: Axes, paths: np.ndarray, colour: str) -> Any:
    """Draw the mean of [replication, tick] over the middle 95% of replications, and give the line."""
    ticks = np.arange(paths.shape[1])
    if len(paths) > 1:
        panel.fill_between(ticks, *np.percentile(paths, [2.5, 97.5], axis=0), color=colour, alpha=0.2, linewidth=0)
    return panel.plot(ticks, paths.mean(axis=0), color=colour, linewidth=1.6)[0]


def draw_result(provenance: dict[str, Any], counts: pd.DataFrame) -> Figure:
    scenario, replications = provenance["scenario"], provenance["replications"]
    cities = [city["name"] for city in scenario["cities"]]

    def column(name: str) -> np.ndarray:
        return counts[name].to_numpy().reshape(replications, scenario["ticks"] + 1, len(cities), -1)

    by_city = {"Infected": ("people", column("infected").sum(axis=3))}
    if "hospital_load" in counts:
        by_city["Hospital load"] = ("patients per bed", column("hospital_load")[..., 0])
    if "dead" in counts:
        by_city["Dead"] = ("people", column("dead").sum(axis=3))
    bands = ". Lines are means; bands hold 95% of runs" if replications > 1 else ""
    layout = (2, 2) if len(by_city) == 3 else (1, 1 + len(by_city))
    figure, (whole, *panels) = new_figure(run_title(provenance) + bands, *layout)
    states = [state for state in STATE_COLOURS if state in counts]
    lines = [draw_band(whole, column(state).sum(axis=(2, 3)), STATE_COLOURS[state]) for state in states]
    whole.legend(lines, states, frameon=False)
    whole.set(title="Everyone", xlabel="tick", ylabel="people")
    named = np.sort(np.argsort(-by_city["Infected"][1].mean(axis=0).max(axis=0), kind="stable")[: len(COLOURS)])
    for panel, (title, (unit, paths)) in zip(panels, by_city.items(), strict=True):
        lines = draw_cities(panel, paths, named)
        panel.set(title=f"{title} by city", xlabel="tick", ylabel=unit)
        if title == "Hospital load":
            panel.axhline(1.0, color="#555555", linestyle=":", linewidth=1)
    heading = f"Worst {len(named)} of {len(cities):,}" if len(named) < len(cities) else None
    names = [plain_text(cities[city][:30]) for city in named]
    panels[0].legend(lines, names, title=heading, frameon=False, loc="upper right")
    return figure


def draw_cities(panel: Axes, paths: np.ndarray, named: np.ndarray) -> list[Any]:
    """Draw [replication, tick, city]: the named cities in colour, and the rest in grey behind them."""
    rest = np.delete(paths.mean(axis=0), named, axis=1)
    if rest.size:
        panel.plot(rest, color=_BACKGROUND, linewidth=0.5)
    return [draw_band(panel, paths[..., city], colour) for city, colour in zip(named, COLOURS, strict=False)]
