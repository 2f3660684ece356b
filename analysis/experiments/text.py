"""Experiments' findings as text."""

import math
from collections.abc import Iterable, Sequence

_MOST_ROWS = 60


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> str:
    """Lay out a table, with its first `labels` columns to the left."""
    shown = [header, *rows[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = [
        "   ".join([*map(str.ljust, row[:labels], widths), *map(str.rjust, row[labels:], widths[labels:])]).rstrip()
        for row in shown
    ]
    if len(rows) > _MOST_ROWS:
        lines.append(f"… and {len(rows) - _MOST_ROWS:,} more rows, which the table holds.")
    return "\n".join(lines)


def numbers(values: Iterable[float], sign: str = "") -> list[str]:
    """Write numbers with the same decimals, enough for three digits of the largest."""
    values = list(values)
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    places = min(max(2 - math.floor(math.log10(largest)), 0), 6) if largest > 1e-9 else 0
    return ["" if math.isnan(value) else f"{value:{sign * bool(round(value, places))}z,.{places}f}" for value in values]


def cell(value: object) -> str:
    """Write a key's value, or a name, briefly."""
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 40 else f"{text[:39]}…"
