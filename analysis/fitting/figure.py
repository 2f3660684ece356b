"""A fit's figure: the data over their predictive bands, and below them each parameter's posterior."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.fitting.observing.reading import LABELS
from epimigrate.results.figure import COLOURS, new_figure, plain_text, show_dates

_MOST_SERIES, _MOST_KEYS = 12, 24


def draw_fit(
    title: str, record: dict[str, Any], table: pd.DataFrame, draws: pd.DataFrame, data: pd.DataFrame
) -> Figure:
    labelled = data.fillna(dict.fromkeys(LABELS, ""))
    series = [rows for _, rows in labelled.groupby(["column", *LABELS], sort=False)]
    if len(series) > _MOST_SERIES:
        title += f"\nThe largest {_MOST_SERIES} of {len(series):,} series"
        sizes = pd.Series([rows["observed"].sum() for rows in series])
        ranks = sizes.groupby([rows["column"].iloc[0] for rows in series]).rank(method="first", ascending=False)
        series = [series[at] for at in sorted(ranks.sort_values(kind="stable").index[:_MOST_SERIES])]
    keys = table.head(_MOST_KEYS)
    across = min(len(series), 3)
    narrow = min(len(keys), 4 if across < 3 else 6)
    above, below = math.ceil(len(series) / across), math.ceil(len(keys) / narrow)
    figure, (blank,) = new_figure(title, 1, 1)
    blank.remove()
    figure.set_size_inches(10.4 if across < 3 else 14.0, 3.0 * above + 1.9 * below + 0.6)
    halves = figure.add_gridspec(2, 1, height_ratios=[3.0 * above, 1.9 * below])
    upper, lower = halves[0].subgridspec(above, across), halves[1].subgridspec(below, narrow)
    for place, rows in enumerate(series):
        _draw_series(figure.add_subplot(upper[place]), rows)
    figure.axes[0].legend(frameon=False, fontsize=8)
    for place, (_, row) in enumerate(keys.iterrows()):
        _draw_posterior(figure.add_subplot(lower[place]), draws[row["key"]], row)
    return show_dates(figure, record["scenario"].get("start"), record["scenario"].get("days_per_tick"))


def _draw_series(panel: Axes, rows: pd.DataFrame) -> None:
    """A window that is longer than the others, as after a gap, is scaled to theirs."""
    ticks, widths = rows["tick"].to_numpy(), (rows["tick"] - rows["first_tick"] + 1).to_numpy()
    usual = int(np.bincount(widths).argmax())

    def scaled(name: str) -> np.ndarray:
        return np.asarray(rows[name].to_numpy() * usual / widths)

    for low, high, label, alpha in (("low", "high", "95%", 0.18), ("lower_quartile", "upper_quartile", "50%", 0.35)):
        panel.fill_between(ticks, scaled(low), scaled(high), color=COLOURS[0], alpha=alpha, linewidth=0, label=label)
    panel.plot(ticks, scaled("median"), color=COLOURS[0], linewidth=1.2, label="median")
    held_out = rows["held_out"].to_numpy()
    for chosen, colour, label in ((~held_out, "#000000", "observed"), (held_out, COLOURS[1], "held out")):
        if chosen.any():
            panel.plot(ticks[chosen], scaled("observed")[chosen], ".", color=colour, markersize=4, label=label)
    column, city, group, origin, destination = rows.iloc[0][["column", *LABELS]]
    route = " ".join(filter(None, [origin and f"from {origin}", destination and f"to {destination}"]))
    panel.set_title(plain_text(", ".join(filter(None, [column, city, route, group]))[:60]), fontsize=10)
    panel.set(xlabel="tick", ylabel="people" if usual == 1 else f"people in {usual} ticks")
    panel.spines[["top", "right"]].set_visible(False)


def _draw_posterior(panel: Axes, draws: "pd.Series[float]", row: "pd.Series[Any]") -> None:
    low, high = draws.quantile([0.001, 0.999])
    bins = np.linspace(low, high, 31) if high > low else np.array([low - 0.5, low + 0.5])
    if (draws % 1 == 0).all() and high - low < 60:
        bins = np.arange(draws.min() - 0.5, draws.max() + 1)
    elif low > 0 and high > 100 * low and row["mean"] > 1.5 * row["median"]:
        bins = np.geomspace(low, high, 31)
        panel.set_xscale("log")
    panel.hist(draws, bins.tolist(), color=COLOURS[0], alpha=0.6)
    for name, style in (("low", ":"), ("median", "-"), ("high", ":")):
        panel.axvline(row[name], color="#000000", linestyle=style, linewidth=0.8)
    if panel.get_xscale() == "linear":
        panel.locator_params(axis="x", nbins=3)
    key = row["key"].removeprefix("disease.parameters.").removeprefix("interventions.")
    panel.set_title(plain_text(key if len(key) < 34 else f"…{key[-32:]}"), fontsize=8)
    panel.set_yticks([])
    panel.tick_params(labelsize=8)
    panel.spines[["top", "right", "left"]].set_visible(False)
