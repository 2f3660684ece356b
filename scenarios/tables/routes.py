"""Read a list with one pair to a row."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .body import data_rows
from .cities import LEFT_OUT, Cities
from .columns import names_in, numerals_in, refuse_blanks, refuse_missing
from .grid import Grid
from .header import Header, locate_columns
from .numerals import Numerals
from .source import TableSource
from .totals import is_total

ENDS = ("origin", "destination")
LIST_COLUMNS = (*ENDS, "value")


@dataclass(frozen=True)
class Routes:
    """Pairs whose cities are known and whose values are still text."""

    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    values: Numerals


def read_list(header: Header, source: TableSource, cities: Cities) -> Routes:
    places = locate_columns(header, source, text=ENDS, numbers=["value"], required=LIST_COLUMNS)
    if places["origin"] == places["destination"]:
        raise header.error("origin and destination are the same column. Check columns.")
    grid, value_column = header.grid, places["value"][0]
    rows = data_rows(header, source, [places[end][0] for end in ENDS], [value_column])
    origins, destinations = (names_in(header, places[end], rows) for end in ENDS)
    origins, destinations = _fill_totals(origins, destinations), _fill_totals(destinations, origins)
    refuse_blanks(header, places["origin"][0], rows, origins)
    refuse_blanks(header, places["destination"][0], rows, destinations)
    line_of = grid.lines_of(rows).__getitem__
    origin = cities.indices(origins, line_of, "origins", source, grid.report)
    destination = cities.indices(destinations, line_of, "destinations", source, grid.report)
    known = (origin != LEFT_OUT) & (destination != LEFT_OUT)
    if not known.any():
        raise header.error("no row joins two of the scenario's cities. Name them alike in both tables.")
    kept = known & (origin != destination)
    _note_diagonal(grid, grid.column(value_column, np.asarray(rows)[known & ~kept].tolist()))
    rows = np.asarray(rows)[kept].tolist()
    values = numerals_in(header, value_column, rows)
    refuse_blanks(header, value_column, rows, values.cells)
    refuse_missing(header, value_column, rows, values.cells)
    return Routes(origin[kept], destination[kept], values)


def _note_diagonal(grid: Grid, cells: list[str]) -> None:
    if cells:
        whole = all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
        total = f", whose values sum to {sum(map(int, cells)):,}" if whole else ""
        grid.report.note(f"left out the rows from a city to itself ({len(cells):,}){total}.")


def _fill_totals(names: list[str], other_end: list[str]) -> list[str]:
    """A row of totals often says so at one end only."""
    return [name or (other if is_total(other) else "") for name, other in zip(names, other_end, strict=True)]
