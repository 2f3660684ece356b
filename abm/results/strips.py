"""Rows of small panels: outcomes for each kind of person, and who infected whom."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from epimigrate.results.figure import COLOURS, Strip, plain_text
from epimigrate.results.outcomes import LABELS, PER_PERSON
from epimigrate.results.summary import describe_sample
from epimigrate.results.transmission import FINISHED, Transmission

_MOST_BARS = 12
_BETTER, _WORSE, _UNCLEAR = COLOURS[0], COLOURS[1], "#999999"
_GOOD_SIGN = {"attack_rate": -1, "death_rate": -1, "welfare_per_person": 1}  # a move is neither good nor bad


def breakdown_strips(breakdown: pd.DataFrame) -> Iterator[Strip]:
    rates = [name for name in PER_PERSON if name in breakdown]
    long = breakdown.melt(["by", "level"], rates, "outcome").dropna()
    for name, part in long.groupby("by", observed=True):
        samples = part.groupby(["level", "outcome"], observed=True, sort=False)["value"]
        rows = [[level, outcome, *describe_sample(each.to_numpy())[:3]] for (level, outcome), each in samples]
        yield levels_strip(f"By {name}", pd.DataFrame(rows, columns=["level", "outcome", "value", "low", "high"]))


def levels_strip(title: str, table: pd.DataFrame, *, changes: bool = False) -> Strip:
    """Draw a bar for each level and outcome, from `value` and its interval. Of many levels, the extremes are shown."""
    outcomes = [name for name in PER_PERSON if name in set(table["outcome"])]
    levels = list(dict.fromkeys(table["level"]))
    if len(levels) > _MOST_BARS:
        leading = outcomes[-1] if changes and outcomes[-1] in _GOOD_SIGN else outcomes[0]
        ranked = table[table["outcome"] == leading].sort_values("value", kind="stable")["level"].tolist()
        if title.split()[-1] in ("city", "home", "group"):
            title += f": the highest and lowest of {len(levels):,} in {LABELS[leading].lower()}"
            levels = list(dict.fromkeys([*ranked[: _MOST_BARS // 2], *ranked[-_MOST_BARS // 2 :]]))[::-1]
    draw = functools.partial(_draw_levels, table, levels, outcomes, changes)
    return Strip(title, len(outcomes), draw, 1.2 + 0.2 * min(len(levels), _MOST_BARS))


def _draw_levels(
    table: pd.DataFrame, levels: list[str], outcomes: list[str], changes: bool, panels: list[Axes]
) -> None:
    places = np.arange(len(levels))
    named, count = places[:: -(-len(levels) // _MOST_BARS)], len(levels)
    ends = {f"1 of {count}": f"1 of {count}, least", f"{count} of {count}": f"{count} of {count}, most"}
    names = [plain_text(ends.get(level, str(level))[:24]) for level in levels]
    for panel, outcome in zip(panels, outcomes, strict=True):
        rows = table[table["outcome"] == outcome].set_index("level").reindex(levels)
        value, low, high = (rows[name].to_numpy(float) for name in ("value", "low", "high"))
        sign = np.sign(value) * _GOOD_SIGN.get(outcome, 0) * ~((low <= 0) & (high >= 0))
        colours = np.select([sign > 0, sign < 0], [_BETTER, _WORSE], _UNCLEAR).tolist() if changes else _BETTER
        if outcome == "welfare_per_person" and not changes:  # its zero means nothing
            panel.plot(value, places, "o", color=_BETTER)
        else:
            panel.barh(places, value, color=colours)
            panel.axvline(0, color="black", linewidth=0.8)
        panel.hlines(places, low, high, color="black", linewidth=1)
        panel.set_yticks(named, [names[place] * (panel is panels[0]) for place in named])
        panel.set_ylim(len(levels) - 0.5, -0.5)
        panel.set_title(LABELS[outcome], fontsize=10)
        panel.tick_params(labelsize=8)
        panel.xaxis.set_major_locator(ticker.MaxNLocator(3))
        panel.xaxis.set_major_formatter(ticker.FuncFormatter(lambda number, _: f"{number:,.6g}"))


def transmission_strip(found: Transmission) -> Strip:
    return Strip("Who infected whom", 4, functools.partial(_draw_transmission, found), 2.8)


def _draw_transmission(found: Transmission, panels: list[Axes]) -> None:
    offspring, cohorts, times, cities = panels
    offspring.plot(found.offspring["offspring"], found.offspring["share"], ".", color=_BETTER)
    offspring.set(xlabel="people infected", ylabel="share of cases", yscale="log" if len(found.offspring) else "linear")
    settled = found.r_by_tick[found.r_by_tick["finished"] >= FINISHED]
    cohorts.plot(settled["tick"], settled["r"], ".-", color=_BETTER, markersize=3, linewidth=1)
    cohorts.axhline(1.0, color="#555555", linestyle=":", linewidth=1)
    cohorts.set(xlabel="tick", ylim=(0, None))
    times.bar(found.generation_times["ticks"], found.generation_times["share"], 1.0, color=_BETTER)
    times.set(xlabel="ticks", ylabel="share of cases")
    most = found.brought.dropna().nlargest(_MOST_BARS * 2 // 3, "share")[::-1]
    cities.barh(range(len(most)), most["share"], color=_BETTER)
    cities.set_yticks(range(len(most)), [plain_text(str(name)[:16]) for name in most["city"]])
    cities.set(xlabel="share of cases", xlim=(0, None))
    for panel, title in zip(
        panels, ("Offspring", "R, by time of infection", "Generation time", "Brought by travellers"), strict=True
    ):
        panel.set_title(title, fontsize=10)
        panel.tick_params(labelsize=8)
