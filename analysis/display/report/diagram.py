"""A declared disease as a diagram and a table, so that its author can check what they wrote."""

from collections import defaultdict
from collections.abc import Mapping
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
    places, colours = _lay_out(keys), state_colours(keys.states)
    width, height = (max(abs(place[axis]) for place in places.values()) for axis in (0, 1))
    figure, (panel,) = new_figure(_KEY, 1, 1)
    figure.set_size_inches(max(10.4, 1.3 * (width + 1)), 2.4 + 2.0 * height)
    panel.set(xlim=(-0.5, width + 0.5), ylim=(-height - 0.75, height + 0.75))
    panel.set_axis_off()
    boxes = {}
    for state, place in places.items():
        frame = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": colours[state], "linewidth": 2}
        boxes[state] = panel.text(*place, _caption(keys, state), ha="center", va="center", fontsize=9, bbox=frame)
    numbers = defaultdict(list)
    for number, each in enumerate(keys.transitions, start=1):
        numbers[each.source, each.to, bool(each.by), each.people is not None].append(str(number))
    drawn: dict[tuple[str, str], int] = defaultdict(int)
    figure.draw_without_rendering()  # an arrow stops at a box, so the boxes need their sizes
    for (source, target, infects, exact), listed in numbers.items():
        bend = _bend(places, source, target) + 0.45 * drawn[source, target]
        drawn[source, target] += 1
        _draw_arrow(
            panel, boxes[source], boxes[target], bend, ", ".join(listed), _INFECTION if infects else _OTHER, exact
        )
    return figure


def _lay_out(keys: DeclaredKeys) -> dict[str, tuple[float, float]]:
    """Put each state one column past the furthest that leads to it, among those listed before it."""
    columns: dict[str, int] = {}
    for state in keys.states:
        before = [columns[each.source] for each in keys.transitions if each.to == state and each.source in columns]
        columns[state] = 1 + max(before, default=-1)
    rows = {column: [state for state in columns if columns[state] == column] for column in set(columns.values())}
    return {
        state: (column, (len(rows[column]) - 1) / 2 - rows[column].index(state)) for state, column in columns.items()
    }


def _bend(places: Mapping[str, tuple[float, float]], source: str, target: str) -> float:
    """An arrow that goes back, or past a column, curves around what lies between."""
    (left, high), (right, low) = places[source], places[target]
    if right - left == 1:
        return 0.0
    side = -1.0 if right > left and high + low > 0 else 1.0
    return side * 0.75 / max(abs(right - left), 2.0)


def _draw_arrow(panel: Axes, source: Text, target: Text, bend: float, label: str, colour: str, exact: bool) -> None:
    ends = source.get_position(), target.get_position()
    look: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 14,
        "color": colour,
        "linestyle": "--" if exact else "-",
    }
    look |= {"patchA": source.get_bbox_patch(), "patchB": target.get_bbox_patch()}
    panel.add_patch(FancyArrowPatch(*ends, connectionstyle=f"arc3,rad={bend}", clip_on=False, **look))
    start, end = panel.transData.transform(ends)
    middle = (start + end) / 2 + bend / 2 * np.array([end[1] - start[1], start[0] - end[0]])
    x, y = panel.transData.inverted().transform(middle)
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
    panel.text(x, y, label, ha="center", va="center", fontsize=8, color=colour, bbox=backing)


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
