"""Keep totals from being read as cities."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .grid import Grid
from .report import Report, shown

_WORDS = (
    "(?:grand |sub-?)?totals?|total général|total general|totale|totaal|totalt|sum|summe|zwischensumme|suma"
    "|gesamt(?:summe|ergebnis)?|insgesamt|zusammen|ensemble|razem|ogółem|celkem|toplam|итого|всего"
    "|合计|总计|小计|合計|總計|総計|総数|합계|총계"
)
_TOTAL = re.compile(rf"\W*(?:{_WORDS})\W*", re.IGNORECASE)
_PARTLY_TOTAL = re.compile(rf"^(?:{_WORDS})[\s,:(]|[\s,(](?:{_WORDS})\W*$|^(?:average|mean|median)$", re.IGNORECASE)
_CURE = "If it is not data, set skip_lines = [{line}]. If it is, set find_totals = false."


def is_total(cell: str) -> bool:
    return len(cell) < 100 and _TOTAL.fullmatch(cell) is not None


def without_totals(grid: Grid, rows: Sequence[int], names: Sequence[int]) -> Sequence[int]:
    """Drop the rows that call themselves a total: in a name, or anywhere if a name is blank."""
    totals: set[int] = set()
    for column in names:
        for row, cell in zip(rows, grid.column(column, rows), strict=True):
            if is_total(cell) or (not cell.strip() and any(map(is_total, grid.rows[row]))):
                totals.add(row)
    grid.leave_out("totals", sorted(totals))
    return [row for row in rows if row not in totals]


def refuse_named_totals(names: Sequence[str], lines: Sequence[int], report: Report) -> None:
    for name, line in zip(names, lines, strict=True):
        if _PARTLY_TOTAL.search(name):
            raise report.error(f"{shown(name)} looks like a summary of other rows. {_CURE.format(line=line)}", line)


def refuse_hidden_total(values: NDArray[np.float64], name: str, lines: Sequence[int], report: Report) -> None:
    """Catch a row such as a country's, which is the sum of all the others."""
    others = np.count_nonzero(values) - 1
    if others < 2 or not 0 <= values.min() <= values.max() < 1e18:
        return
    largest = int(values.argmax())
    total, line = float(values[largest]), lines[largest]
    if abs(values.sum() - 2 * total) > 1e-6 * total:
        return
    finding = f"{name} is the sum of all the other rows, so this looks like a total."
    # A few round numbers, such as 100, 200 and 300, add up by chance.
    if others < 4 and len(f"{total:.0f}".rstrip("0")) < 3:
        report.note(f"read line {line} as data, but its {finding}")
    else:
        raise report.error(f"{finding} {_CURE.format(line=line)}", line)
