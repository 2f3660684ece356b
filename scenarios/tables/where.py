"""Keep the rows that `where` asks for."""

from collections.abc import Sequence

from ..errors import suggest
from .cells import as_cell, tidy
from .header import Header
from .numerals import parse
from .report import on_lines, shown
from .source import TableSource


def apply_where(header: Header, source: TableSource, rows: Sequence[int]) -> Sequence[int]:
    grid, kept = header.grid, rows
    for name in source.where:
        column = header.find(name, lambda _: "Check the keys of where.")
        distinct = set(grid.column(column, rows))
        wanted = {cell for value in source.wanted(name) for cell in _matching(value, distinct, name, header)}
        cells = list(zip(kept, grid.column(column, kept), strict=True))
        kept = [row for row, cell in cells if cell in wanted]
        # Merged cells leave all but a group's first row blank.
        if blank := [row for row, cell in cells if not cell.strip() and cell not in wanted]:
            grid.report.note(f"left out rows with nothing under {shown(name)} ({on_lines(grid.lines_of(blank))}).")
    if not kept:
        raise grid.report.error("no row meets all the conditions of where. Loosen one.")
    if len(kept) < len(rows):
        grid.report.note(f"where keeps {len(kept):,} of {len(rows):,} rows.")
    return kept


def _matching(value: object, cells: set[str], name: str, header: Header) -> list[str]:
    text = tidy(as_cell(value))
    found = [cell for cell in cells if tidy(cell).casefold() == text.casefold()]
    if isinstance(value, int | float) and not isinstance(value, bool):
        found += [cell for cell in cells if parse(cell, ".") == value]
    if not found:
        choices = [shown(cell)[1:-1] for cell in sorted(cells)[:5000] if cell.strip()]
        raise header.grid.report.error(
            f"where asks for {shown(text)} under {shown(name)}, which no row has. {suggest(text, choices)}"
        )
    return found
