"""Take names and numbers out of the data rows."""

import re
from collections.abc import Sequence

from epimigrate.scenarios.tables.formats.numerals import Numerals
from epimigrate.scenarios.tables.grid import Grid, tidy
from epimigrate.scenarios.tables.header import Header
from epimigrate.scenarios.tables.report import MOST_NAME_LENGTH, shown

_DIGIT = re.compile(r"\d")
_MOST_LINES_IN_A_CURE = 200


def names_in(header: Header, columns: Sequence[int], rows: Sequence[int]) -> list[str]:
    """One column's names, or several columns' joined by spaces. With no first part there is no name."""
    parts = [_tidy_column(header, column, rows) for column in columns]
    if len(parts) == 1:
        return parts[0]
    return [" ".join(filter(None, cells)) if cells[0] else "" for cells in zip(*parts, strict=True)]


def _tidy_column(header: Header, column: int, rows: Sequence[int]) -> list[str]:
    cells = header.grid.column(column, rows)
    tidied = {cell: tidy(cell) for cell in dict.fromkeys(cells)}
    for cell, name in tidied.items():
        if len(name) > MOST_NAME_LENGTH:
            raise header.grid.report.error(
                f"{shown(name)} in {header.describe(column)} is over the limit of {MOST_NAME_LENGTH} "
                "characters. Shorten it.",
                header.grid.lines[rows[cells.index(cell)]],
            )
    return [tidied[cell] for cell in cells]


def numerals_in(header: Header, column: int, rows: Sequence[int], *, counts_people: bool = False) -> Numerals:
    grid = header.grid
    return Numerals(
        grid.column(column, rows),
        lambda index: (grid.lines[rows[index]], header.describe(column)),
        counts_people,
    )


def refuse_blanks(header: Header, column: int, rows: Sequence[int], cells: Sequence[str]) -> None:
    if all(map(str.strip, cells)):
        return
    grid = header.grid
    blank = [row for row, cell in zip(rows, cells, strict=True) if not cell.strip()]
    raise grid.report.error(
        f"{header.describe(column)} is blank in the row {shown(' '.join(grid.rows[blank[0]]))}. Fill it in. "
        f"{_leaving_out(grid, blank)}",
        grid.lines[blank[0]],
    )


def refuse_missing(header: Header, column: int, rows: Sequence[int], cells: Sequence[str]) -> None:
    """Refuse a mark such as ':' or 'n/a' where a number is needed. It never stands for 0."""
    marks = {cell for cell in set(cells) if not _DIGIT.search(cell) and not cell.startswith("#")}
    if not marks:
        return
    grid = header.grid
    missing = [row for row, cell in zip(rows, cells, strict=True) if cell in marks]
    raise grid.report.error(
        f"{shown(grid.cell(missing[0], column))} in {header.describe(column)} is not a finite number, so the row "
        f"{shown(' '.join(grid.rows[missing[0]]))} has no value. Give it one. {_leaving_out(grid, missing)}",
        grid.lines[missing[0]],
    )


def _leaving_out(grid: Grid, rows: Sequence[int]) -> str:
    lines = grid.lines_of(rows)
    if len(rows) == 1:
        return f"To leave the row out, {grid.report.skipping(lines)}."
    if len(rows) > _MOST_LINES_IN_A_CURE:
        return f"There are {len(rows):,} such rows. Check columns, or choose the rows with where."
    return f"To leave out all {len(rows)} such rows, {grid.report.skipping(lines)}."
