"""Read a value for pairs of cities, from a list or a labelled matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.tables.formats.numerals import is_number, read_numbers
from epimigrate.scenarios.tables.formats.opening import open_grid
from epimigrate.scenarios.tables.grid import Grid, Row, filled
from epimigrate.scenarios.tables.header import expected_headers, find_header
from epimigrate.scenarios.tables.matrix import add_corner, find_matrix_header, has_corner, read_matrix
from epimigrate.scenarios.tables.pair_list import ENDS, LIST_COLUMNS, Cities, ListedPairs, read_list
from epimigrate.scenarios.tables.report import Report, shown
from epimigrate.scenarios.tables.source import TableSource


@dataclass(frozen=True)
class Pairs:
    """The pairs that the table gives, in its order, without the diagonal. Cities are indices."""

    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    value: NDArray[np.float64]
    notes: list[str]


def read_pairs(source: TableSource, cities: Sequence[str], *, base: Path, key: str) -> Pairs:
    """Read a list of origin, destination and value, or a matrix labelled with `cities`."""
    grid = open_grid(source, base, key, [*expected_headers(source, LIST_COLUMNS), *cities])
    routes = _read_routes(grid, source, Cities(cities))
    (value,) = read_numbers([routes.values], source.decimal, grid)
    _refuse_negative(routes, value, grid.report)
    _refuse_duplicates(routes, cities, grid.report)
    return Pairs(routes.origin, routes.destination, value, grid.report.notes)


def _read_routes(grid: Grid, source: TableSource, cities: Cities) -> ListedPairs:
    header = find_header(grid, source, LIST_COLUMNS)
    if source.columns or all(map(header.matches, ENDS)):
        if source.origins:
            raise header.error("origins is for a matrix, but this is read as a list. Remove origins or columns.")
        return read_list(header, source, cities)
    if matrix_header := find_matrix_header(grid, source, cities):
        matrix_header = add_corner(matrix_header, cities)
        if has_corner(matrix_header, cities) and not _is_list_row(matrix_header.cells):
            return read_matrix(matrix_header, source, cities)
    found = listing(map(shown, list(dict.fromkeys(filled(header.cells)))[:4]))
    raise header.error(
        f"found neither a list's header nor a line of the scenario's cities. This line holds {found}. "
        "A list has the headers origin, destination and value; name yours as in "
        'columns = { origin = "from", destination = "to", value = 3 }, with header_line = 0 if it has none. '
        "A matrix has a corner cell, and then the scenario's cities along its top and down its side "
        f"({listing(map(shown, cities.names[:3]))})."
    )


def _is_list_row(cells: Row) -> bool:
    """A row of a list that puts its value first has the shape of a small matrix's header."""
    return len(cells) == len(LIST_COLUMNS) and is_number(cells[0])


def _refuse_negative(routes: ListedPairs, value: NDArray[np.float64], report: Report) -> None:
    if (value < 0).any():
        index = int(np.argmax(value < 0))
        line, name = routes.values.place(index)
        raise report.error(f"{shown(routes.values.cells[index])} in {name} is negative. Give 0 or more.", line)


def _refuse_duplicates(routes: ListedPairs, cities: Sequence[str], report: Report) -> None:
    codes = routes.origin * len(cities) + routes.destination
    order = np.argsort(codes, kind="stable")
    repeats = order[1:][np.diff(codes[order]) == 0]
    if repeats.size:
        second = int(repeats.min())
        first = int(np.argmax(codes == codes[second]))
        raise report.error(
            f"the pair from {shown(cities[routes.origin[second]])} to "
            f"{shown(cities[routes.destination[second]])} "
            f"is also on line {routes.values.place(first)[0]}. Keep one row for each pair, or "
            "choose among them "
            "as in where = { year = 2019 }.",
            routes.values.place(second)[0],
        )
