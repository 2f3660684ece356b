"""The standard figure of a run, and the style that every figure shares."""

import datetime
import io
import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, FigureBase
from matplotlib.text import Text

from epimigrate.errors import InputError
from epimigrate.results.fonts import fonts_for
from epimigrate.results.outcomes import infected_in
from epimigrate.results.summary import run_title
from epimigrate.scenarios.keys.diseases import UNTESTED
from epimigrate.scenarios.keys.spec import graph_of
from epimigrate.storage.layout import exists
from epimigrate.storage.output import check_figure, figure_mark, user_path, write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STATE_COLOURS = dict(zip(("susceptible", "infected", "recovered", "exposed"), COLOURS, strict=False), dead="#000000")
_MORE_COLOURS = ("#D55E00", "#E69F00", "#882255", "#56B4E9", "#999933", "#332288", "#44AA99", "#AA4499", "#777777")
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


class Strip(NamedTuple):
    """A row of small panels, with its own title, below a figure's main ones."""

    title: str
    panels: int
    draw: Callable[[list[Axes]], None]
    height: float = 2.3


def new_figure(title: str, rows: int, columns: int, strips: Sequence[Strip] = ()) -> tuple[Figure, list[Axes]]:
    """Give the figure and its main panels. Any strips are already drawn."""
    heights = [3.3 * rows] * bool(rows) + [strip.height for strip in strips]
    figure = NotebookFigure(figsize=(5.2 * columns, sum(heights) + 0.6), dpi=110, layout="constrained")
    figure.suptitle(plain_text(title), fontsize=10)
    parts: list[Any] = [figure]
    if strips:
        parts = list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)
    main = _panels(parts.pop(0), rows, columns) if rows else []
    for strip, part in zip(strips, parts, strict=True):
        part.suptitle(plain_text(strip.title), fontsize=11, x=0.01, ha="left", fontweight="bold")
        strip.draw(_panels(part, 1, strip.panels))
    return figure, main


def _panels(part: FigureBase, rows: int, columns: int) -> list[Axes]:
    axes = list(part.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return axes


def state_colours(states: Iterable[str]) -> dict[str, str]:
    """Give the familiar states their own colours, and the others the rest in turn. Results hold no untested apart."""
    shown = [state for state in states if state not in UNTESTED]
    taken = {STATE_COLOURS.get(state) for state in shown}
    spare = itertools.cycle([colour for colour in _MORE_COLOURS if colour not in taken])
    return {state: STATE_COLOURS.get(state) or next(spare) for state in shown}


def show_dates(figure: Figure, start: datetime.date | str | None, days_per_tick: float | None, most: int = 6) -> Figure:
    """Mark every axis of ticks with dates, if the scenario has a start."""
    for panel in (panel for panel in figure.axes if start and panel.get_xlabel() == "tick"):
        first, days, limits = dates.date2num(np.datetime64(start)), days_per_tick or 1.0, panel.get_xlim()
        span = first + max(limits[0], 0.0) * days, first + max(limits[1] * days, 3.0)
        locator = dates.AutoDateLocator(minticks=most // 2, maxticks=most)
        marks = [mark for mark in locator.tick_values(*dates.num2date(span)) if span[0] <= mark <= span[1]]
        marks = marks[:: 1 + (len(marks) > most)]
        form = "%b %Y" if span[1] - span[0] > 330 else "%d %b"
        panel.set_xticks(
            [(mark - first) / days for mark in marks], [f"{dates.num2date(mark):{form}}" for mark in marks]
        )
        panel.set(xlabel="date" if "Y" in form else f"date, from {start}", xlim=limits)
    return figure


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


def use_log_scale(panel: Axes) -> None:
    """Show at most six powers of ten, since a mean field falls towards 0 for ever."""
    top = max((float(np.nanmax(line.get_ydata(), initial=0.0)) for line in panel.lines), default=0.0) or 1.0
    panel.set_ylim(max(top * 1e-6, min(0.5, top / 1000)), 2 * top)
    panel.set_yscale("log")
    panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def draw_result(
    provenance: dict[str, Any], counts: pd.DataFrame, strips: Sequence[Strip] = (), *, log: bool = False
) -> Figure:
    scenario, replications = provenance["scenario"], provenance["replications"]
    cities, disease, counts = [city["name"] for city in scenario["cities"]], graph_of(scenario), without_homes(counts)

    def column(name: str) -> np.ndarray:
        return counts[name].to_numpy().reshape(replications, scenario["ticks"] + 1, len(cities), -1)

    colours, infected = state_colours(disease.columns), infected_in(column, disease).sum(axis=3)
    people = np.maximum(sum(column(state).sum(axis=3) for state in colours), 1e-200)
    named = worst_cities((infected / people).mean(axis=0))
    # Where only the worst are named, small cities among them must show.
    unit, share = ("people", 1.0) if len(named) == len(cities) else ("% of the city", 100 / people)
    by_city, start = {"Infected": (unit, infected * share)}, np.maximum(people[:, :1], 1.0)
    new = {"New cases": (COLOURS[1], column("new_infections").sum(axis=(2, 3)).astype(float))}
    if "hospital_load" in counts:
        by_city["Hospital load"] = ("patients per bed", column("hospital_load")[..., 0])
    if "dead" in counts:
        by_city["Dead"] = (unit, column("dead").sum(axis=3) * (share if unit == "people" else 100 / start))
        new["New deaths"] = ("#000000", np.diff(column("dead").sum(axis=(2, 3)), prepend=0.0))
    bands = ". Lines are means; bands hold 95% of runs" if replications > 1 else ""
    wanted = 1 + len(by_city) + len(new)
    figure, (whole, *panels) = new_figure(run_title(provenance) + bands, (wanted + 1) // 2, 2, strips)
    lines = [draw_band(whole, column(state).sum(axis=(2, 3)), colour) for state, colour in colours.items()]
    name_lines(whole, lines, colours)
    whole.set(title="Everyone", xlabel="tick", ylabel="people")
    for panel, (title, (unit, paths)) in zip(panels, by_city.items(), strict=False):
        lines = draw_cities(panel, paths, named)
        panel.set(title=f"{title} by city", xlabel="tick", ylabel=unit)
        if title == "Hospital load":
            panel.axhline(1.0, color="#555555", linestyle=":", linewidth=1)
    heading = f"Worst {len(named)} of {len(cities):,}, per head" if len(named) < len(cities) else None
    name_lines(panels[0], lines, [cities[city] for city in named], heading)
    for panel, (title, (colour, paths)) in zip(panels[len(by_city) :], new.items(), strict=False):
        paths[:, 0] = np.nan
        draw_band(panel, paths, colour)
        panel.set(title=title, xlabel="tick", ylabel=f"people {each_tick(scenario)}")
    for panel in (whole, *panels[: wanted - 1]) if log else ():
        use_log_scale(panel)
    for spare in panels[wanted - 1 :]:
        spare.remove()
    return show_dates(figure, scenario.get("start"), scenario.get("days_per_tick"))


def worst_cities(prevalence: np.ndarray) -> np.ndarray:
    """Give the cities that get a colour, from [tick, city]: those with the highest peaks per head."""
    return np.sort(np.argsort(-prevalence.max(axis=0), kind="stable")[: len(COLOURS)])


def each_tick(scenario: dict[str, Any]) -> str:
    days = (scenario.get("days_per_tick") or 1) if scenario.get("start") else None
    return {1: "a day", 7: "a week"}.get(days or 0, "a tick")


def without_homes(counts: pd.DataFrame) -> pd.DataFrame:
    """Undo the option `by_home`."""
    if "home" not in counts:
        return counts
    keys = [name for name in ("replication", "tick", "date", "city", "group") if name in counts]
    how = {name: "first" if name == "hospital_load" else "sum" for name in counts.columns.drop([*keys, "home"])}
    return counts.groupby(keys, observed=True, as_index=False).agg(how)


def draw_cities(panel: Axes, paths: np.ndarray, named: np.ndarray) -> list[Any]:
    """Draw [replication, tick, city]: the named cities in colour, and the rest in grey behind them."""
    draw_background(panel, np.delete(paths.mean(axis=0), named, axis=1))
    return [draw_band(panel, paths[..., city], colour) for city, colour in zip(named, COLOURS, strict=False)]


def draw_background(panel: Axes, paths: np.ndarray) -> None:
    """Draw [tick, city] in grey. One broken line draws far quicker than many."""
    if paths.size:
        ticks, values = np.append(np.arange(len(paths)), np.nan), np.vstack([paths, np.full(paths.shape[1], np.nan)])
        panel.plot(np.tile(ticks, paths.shape[1]), values.T.ravel(), color=_BACKGROUND, linewidth=0.5)


def name_lines(panel: Axes, lines: Sequence[Any], names: Iterable[str], heading: str | None = None) -> None:
    """Put a legend in the emptiest corner. matplotlib's own search is slow among thousands of lines."""
    points = np.concatenate([line.get_xydata() for line in panel.lines if line.get_transform() == panel.transData])
    points = points[np.isfinite(points).all(axis=1)] if len(points) else np.zeros((0, 2))
    low, span = points.min(axis=0, initial=np.inf), np.ptp(points, axis=0) if len(points) else 1.0
    across, up = ((points - low) / np.maximum(span, 1e-200)).T
    sides = {"right": across > 0.6, "left": across < 0.4}
    heights = {"upper": up > 0.5, "center": (up > 0.25) & (up < 0.75), "lower": up < 0.5}
    crowds = {
        f"{height} {side}": (rows & columns).sum()
        for height, rows in heights.items()
        for side, columns in sides.items()
    }
    place: Any = min(crowds, key=crowds.__getitem__)
    look: dict[str, Any] = {"fontsize": 8, "title_fontsize": 8, "framealpha": 0.7, "edgecolor": "none"}
    panel.legend(
        lines, [plain_text(name[:30]) for name in names], title=heading, loc=place, ncols=1 + len(lines) // 10, **look
    )
