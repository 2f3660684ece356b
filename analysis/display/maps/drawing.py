"""Draw a map in matplotlib: shaded cities, and the largest flows between them."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, PathCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from epimigrate.analysis.display.maps.geography import (
    HALF_HEIGHT,
    HALF_WIDTH,
    POWER,
    Geography,
    arcs,
    disc_order,
    name_places,
    shade,
)
from epimigrate.results.figure import COLOURS, plain_text
from epimigrate.scenarios.array_types import Array, Floats

MOST_ARROWS = 30
_SCALE = ListedColormap([shade(share) for share in np.linspace(0, 1, 100)])


class Shading(NamedTuple):
    """What the cities' colours show."""

    values: Floats  # by city, or by frame and city
    label: str
    top: float  # the end of the colour scale


class Flows(NamedTuple):
    """The largest flows, the largest first."""

    origin: Array
    destination: Array
    people: Floats


def largest_flows(geography: Geography, origin: Array, destination: Array, people: Floats) -> Flows:
    placed = np.isfinite(geography.places[:, 0])
    taken = np.flatnonzero((people > 0) & placed[origin] & placed[destination])
    shown = taken[np.argsort(-people[taken], kind="stable")[:MOST_ARROWS]]
    return Flows(origin[shown], destination[shown], people[shown])


def draw_map(
    panel: Axes, geography: Geography, names: tuple[str, ...], by_importance: Array, shading: Shading
) -> list[ScalarMappable]:
    """Draw the cities, and give what `shade_cities` needs to shade them anew."""
    if geography.background:
        land = PathCollection([_closed(geography.background)], facecolors="#F2F2F2", edgecolors="#DDDDDD", lw=0.4)
        panel.add_collection(land, autolim=False)
    order = disc_order(geography)
    look: dict[str, Any] = {"cmap": _SCALE, "norm": PowerNorm(POWER, 0, shading.top or 1.0)}
    sizes, thin = 2 * geography.radii[order], 0.5 if len(names) < 500 else 0.15
    areas = PathCollection([_closed(own) for own in geography.outlines if own], edgecolors="#777777", lw=thin, **look)
    discs = EllipseCollection(
        sizes, sizes, 0 * sizes, units="xy", offsets=geography.places[order], offset_transform=panel.transData, **look
    )
    discs.set(edgecolor="#555555", linewidth=thin)
    layers: list[ScalarMappable] = [panel.add_collection(each, autolim=False) for each in (areas, discs)]
    shade_cities(geography, layers, shading.values)
    bar = panel.figure.colorbar(
        discs, cax=panel.inset_axes((1.01, 0.2, 0.02, 0.6)), format=ticker.StrMethodFormatter("{x:,.6g}")
    )
    bar.set_label(plain_text(shading.label), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    backing = {"facecolor": "white", "alpha": 0.6, "linewidth": 0, "pad": 0.5}
    for name, (x, y) in name_places(geography, names, by_importance):
        panel.text(x, y, plain_text(name), ha="center", va="center", fontsize=9, bbox=backing, zorder=4)
    panel.set(xticks=[], yticks=[], xlim=(-HALF_WIDTH, HALF_WIDTH), ylim=(-HALF_HEIGHT, HALF_HEIGHT), aspect="equal")
    panel.spines[:].set_visible(False)
    return layers


def shade_cities(geography: Geography, layers: list[ScalarMappable], values: Floats) -> None:
    layers[0].set_array(values[[bool(own) for own in geography.outlines]])
    layers[1].set_array(values[disc_order(geography)])


def draw_flows(panel: Axes, geography: Geography, flows: Flows, widest: float) -> list[FancyArrowPatch]:
    arrows = []
    for points, people in zip(arcs(geography, flows.origin, flows.destination)[::-1], flows.people[::-1], strict=True):
        path, share = Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3]), people / widest
        arrows.append(
            FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=7 + 9 * share, linewidth=0.4 + 4 * share)
        )
        arrows[-1].set(color=COLOURS[0], alpha=0.35 + 0.4 * share, zorder=3)
        panel.add_artist(arrows[-1])
    return arrows


def people_text(people: float) -> str:
    number = f"{people:,.0f}" if people >= 100 else f"{people:.3g}"
    return f"{number} {'person' if number == '1' else 'people'}"


def _closed(rings: list[Floats]) -> Path:
    return Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
