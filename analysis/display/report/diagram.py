"""A declared disease as a diagram and a table, so that its author can check what they wrote."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from epimigrate.results.figure import new_figure, plain_text, state_colours
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.scenarios.keys.formulas import Formula

_KEY = (
    "Numbers are those of the table below. Orange arrows are infections, and dashed ones move exact numbers of people."
)
_INCHES = 1.6  # between columns
Point = tuple[float, float]
_INFECTION, _OTHER = "#D55E00", "#444444"


def transitions_table(keys: DeclaredKeys) -> pd.DataFrame:
    word = "rate" if keys.continuous else "chance"
    rows = [
        {
            "Transition": str(number),
            "From": each.source,
            "To": each.to,
            word.capitalize(): _written(getattr(each, word)),
            "People": _written(each.people),
            "Transmitted by": ", ".join(f"{state} × {_written(weight)}" for state, weight in (each.by or {}).items()),
            "Crowding": _written(each.crowding),
            "Trait": each.trait or "susceptibility" * bool(each.by),
        }
        for number, each in enumerate(keys.transitions, start=1)
    ]
    table = pd.DataFrame(rows)
    return table.loc[:, table.ne("").any()]


def draw_diagram(keys: DeclaredKeys) -> Figure:
    places, colours, numbers = _lay_out(keys), state_colours(keys.states), defaultdict(list)
    for number, each in enumerate(keys.transitions, start=1):
        numbers[each.source, each.to, bool(each.by), each.people is not None].append(str(number))
    pairs = [kind[:2] for kind in numbers]
    middles = [_middle(places[pair[0]], places[pair[1]], pairs[:index].count(pair)) for index, pair in enumerate(pairs)]
    points = np.array([*places.values(), *middles])
    low, high = points.min(axis=0) - (0.6, 0.35), points.max(axis=0) + np.array([0.6, 0.55])
    figure, (panel,) = new_figure(_KEY, 1, 1)
    # Arcs are drawn on the page, so a unit must be as long up as across.
    figure.set_layout_engine("none")
    figure.set_size_inches(max(10.4, _INCHES * (high[0] - low[0])), _INCHES * (high[1] - low[1]))
    panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), position=(0, 0, 1, 1), aspect="equal")
    panel.set_axis_off()
    boxes = {}
    for state, place in places.items():
        frame = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": colours[state], "linewidth": 2}
        boxes[state] = panel.text(*place, _caption(keys, state), ha="center", va="center", fontsize=9, bbox=frame)
    figure.draw_without_rendering()  # an arrow stops at a box, so the boxes need their sizes
    for ((source, target, infects, exact), listed), middle in zip(numbers.items(), middles, strict=True):
        colour = _INFECTION if infects else _OTHER
        _draw_arrow(panel, boxes[source], boxes[target], middle, ", ".join(listed), colour, exact)
    return figure


def _lay_out(keys: DeclaredKeys) -> dict[str, Point]:
    """Put each state one column past the furthest that leads to it, among those listed before it."""
    columns: dict[str, int] = {}
    for state in keys.states:
        before = [columns[each.source] for each in keys.transitions if each.to == state and each.source in columns]
        columns[state] = 1 + max(before, default=-1)
    rows = {column: [state for state in columns if columns[state] == column] for column in set(columns.values())}
    return {
        state: (column, 0.7 * ((len(rows[column]) - 1) / 2 - rows[column].index(state)))
        for state, column in columns.items()
    }


def _middle(source: Point, target: Point, earlier: int) -> Point:
    """An arrow that goes back, or past a column, curves around what lies between. So does a pair's second."""
    across, up = target[0] - source[0], target[1] - source[1]
    height = 0.2 * earlier + (0.0 if across == 1 else 0.25 + 0.07 * abs(across))
    side = (-1.0 if across > 0 and source[1] + target[1] > 0 else 1.0) * height / math.hypot(across, up)
    return source[0] + across / 2 + side * up, source[1] + up / 2 - side * across


def _draw_arrow(panel: Axes, source: Text, target: Text, middle: Point, label: str, colour: str, exact: bool) -> None:
    start, end = source.get_position(), target.get_position()
    (across, up), (right, above) = np.subtract(end, start), np.subtract(middle, start)
    bend = 2 * (right * up - above * across) / (across**2 + up**2)
    look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 14, "linestyle": "--" if exact else "-"}
    look |= {"color": colour, "patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    panel.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bend}", **look))
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    panel.text(*middle, label, ha="center", va="center", fontsize=8, color=colour, bbox=backing)


def _caption(keys: DeclaredKeys, state: str) -> str:
    stages = (keys.stages or {}).get(state, 1)
    facts = {
        "transmits": state in keys.graph.infected,
        "takes a bed": state in (keys.patients or ()),
        f"{stages} stages": stages > 1,
    }
    return "\n".join([plain_text(state[:18]), *(f"({fact})" for fact in facts if facts[fact])])


def _written(formula: Formula | None) -> str:
    return "" if formula is None else formula if isinstance(formula, str) else f"{formula:g}"
