"""The experiments' figures. Each has a panel for each outcome."""

import functools
import math
from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from epimigrate.analysis.experiments.experiment import cell, for_everyone, splits, unsplit
from epimigrate.results.figure import COLOURS, Strip, new_figure, plain_text
from epimigrate.results.outcomes import LABELS
from epimigrate.results.strips import levels_strip

_MOST_TICKS = 12


def draw_comparison(title: str, table: pd.DataFrame) -> Figure:
    """Rows are groups, in a colour for each scenario. Without groups, rows are scenarios."""
    if "by" in table:
        return _draw_gains(title, table)
    scenarios, grouped = list(table["scenario"].unique()), table["group"].nunique() > 1
    names = list(table["group"].unique()) if grouped else scenarios
    bars = ". Bars are 95% intervals" if table["difference_low"].notna().any() else ""
    bars += ", and shading the middle 95% of draws" * ("low" in table and bool(bars))
    figure, panels = _panels(title + bars, table, len(names) * (len(scenarios) if grouped else 1))
    marks = {}
    for panel, rows in panels:
        for number, (scenario, colour) in enumerate(zip(scenarios, cycle(COLOURS))):
            own = rows[rows["scenario"] == scenario]
            shift = 0.6 * ((number + 0.5) / len(scenarios) - 0.5) * grouped
            places = [names.index(name) + shift for name in own["group" if grouped else "scenario"]]
            if "low" in own:
                panel.hlines(places, own["low"], own["high"], color=colour, alpha=0.25, linewidth=7)
            margin = _margin(own, "difference")
            marks[scenario] = panel.errorbar(own["difference"], places, xerr=margin, fmt="o", color=colour, capsize=3)
        panel.axvline(0.0, color="#555555", linestyle=":", linewidth=1)
        _name_rows(panel, names, "difference")
    if grouped:
        _legend(figure, marks)
    return figure


def _draw_gains(title: str, table: pd.DataFrame) -> Figure:
    """Who gains and who pays: a row of panels for each scenario and split."""
    names = {"difference": "value"} | ({} if "low" in table else {"difference_low": "low", "difference_high": "high"})
    strips = [
        levels_strip(f"{cell(scenario)}, by {name}", rows.rename(columns=names), changes=True)
        for scenario, part in table.groupby("scenario", sort=False)
        for name, rows in splits(part)
    ]
    lines = ". Lines are 95% intervals" if table["difference_low"].notna().any() else ""
    lines = ". Lines hold the middle 95% of draws" if lines and "low" in table else lines
    return new_figure(f"{title}\nBlue is a gain, and orange a loss{lines}", 0, 2, strips)[0]


def draw_sensitivity(title: str, table: pd.DataFrame) -> Figure:
    is_sobol, keys = "total" in table, list(table["key"].unique())
    bars = {"first_order": "first order", "total": "total"} if is_sobol else {"mu_star": "mu*", "sigma": "sigma"}
    figure, panels = _panels(f"{title}. Lines are 95% intervals", table, 2 * len(keys))
    marks = {}
    for panel, rows in panels:
        for (column, label), shift, colour in zip(bars.items(), (-0.19, 0.19), COLOURS, strict=False):
            margin = _margin(rows, column) if f"{column}_high" in rows else None
            places = np.arange(len(keys)) + shift
            marks[label] = panel.barh(places, rows[column].fillna(0.0), 0.36, xerr=margin, color=colour)
        _name_rows(panel, keys, "share of the variance" if is_sobol else "change over the key's range")
        if not rows[list(bars)].fillna(0.0).to_numpy().any():
            panel.text(0.5, 0.5, "does not vary", ha="center", transform=panel.transAxes)
            panel.set_xticks([])
    _legend(figure, marks)
    return figure


def draw_sweep(title: str, table: pd.DataFrame, keys: list[str], *, of_draws: bool = False) -> Figure:
    """The key with the most values runs across. The others, or else the groups, make lines, or a heat map's rows."""
    table = table.assign(mean_low=table["low"], mean_high=table["high"]) if of_draws else table
    across = max(keys, key=lambda key: (table[key].nunique(), pd.api.types.is_numeric_dtype(table[key])))
    others = [key for key in keys if key != across and table[key].nunique() > 1]
    if "by" in table and not others:
        return _draw_split_sweep(title, table, across)
    table = for_everyone(unsplit(table)) if others else table
    table = table.assign(
        line=table[others or ["group"]]
        .map(lambda value: f"{value:.12g}" if isinstance(value, float) else str(value))
        .agg(", ".join, axis=1)
    )
    lines, heading = list(table["line"].unique()), ", ".join(others)
    as_lines = len(lines) <= len(COLOURS)
    spans = "the middle 95% of draws" if of_draws else "95% intervals of the mean"
    bands = f". Shading and bars are {spans}" if as_lines and table["mean_low"].notna().any() else ""
    figure, panels = _panels(title + bands, table, _MOST_TICKS)
    marks: dict[str, Any] = {}
    for panel, rows in panels:
        if as_lines:
            marks |= _draw_lines(panel, rows, across, lines, list(table[across].unique()))
        else:
            _draw_heat(figure, panel, rows.pivot_table("mean", "line", across, sort=False), heading)
        panel.set_xlabel(plain_text(across))
    if len(marks) > 1:
        _legend(figure, marks, heading)
    return figure


def _draw_split_sweep(title: str, table: pd.DataFrame, across: str) -> Figure:
    def draw(rows: pd.DataFrame, panels: list[Axes]) -> None:
        levels = list(dict.fromkeys(rows["level"]))
        for panel, (outcome, own) in zip(
            panels, rows.assign(line=rows["level"]).groupby("outcome", sort=False), strict=True
        ):
            if len(levels) <= len(COLOURS):
                marks = _draw_lines(panel, own, across, levels, list(rows[across].unique()))
                panels[0].legend(marks.values(), [plain_text(cell(name)) for name in marks], frameon=False, fontsize=7)
            else:
                _draw_heat(panel.figure, panel, own.pivot_table("mean", "line", across, sort=False), "")
            panel.set_title(LABELS[str(outcome)], fontsize=10)
            panel.set_xlabel(plain_text(across), fontsize=8)
            panel.tick_params(labelsize=8)

    strips = [
        Strip(f"By {name}", rows["outcome"].nunique(), functools.partial(draw, rows), 3.0)
        for name, rows in splits(table)
    ]
    return new_figure(title, 0, 2, strips)[0]


def _draw_lines(panel: Axes, rows: pd.DataFrame, across: str, lines: list[str], values: list[Any]) -> dict[str, Any]:
    marks: dict[str, Any] = {}
    for number, (line, colour) in enumerate(zip(lines, COLOURS, strict=False)):
        own = rows[rows["line"] == line].sort_values(across)
        if pd.api.types.is_numeric_dtype(rows[across]):
            panel.fill_between(own[across], own["mean_low"], own["mean_high"], color=colour, alpha=0.2, linewidth=0)
            marks[line] = panel.plot(own[across], own["mean"], "o-", color=colour, markersize=3)[0]
            if _is_log_spaced(np.sort(values)):
                panel.set_xscale("log")
                panel.xaxis.set_major_formatter(_number_format())
        else:
            places = [values.index(value) + 0.3 * ((number + 0.5) / len(lines) - 0.5) for value in own[across]]
            marks[line] = panel.errorbar(places, own["mean"], _margin(own, "mean"), fmt="o", color=colour, capsize=3)
            panel.set_xticks(*_ticks(values))
            panel.set_xlim(-0.5, len(values) - 0.5)
    if np.ptp(rows["mean"]) <= 1e-9 * (size := rows["mean"].abs().max()):  # do not magnify rounding
        panel.set_ylim(rows["mean"].mean() + np.array([-0.05, 0.05]) * (size or 1.0))
    return marks


def _is_log_spaced(values: np.ndarray) -> bool:
    """Whether some values would lie more evenly on a logarithmic axis, as 1, 3, 10 and 30 do."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 4 * values[0]:
        return False
    plain, logarithmic = (np.diff(each) for each in (values.astype(float), np.log(values.astype(float))))
    return bool(logarithmic.std() / logarithmic.mean() < 0.5 * plain.std() / plain.mean())


def _draw_heat(figure: FigureBase, panel: Axes, means: pd.DataFrame, heading: str) -> None:
    figure.colorbar(panel.imshow(means, aspect="auto", origin="lower"), ax=panel, format=_number_format())
    panel.set_xticks(*_ticks(means.columns, 3 if max(len(cell(value)) for value in means.columns) > 6 else 6))
    panel.set_yticks(*_ticks(means.index))
    panel.set_ylabel(plain_text(heading))


def _panels(title: str, table: pd.DataFrame, rows_of_marks: int) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    outcomes = [name for name in LABELS if name in set(table["outcome"])]
    columns = 2 if len(outcomes) <= 4 else 3
    rows = math.ceil(len(outcomes) / columns)
    figure, axes = new_figure(title, rows, columns)
    figure.set_size_inches(4.6 * columns, rows * min(1.2 + 0.17 * max(rows_of_marks, 3), 9.0) + 1.0)
    for spare in axes[len(outcomes) :]:
        spare.remove()
    for panel, outcome in zip(axes, outcomes, strict=False):
        panel.set_title(LABELS[outcome])
    return figure, zip(axes, (table[table["outcome"] == outcome] for outcome in outcomes), strict=False)


def _margin(rows: pd.DataFrame, column: str) -> Any:
    margins = np.array([rows[column] - rows[f"{column}_low"], rows[f"{column}_high"] - rows[column]], float)
    return None if np.isnan(margins).all() else np.fmax(margins, 0.0)


def _name_rows(panel: Axes, names: list[str], unit: str) -> None:
    panel.set_yticks(*_ticks(names, 50))
    panel.set(ylim=(len(names) - 0.5, -0.5), xlabel=unit)
    panel.xaxis.set_major_locator(ticker.MaxNLocator(4))
    panel.xaxis.set_major_formatter(_number_format())
    place = panel.get_subplotspec()
    panel.tick_params(labelleft=place is None or place.is_first_col())


def _number_format() -> ticker.Formatter:
    return ticker.FuncFormatter(lambda value, _: f"{round(value, 12):z,.10g}")


def _ticks(values: Iterable[Any], most: int = _MOST_TICKS) -> tuple[range, list[str]]:
    labels = [plain_text(cell(value)) for value in values]
    step = math.ceil(len(labels) / most)
    return range(0, len(labels), step), labels[::step]


def _legend(figure: Figure, marks: dict[str, Any], heading: str = "") -> None:
    labels, title = [plain_text(cell(name)) for name in marks], plain_text(heading)
    figure.legend(marks.values(), labels, title=title, loc="outside lower center", ncols=4, frameon=False)
