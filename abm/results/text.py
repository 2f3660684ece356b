"""Findings as paragraphs and tables, laid out for a terminal or for a notebook."""

import base64
import html
import io
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 60


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # the first columns, which are set to the left
    caption: str = ""


Block: TypeAlias = str | TextTable


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(aligned(*block) if isinstance(block, TextTable) else block for block in blocks if block)


def as_html(blocks: Iterable["Block | pd.DataFrame | Figure"]) -> str:
    """The first block is the title."""
    title, *rest = (block for block in blocks if not isinstance(block, str) or block)
    return f"<p><b>{_lines(str(title))}</b></p>{''.join(map(_as_html, rest))}"


def as_image(figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return f'<img alt="Figure" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'


def _as_html(block: "Block | pd.DataFrame | Figure") -> str:
    if isinstance(block, pd.DataFrame):
        return block.to_html(index=False, border=0, na_rep="", max_rows=_MOST_ROWS, float_format="{:,.6g}".format)
    return (
        f"<p>{_lines(block)}</p>"
        if isinstance(block, str)
        else _table(block)
        if isinstance(block, TextTable)
        else as_image(block)
    )


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int, caption: str = "") -> str:
    """Lay out a table, with its first `labels` columns to the left."""
    shown = [header, *rows[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [
        "   ".join([*map(str.ljust, row[:labels], widths), *map(str.rjust, row[labels:], widths[labels:])]).rstrip()
        for row in shown
    ]
    return "\n".join([*[caption] * bool(caption), *lines, *_left_out(rows)])


def numbers(values: Iterable[float], sign: str = "", digits: int = 3) -> list[str]:
    """Write numbers with the same decimals, enough for so many digits of the largest."""
    values = list(values)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    places = min(max(digits - 1 - math.floor(math.log10(largest)), 0), 6) if largest > 1e-9 else 0
    return ["" if math.isnan(value) else f"{value:{sign * bool(round(value, places))}z,.{places}f}" for value in values]


def _left_out(rows: Sequence[Sequence[str]]) -> list[str]:
    return [f"… and {len(rows) - _MOST_ROWS:,} more rows, which the table holds."] * (len(rows) > _MOST_ROWS)


def _lines(text: str) -> str:
    return "<br>".join(map(html.escape, text.splitlines()))


def _table(grid: TextTable) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        sides = ["left"] * grid.labels + ["right"] * len(row)
        cells = (
            f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
            for text, side in zip(row, sides, strict=False)
        )
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in grid.rows[:_MOST_ROWS])
    caption = f"<caption>{html.escape(grid.caption)}</caption>" * bool(grid.caption)
    head, more = line("th", grid.header), "".join(_left_out(grid.rows))
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>{more}"
