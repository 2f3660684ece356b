"""Draw the flows between cities: on a map where the cities have coordinates, and otherwise on a ring."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from epimigrate.results.figure import COLOURS, plain_text
from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario

_MOST_ARROWS = 40
_MOST_NAMES = 12
_NAME_LENGTH = 18


class Shading(NamedTuple):
    """What the cities' colours show."""

    values: Floats  # by city
    label: str
    top: float | None = None  # the end of the colour scale; the largest value if not given


def draw_flow_network(
    panel: Axes, scenario: Scenario, origin: Array, destination: Array, people: Array, shading: Shading | None = None
) -> None:
    """Draw the largest flows as arrows, and the cities as discs whose area follows their population.

    `origin` and `destination` number the cities, with one entry for each pair. The panel's x label
    becomes the key, and its title is left to the caller.
    """
    mapped = all(city.latitude is not None and city.longitude is not None for city in scenario.spec.cities)
    places = _on_map(scenario) if mapped else _on_ring(len(scenario.cities))
    areas = _areas(scenario)
    taken = np.flatnonzero(people > 0)
    shown = taken[np.argsort(-people[taken], kind="stable")[:_MOST_ARROWS]]
    boldness = 1.0 if len(shown) <= _MOST_ARROWS / 2 else 0.6
    for pair in shown[::-1]:
        ends = [origin[pair], destination[pair]]
        panel.add_artist(_arrow(places[ends], areas[ends], people[pair] / people[shown[0]] * boldness))
    _draw_discs(panel, places, areas, shading)
    traffic = sum(np.bincount(end[shown].astype(int), people[shown], len(places)) for end in (origin, destination))
    names = [short_name(name) for name in scenario.cities]
    for city in _cities_to_name(places, names, np.lexsort((-areas, -np.asarray(traffic)))):
        _write_name(panel, names[city], places[city], areas[city], mapped)
    panel.set(xticks=[], yticks=[], xlim=(-1.7, 1.7), ylim=(-1.3, 1.3), aspect="equal")
    panel.spines[:].set_visible(False)
    panel.set_xlabel(_key(people[shown], len(taken)), fontsize=8)


def short_name(name: str) -> str:
    """Cut a long name in the middle, as names often differ only in a code at the end."""
    return name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 6]}…{name[-5:]}"


def _on_ring(cities: int) -> Floats:
    angles = 2 * math.pi * np.arange(cities) / cities
    return np.column_stack([-np.cos(angles), np.sin(angles)])


def _on_map(scenario: Scenario) -> Floats:
    """Project about the cities' centre, so that a country on both sides of the date line stays whole."""
    north, east = np.radians([(city.latitude or 0.0, city.longitude or 0.0) for city in scenario.spec.cities]).T
    centre = math.atan2(np.sin(east).mean(), np.cos(east).mean())
    places = np.column_stack([((east - centre + math.pi) % (2 * math.pi) - math.pi) * math.cos(north.mean()), north])
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return np.asarray(places / ((np.abs(places) / (1.45, 1.1)).max() or 1.0))


def _areas(scenario: Scenario) -> Floats:
    """Give each disc's area in square points."""
    population = np.array([city.population for city in scenario.spec.cities], float)
    largest = np.clip(4000 / len(population), 60, 500)
    return np.asarray(np.maximum(largest * population / (population.max() or 1.0), 5.0))


def _arrow(ends: Floats, areas: Floats, share: float) -> FancyArrowPatch:
    """Arrows curve, so that the two directions of a pair lie apart."""
    gaps = np.sqrt(areas) / 2 + 1
    return FancyArrowPatch(
        *map(tuple, ends),
        connectionstyle="arc3,rad=0.15",
        arrowstyle="-|>",
        mutation_scale=7 + 5 * share,
        linewidth=0.4 + 3.0 * share,
        shrinkA=gaps[0],
        shrinkB=gaps[1],
        color=COLOURS[0],
        alpha=0.6,
        zorder=3,
    )


def _draw_discs(panel: Axes, places: Floats, areas: Floats, shading: Shading | None) -> None:
    order = np.argsort(-areas, kind="stable")  # small cities lie on top of large ones
    x, y = places[order].T
    discs = panel.scatter(x, y, s=areas[order], color="#DDDDDD", edgecolors="#555555", linewidths=0.4)
    if shading is None:
        return
    discs.set(facecolor=None, array=shading.values[order], cmap="YlOrBr")
    discs.set_clim(0, shading.top or shading.values.max() or 1.0)
    bar = panel.figure.colorbar(
        discs, cax=panel.inset_axes((1.06, 0.12, 0.025, 0.76)), format=ticker.StrMethodFormatter("{x:,.6g}")
    )
    bar.set_label(plain_text(shading.label), fontsize=8)
    bar.ax.tick_params(labelsize=8)


def _cities_to_name(places: Floats, names: list[str], by_importance: Array) -> list[int]:
    """Leave out any name that would run into a more important one."""
    named: list[int] = []
    reach = np.array([0.036 * len(name) + 0.04 for name in names])  # about half of each name's width
    for city in by_importance:
        apart = np.abs(places[named] - places[city])
        crowded = (apart[:, 0] < reach[named] + reach[city]) & (apart[:, 1] < 0.17)
        if not crowded.any():
            named.append(int(city))
        if len(named) == _MOST_NAMES:
            break
    return named


def _write_name(panel: Axes, name: str, place: Floats, area: float, mapped: bool) -> None:
    """Write above a city on the map, and outside the ring."""
    outward = np.array([0.0, 1.0]) if mapped else place
    panel.annotate(
        plain_text(name),
        tuple(place),
        xytext=tuple(outward * (math.sqrt(area) / 2 + 3)),
        textcoords="offset points",
        ha="center" if abs(outward[0]) < 0.15 else "left" if outward[0] > 0 else "right",
        va="center" if abs(outward[1]) < 0.5 else "bottom" if outward[1] > 0 else "top",
        fontsize=8,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        zorder=4,
    ).set_in_layout(False)


def _key(shown: Array, flows: int) -> str:
    if not flows:
        return "Nobody has moved."
    widest = f"{shown[0]:,.0f}" if shown[0] >= 100 else f"{shown[0]:.3g}"
    cut = f"The {len(shown)} largest of {flows:,} flows. " if len(shown) < flows else ""
    return f"{cut}Widest arrow: {widest} {'person' if widest == '1' else 'people'}."
