"""Read a matrix with a city at the head of each row and column."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from .body import data_rows
from .cells import tidy
from .cities import LEFT_OUT, Cities
from .columns import names_in, refuse_blanks
from .grid import Grid, filled
from .header import Header, stated_header
from .numerals import Numerals, is_number
from .orientation import origins_are_rows
from .report import shown
from .routes import Routes
from .source import TableSource


def find_matrix_header(grid: Grid, source: TableSource, cities: Cities) -> Header | None:
    """The first line that names two cities."""
    if source.header_line is not None:
        header = stated_header(grid, source.header_line)
        return header if any(cell in cities for cell in header.cells) else None
    for index in grid.top():
        row = grid.rows[index]
        if sum(cell in cities for cell in row) >= min(2, max(len(cities.names), 1)):
            return Header(grid, index)
        if len(filled(row)) > 1 and row[0] in cities and any(map(is_number, row[1:])):
            break  # data has begun, and its numbers may pass for the codes of cities
    return None


def has_corner(header: Header, cities: Cities) -> bool:
    """Whether there is room left of the header's cities for the labels of the rows."""
    return header.cells[0] not in cities


def add_corner(header: Header, cities: Cities) -> Header:
    """R writes no cell above the row labels, so its header is one cell short."""
    grid, index = header.grid, header.index
    below = next((row for row in grid.rows[index + 1 :] if filled(row)), ())
    if has_corner(header, cities) or len(below) != len(header.cells) + 1 or below[0] not in cities:
        return header
    rows = [*grid.rows[:index], ("", *header.cells), *grid.rows[index + 1 :]]
    return Header(replace(grid, rows=rows), index)


def read_matrix(header: Header, source: TableSource, cities: Cities) -> Routes:
    grid = header.grid
    labels = _label_column(header, cities)
    filters = {column for name in source.where for column in header.matches(name)}
    after = [column for column in range(labels + 1, len(header.cells)) if column not in filters]
    columns = [column for column in after if header.cells[column].strip()]
    rows = data_rows(header, source, [labels], columns)
    _refuse_unlabelled(header, rows, sorted(set(after).difference(columns)))
    row_names = names_in(header, [labels], rows)
    refuse_blanks(header, labels, rows, row_names)
    column_names = [tidy(header.cells[column]) for column in columns]
    across = cities.indices(column_names, lambda _: grid.lines[header.index], "columns", source, grid.report)
    down = cities.indices(row_names, grid.lines_of(rows).__getitem__, "rows", source, grid.report)
    _refuse_repeats(header, across.tolist(), [header.index] * len(columns), "column", cities)
    _refuse_repeats(header, down.tolist(), rows, "row", cities)
    if (down == LEFT_OUT).all():
        raise header.error("no row is labelled with one of the scenario's cities. Name them alike in both tables.")
    square = set(down.tolist()) - {LEFT_OUT} == set(across.tolist()) - {LEFT_OUT}
    by_rows = origins_are_rows(header, labels, rows, source, square=square)
    routes = _routes(header, rows, columns, down, across)
    return routes if by_rows else Routes(routes.destination, routes.origin, routes.values)


def _label_column(header: Header, cities: Cities) -> int:
    grid = header.grid
    first_city = next(column for column, cell in enumerate(header.cells) if cell in cities)
    below = range(header.index + 1, min(header.index + 200, len(grid.rows)))
    return max(range(first_city), key=lambda column: sum(cell in cities for cell in grid.column(column, below)))


def _refuse_unlabelled(header: Header, rows: Sequence[int], columns: Sequence[int]) -> None:
    for column in columns:
        if cells := filled(header.grid.column(column, rows)):
            raise header.error(
                f"column {column + 1} holds values, such as {shown(cells[0])}, under no "
                "city's name. A matrix needs "
                "a one-line header and one column for each city. Remove the other columns, or save the "
                "table as a list of origin, destination, value."
            )


def _refuse_repeats(header: Header, found: list[int], rows: Sequence[int], what: str, cities: Cities) -> None:
    seen: set[int] = set()
    for city, row in zip(found, rows, strict=True):
        if city in seen and city != LEFT_OUT:
            raise header.grid.report.error(
                f"{shown(cities.names[city])} labels a second {what}. Keep one {what} for each city.",
                header.grid.lines[row],
            )
        seen.add(city)


def _routes(
    header: Header,
    rows: Sequence[int],
    columns: Sequence[int],
    down: NDArray[np.int64],
    across: NDArray[np.int64],
) -> Routes:
    grid = header.grid
    cells = [row[column] if column < len(row) else "" for row in map(grid.rows.__getitem__, rows) for column in columns]
    present = np.fromiter(map(bool, map(str.strip, cells)), bool, len(cells)).reshape(len(rows), len(columns))
    wanted = (down[:, None] != across) & (down[:, None] != LEFT_OUT) & (across != LEFT_OUT)
    if blank := np.count_nonzero(wanted & ~present):
        grid.report.note(f"{blank:,} blank cells give no value for their pair, and are not mirrored.")
    kept = wanted & present
    row_of, column_of = np.nonzero(kept)

    def place(index: int) -> tuple[int, str]:
        return grid.lines[rows[row_of[index]]], header.describe(columns[column_of[index]])

    return Routes(down[row_of], across[column_of], Numerals(list(compress(cells, kept.flat)), place))
