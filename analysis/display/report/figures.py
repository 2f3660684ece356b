"""The report's figures. Each stays readable from one city to thousands."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.display.report.sample import Moved, Sample
from epimigrate.results.figure import COLOURS, draw_band, draw_cities, name_lines, new_figure, plain_text, use_log_scale
from epimigrate.scenarios.array_types import Floats

MOST_PANELS = 12
MOST_IN_MATRIX = 30
_MOST_LABELS = 30


def city_panels(sample: Sample) -> Figure:
    cities = sorted(sample.worst_first[:MOST_PANELS])
    columns = 2 if len(cities) == 4 else min(len(cities), 3)
    figure, panels = new_figure("", math.ceil(len(cities) / columns), columns)
    figure.set_size_inches(10.4, 2.5 * len(panels) / columns + 0.5)
    for panel, city in zip(panels, cities, strict=False):
        lines = [
            draw_band(panel, sample.column(state)[:, :, city].sum(axis=2), colour)
            for state, colour in sample.colours.items()
        ]
        panel.set(title=_label(sample.scenario.cities[city]), xlabel="tick", ylabel="people")
        if sample.log:
            use_log_scale(panel)
    for panel in panels[len(cities) :]:
        panel.set_visible(False)
    figure.legend(
        lines, map(_label, sample.colours), loc="outside lower center", ncols=min(len(lines), 7), frameon=False
    )
    return figure


def every_city(sample: Sample) -> Figure:
    """Draw a row for each city, with the earliest peak at the top."""
    prevalence = sample.prevalence
    maps = {"Prevalence": ("% of the living who are infected", prevalence)}
    if "hospital_load" in sample.counts:
        maps["Hospital load"] = ("patients per bed", sample.column("hospital_load")[..., 0].mean(axis=0))
    order = np.argsort(prevalence.argmax(axis=0), kind="stable")
    figure, panels = new_figure("", 1, len(maps))
    figure.set_size_inches(10.4, 2.2 + 0.14 * min(len(order), _MOST_LABELS))
    for panel, (title, (unit, values)) in zip(panels, maps.items(), strict=True):
        _heat_map(figure, panel, values.T[order], unit, [sample.scenario.cities[city] for city in order])
        panel.set(title=title, xlabel="tick")
    return figure


def flows(sample: Sample, moves: Moved) -> Figure:
    scenario, by_tick, by_route = sample.scenario, moves.by_state, moves.by_pair.sum(axis=0)
    figure, (over_time, between) = new_figure("", 1, 2)
    figure.set_size_inches(10.4, 3.8 if len(scenario.cities) < 15 else 5.2)
    for index, state in enumerate(sample.movers):
        colour = sample.colours.get(state, COLOURS[-2 - index % 2])
        over_time.plot(np.arange(1, scenario.ticks + 1), by_tick[:, index], color=colour, label=_label(state))
    over_time.legend(frameon=False)
    over_time.set(title="People who moved", xlabel="tick", ylabel="people a tick")
    pairs, _ = scenario.routes.pairs
    ends = np.array([pairs.origin, pairs.destination], np.int64)
    traffic = np.bincount(ends.ravel(), np.tile(by_route, 2), len(scenario.cities))
    busiest = np.sort(np.argsort(-traffic, kind="stable")[:MOST_IN_MATRIX])
    shown = np.isin(ends, busiest).all(axis=0)
    matrix = np.full((len(busiest),) * 2, np.nan)
    matrix[*np.searchsorted(busiest, ends[:, shown])] = by_route[shown]
    names = [scenario.cities[city] for city in busiest]
    _heat_map(figure, between, matrix, "people, over the whole run", names)
    between.set_xticks(range(len(names)), map(_label, names), rotation=90, fontsize=8)
    title = "By route" if len(names) == len(scenario.cities) else f"Between the {len(names)} busiest cities"
    between.set(title=title, xlabel="to", ylabel="from")
    return figure


def welfare(sample: Sample) -> Figure:
    """Tick 0 has no welfare, so it is left blank."""
    figure, (whole, by_city) = new_figure("", 1, 2)
    earned = sample.column("welfare").sum(axis=3)
    earned[:, 0] = np.nan
    people = np.maximum(sample.people.sum(axis=3), 1e-200)
    draw_band(whole, earned.sum(axis=2) / people.sum(axis=2), COLOURS[0])
    whole.set(title="Everyone", xlabel="tick", ylabel="utility per person and tick")
    _city_lines(sample, by_city, earned / people)
    by_city.set(title="By city", xlabel="tick", ylabel="utility per person and tick")
    return figure


def own_columns(sample: Sample, names: Sequence[str]) -> Figure:
    """Draw the columns that the rule adds, such as wages and rents."""
    figure, panels = new_figure("", math.ceil(len(names) / 2), 2)
    for panel, name in zip(panels, names, strict=False):
        people = name == "visitors"
        _city_lines(sample, panel, sample.column(name).sum(axis=3) if people else sample.column(name).mean(axis=3))
        label = plain_text(name.replace("_", " "))
        panel.set(
            title=label.capitalize(), xlabel="tick", ylabel="people" if people else f"{label}, in the model's units"
        )
    for panel in panels[len(names) :]:
        panel.set_visible(False)
    return figure


def groups(sample: Sample) -> Figure:
    states = {"infected": sample.infected} | ({"dead": sample.column("dead")} if "dead" in sample.counts else {})
    figure, panels = new_figure("", 1, len(states))
    named = np.arange(min(len(sample.scenario.groups), len(COLOURS)))
    for panel, state in zip(panels, states, strict=True):
        shares = 100 * states[state].sum(axis=2) / np.maximum(sample.people.sum(axis=2), 1e-200)
        lines = draw_cities(panel, shares, named)
        panel.set(title=state.capitalize(), xlabel="tick", ylabel="% of the group")
    panels[0].legend(lines, [_label(sample.scenario.groups[group]) for group in named], frameon=False)
    return figure


def _city_lines(sample: Sample, panel: Axes, paths: Floats) -> None:
    named = np.sort(sample.worst_first[: len(COLOURS)])
    lines = draw_cities(panel, paths, named)
    name_lines(panel, lines, [sample.scenario.cities[city] for city in named])


def _heat_map(figure: Figure, panel: Axes, values: Floats, unit: str, rows: Sequence[str]) -> None:
    image = panel.imshow(values, aspect="auto", cmap="cividis", vmin=0, interpolation="nearest")
    figure.colorbar(image, ax=panel, label=unit, format=ticker.StrMethodFormatter("{x:,.10g}"))
    labelled = range(0, len(rows), math.ceil(len(rows) / _MOST_LABELS))
    panel.set_yticks(labelled, [_label(rows[row]) for row in labelled], fontsize=8)


def _label(name: str) -> str:
    return plain_text(name if len(name) <= 22 else f"{name[:21]}…")
