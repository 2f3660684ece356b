"""The dashboard's figure: a map of the latest tick, beside live curves over the mean-field path."""

import io
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epimigrate.analysis.display.dashboard.live import LiveModel, Paths
from epimigrate.analysis.display.maps.drawing import Shading, draw_flows, draw_map, largest_flows, people_text
from epimigrate.analysis.display.maps.geography import short_name
from epimigrate.results.figure import (
    COLOURS,
    draw_background,
    new_figure,
    plain_text,
    show_dates,
    state_colours,
    worst_cities,
)
from epimigrate.results.outcomes import infected_in
from epimigrate.scenarios.array_types import Array

_PLACES = ((0.69, 0.72, 0.19, 0.2), (0.69, 0.4, 0.19, 0.2), (0.69, 0.08, 0.19, 0.2), (0.0, 0.05, 0.575, 0.89))


def picture(model: LiveModel) -> bytes:
    image = io.BytesIO()
    canvas: Any = FigureCanvasAgg(draw(model))
    canvas.print_png(image, pil_kwargs={"compress_level": 1})  # savefig would draw it twice
    return image.getvalue()


def status_line(model: LiveModel) -> str:
    live, shown = model.paths(), dict.fromkeys(("exposed", *model.shown.disease.infected, "dead"))
    numbers = [f"{live[state][-1].sum():,.0f} {state}" for state in shown if state in live]
    how = f"engine {model.engine_name}" + ("" if model.engine_name == "meanfield" else f", seed {model.seed}")
    return (
        f"Tick {len(live['new_infections']) - 1} of {model.ticks}: {', '.join(numbers)} ({model.settings.rule}, {how})"
    )


def draw(model: LiveModel) -> Figure:
    """The mean-field path sets the axes and picks the named cities, so that they hold still during a run."""
    figure, (whole, infected, pressure, flows) = _new_panels()
    live, expected = model.paths(), model.mean_field
    for state, colour in state_colours(model.states).items():
        _draw_pair(whole, live[state].sum(axis=(1, 2)), expected[state].sum(axis=(1, 2)), colour, plain_text(state))
    cases = [infected_in(paths.__getitem__, model.shown.disease).sum(axis=1) for paths in (live, expected)]
    prevalence = _prevalence(model, live, cases[0]), _prevalence(model, expected, cases[1])
    whole.set(title="Everyone", ylabel="people")
    _add_legend(whole, list(whole.lines[1::2]), None)
    named, cities = worst_cities(prevalence[1]), len(model.cities)
    lines = _draw_cities(infected, model, named, *prevalence)
    infected.set(title="Infected by city", ylabel="% of the living")
    _add_legend(infected, lines, f"Worst {len(named)} of {cities:,}" if len(named) < cities else None)
    if "hospital_load" in live:
        _draw_cities(pressure, model, named, live["hospital_load"][:, 0], expected["hospital_load"][:, 0])
        pressure.axhline(1.0, color="#555555", linestyle=":", linewidth=1)
        pressure.set(title="Hospital load by city", ylabel="patients per bed")
    else:
        _draw_cities(pressure, model, named, live["new_infections"].sum(axis=1), expected["new_infections"].sum(axis=1))
        pressure.set(title="New cases by city", ylabel="people")
    for panel in (whole, infected, pressure):
        panel.set(xlabel="tick", xlim=(0, max(model.ticks, 1)))
        panel.yaxis.set_major_formatter(ticker.FuncFormatter(_short_number))
        panel.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    _draw_map(flows, model, *prevalence, np.argsort(-cases[1].max(axis=0), kind="stable"))
    show_dates(figure, model.shown.spec.start, model.shown.spec.days_per_tick, most=3)
    for panel in figure.axes:
        panel.tick_params(labelsize=8)
        panel.set_title(
            panel.get_title(), y=1.0, fontsize=13 if panel is flows else 10
        )  # a given height saves measuring every label
    return figure


def _new_panels() -> tuple[Figure, list[Axes]]:
    """Panels have fixed places: fitting them anew would take half of each frame's time, and make them jump."""
    figure, panels = new_figure("", 2, 2)
    figure.text(0.69, 0.975, "Solid lines: this run. Dashed: the mean-field path.", fontsize=9)
    figure.set_layout_engine("none")
    figure.set_size_inches(12.5, 7.0)
    for panel, place in zip(panels, _PLACES, strict=True):
        panel.set_position(place)
    return figure, panels


def _short_number(value: float, _: object) -> str:
    return f"{value / 1e6:,.6g} M" if abs(value) >= 1e6 else f"{value:,.7g}"


def _draw_pair(panel: Axes, live: Array, expected: Array, colour: str, name: str) -> Line2D:
    panel.plot(expected, color=colour, linestyle="--", linewidth=1.0, alpha=0.7)
    return panel.plot(
        live, color=colour, linewidth=2.0, marker="o", markersize=4, markevery=[-1], label=name, clip_on=False
    )[0]


def _draw_cities(panel: Axes, model: LiveModel, named: Array, live: Array, expected: Array) -> list[Line2D]:
    """Draw [tick, city]: the named cities in colour, over the others' live curves in grey."""
    draw_background(panel, np.delete(live, named, axis=1))
    return [
        _draw_pair(panel, live[:, city], expected[:, city], colour, plain_text(short_name(model.cities[city])))
        for city, colour in zip(named, COLOURS, strict=False)
    ]


def _add_legend(panel: Axes, lines: list[Line2D], title: str | None) -> None:
    names = [str(line.get_label()) for line in lines]  # given outright, or one that starts with _ would be dropped
    panel.legend(
        lines,
        names,
        title=title,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1.1),
        fontsize=8,
        title_fontsize=8,
        handlelength=1,
    )


def _prevalence(model: LiveModel, paths: Paths, cases: Array) -> Array:
    """Give the percentage of the living who are infected, as [tick, city]."""
    living = np.sum([paths[state] for state in state_colours(model.states) if state != "dead"], axis=(0, 2))
    return np.asarray(100 * cases / np.where(living > 0, living, np.inf))


def _draw_map(panel: Axes, model: LiveModel, live: Array, expected: Array, by_importance: Array) -> None:
    (routes, _), geography, tick = model.shown.routes.pairs, model.geography, len(live) - 1
    shading = Shading(live[-1], "infected, % of the living", max(live.max(), expected.max()))
    draw_map(panel, geography, model.shown.cities, by_importance, shading)
    flows, taken = (
        largest_flows(geography, routes.origin, routes.destination, model.moved),
        np.count_nonzero(model.moved),
    )
    draw_flows(panel, geography, flows, flows.people.max(initial=0.0))
    key = "Nobody has moved." if not taken else ""
    if len(flows.people):
        cut = f"The {len(flows.people)} largest of {taken:,} flows. " * bool(len(flows.people) < taken)
        key = f"{cut}Widest arrow: {people_text(flows.people[0])}."
    panel.set_xlabel(key, fontsize=9)
    when = f"in tick {tick}" if model.shown.dates is None else f"on {model.shown.dates[tick]}"
    panel.set_title(f"Infection and moves {when}")
