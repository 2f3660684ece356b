"""Read a list with one pair of cities to a row, and match its names to the scenario's."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.errors import listing, suggest
from epimigrate.scenarios.tables.body import data_rows
from epimigrate.scenarios.tables.columns import names_in, numerals_in, refuse_blanks, refuse_missing
from epimigrate.scenarios.tables.formats.numerals import Numerals
from epimigrate.scenarios.tables.grid import Grid, tidy
from epimigrate.scenarios.tables.header import Header, locate_columns
from epimigrate.scenarios.tables.report import Report, shown
from epimigrate.scenarios.tables.source import TableSource
from epimigrate.scenarios.tables.totals import is_total

LEFT_OUT = -1


class Cities:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {tidy(name): index for index, name in enumerate(names)}
        spellings = Counter(tidy(name).casefold() for name in names)
        self._any_case = {
            name.casefold(): index for name, index in self._exact.items() if spellings[name.casefold()] == 1
        }
        self._codes = {_bare_code(name): name for name in self._exact if name.isdigit()}

    def find(self, cell: str) -> int | None:
        name = tidy(cell)
        return self._exact.get(name, self._any_case.get(name.casefold()))

    def __contains__(self, cell: str) -> bool:
        return self.find(cell) is not None

    def indices(
        self,
        names: Sequence[str],
        line_of: Callable[[int], int],
        what: str,
        source: TableSource,
        report: Report,
    ) -> NDArray[np.int64]:
        """Each name's city, or LEFT_OUT for a total or for an unknown city that may be skipped."""
        found = {name: self.find(name) for name in dict.fromkeys(names)}
        strangers = [name for name, index in found.items() if index is None]
        for name in strangers:
            if problem := self._problem(name, source):
                raise report.error(problem, line_of(names.index(name)))
        if strangers:
            report.note(f"left out {what} that are not cities: {listing(map(shown, strangers))}.")
        known = {name: LEFT_OUT if index is None else index for name, index in found.items()}
        return np.fromiter(map(known.__getitem__, names), np.int64, len(names))

    def _problem(self, name: str, source: TableSource) -> str | None:
        unknown = f"{shown(name)} is not one of the scenario's cities."
        # Skipping such a code would lose the routes of a city that the scenario has.
        if code := self._codes.get(_bare_code(name)):
            return f"{unknown} Did you mean '{code}'? Write codes alike in both tables, with their leading zeros."
        if source.skip_unknown or (source.find_totals and is_total(name)):
            return None
        return f"{unknown} {suggest(name, self.names)} To leave such names out, set skip_unknown = true."


def _bare_code(name: str) -> str:
    return name.removesuffix(".0").lstrip("0")


ENDS = ("origin", "destination")
LIST_COLUMNS = (*ENDS, "value")


@dataclass(frozen=True)
class ListedPairs:
    """Pairs whose cities are known and whose values are still text."""

    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    values: Numerals


def read_list(header: Header, source: TableSource, cities: Cities) -> ListedPairs:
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
    return ListedPairs(origin[kept], destination[kept], values)


def _note_diagonal(grid: Grid, cells: list[str]) -> None:
    if cells:
        whole = all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
        total = f", whose values sum to {sum(map(int, cells)):,}" if whole else ""
        grid.report.note(f"left out the rows from a city to itself ({len(cells):,}){total}.")


def _fill_totals(names: list[str], other_end: list[str]) -> list[str]:
    """A row of totals often says so at one end only."""
    return [name or (other if is_total(other) else "") for name, other in zip(names, other_end, strict=True)]
