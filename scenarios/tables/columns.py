"""Take names and numbers out of the data rows."""

from collections.abc import Sequence

from .cells import tidy
from .header import Header
from .limits import MOST_NAME_LENGTH
from .numerals import Numerals
from .report import shown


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
    row = next(row for row, cell in zip(rows, cells, strict=True) if not cell.strip())
    raise header.grid.report.error(
        f"{header.describe(column)} is blank in the row "
        f"{shown(' '.join(header.grid.rows[row]))}. Fill it in. "
        "If the row is not data, add its line to skip_lines, or choose the rows with where.",
        header.grid.lines[row],
    )
