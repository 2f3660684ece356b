"""Read values over time: a list with a row for each, or a table with a column for each date or each city."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.tables.body import data_rows
from epimigrate.scenarios.tables.columns import names_in, numerals_in, refuse_blanks
from epimigrate.scenarios.tables.formats.dates import read_dates, readings
from epimigrate.scenarios.tables.formats.numerals import read_numbers
from epimigrate.scenarios.tables.formats.opening import open_grid
from epimigrate.scenarios.tables.grid import Grid, tidy
from epimigrate.scenarios.tables.header import Header, expected_headers, find_header, locate_columns
from epimigrate.scenarios.tables.pair_list import LEFT_OUT, Cities
from epimigrate.scenarios.tables.report import Report, shown
from epimigrate.scenarios.tables.source import TableSource

PLACES = ("city", "origin", "destination")
_TEXT = ("date", "group", *PLACES)


@dataclass(frozen=True)
class Readings:
    """One entry for each value that is not blank. `labels` has those of city, group, origin and destination given."""

    when: list[datetime.date | float]
    labels: dict[str, list[str]]
    value: Floats
    lines: list[int]
    report: Report


def read_series(source: TableSource, cities: Sequence[str], *, base: Path, key: str) -> Readings:
    grid, known = (
        open_grid(source, base, key, [*expected_headers(source, [*_TEXT, "tick", "value"]), *cities]),
        Cities(cities),
    )
    header = _find_header(grid, source)
    places = locate_columns(header, source, text=_TEXT, numbers=["tick", "value"], required=[])
    times = [name for name in ("date", "tick") if name in places]
    times = [name for name in times if name in source.columns] or times
    used = {column for columns in places.values() for column in columns}
    spare = [column for column, cell in enumerate(header.cells) if column not in used and cell.strip()]
    across = _across(header, spare, known, timed=bool(times)) if "value" not in places else []
    if not (across or (times and "value" in places)):
        # These raise the usual error, which lists the table's columns.
        locate_columns(header, source, text=_TEXT, numbers=["tick", "value"], required=["value" if times else "date"])
        raise header.error("found no dates. Give a column of dates or ticks, or a column for each date.")
    columns = across or places["value"]
    if not times and not places:  # the rows' labels are the cities, whatever their header
        places = {"city": [0]} if min(across) else {}
    labelled = {name: parts for name, parts in places.items() if name in _TEXT and name != "date"}
    naming = [places[name][0] for name in (*times[:1], *labelled)]
    rows = data_rows(header, source, naming, columns)
    labels = {name: names_in(header, parts, rows) for name, parts in labelled.items()}
    for name, parts in labelled.items():
        refuse_blanks(header, parts[0], rows, labels[name])
    value = np.concatenate(
        read_numbers([numerals_in(header, column, rows) for column in columns], source.decimal, grid)
    )
    lines, heads = grid.lines_of(rows) * len(columns), [tidy(header.cells[column]) for column in across]
    labels = {name: cells * len(columns) for name, cells in labels.items()}
    when: list[datetime.date] | list[float]
    if times:
        when = times_in(header, source, places[times[0]][0], rows, times[0]) * len(columns)
        labels |= {"city": [head for head in heads for _ in rows]} if across else {}
    else:
        when = [
            day
            for day in read_dates(heads, source.date_order, grid.report, lambda _: grid.lines[header.index])
            for _ in rows
        ]
    kept = ~np.isnan(value)
    if blank := np.count_nonzero(~kept):
        grid.report.note(f"{blank:,} blank cells give no value, so the one before each stays in force.")
    for name in labels.keys() & PLACES:
        found = known.indices(labels[name], lines.__getitem__, "names", source, grid.report)
        labels[name], kept = [cities[city] for city in found], kept & (found != LEFT_OUT)
    if not kept.any():
        raise header.error("no row gives a value for one of the scenario's cities. Name them alike in both tables.")
    entries = np.flatnonzero(kept).tolist()
    labels = {name: [cells[entry] for entry in entries] for name, cells in labels.items()}
    return Readings(
        [when[entry] for entry in entries], labels, value[kept], [lines[entry] for entry in entries], grid.report
    )


def _find_header(grid: Grid, source: TableSource) -> Header:
    header = find_header(grid, source, [*_TEXT, "tick", "value"])
    if source.header_line is not None or any(map(header.matches, expected_headers(source, [*_TEXT, "tick"]))):
        return header
    dated = (row for row in grid.top() if sum(bool(readings(cell)) for cell in grid.rows[row][:50]) > 1)
    return Header(grid, next(dated, header.index))


def _across(header: Header, spare: Sequence[int], cities: Cities, *, timed: bool) -> list[int]:
    """Give the columns of a wide table: those of dates or, if the rows have dates and any names a city, all."""
    if not timed:
        return [column for column in spare if readings(header.cells[column])]
    return list(spare) if any(header.cells[column] in cities for column in spare) else []


def times_in(
    header: Header, source: TableSource, column: int, rows: Sequence[int], kind: str
) -> list[datetime.date] | list[float]:
    grid, cells = header.grid, header.grid.column(column, rows)
    refuse_blanks(header, column, rows, cells)
    if kind == "date":
        return read_dates(cells, source.date_order, grid.report, grid.lines_of(rows).__getitem__)
    (ticks,) = read_numbers([numerals_in(header, column, rows)], source.decimal, grid)
    for index in np.flatnonzero((ticks % 1 != 0) | (ticks < 0) | (ticks > 1e15))[:1]:
        raise grid.report.error(
            f"{shown(cells[index])} is not a tick. Give a whole number from 0.", grid.lines[rows[index]]
        )
    return list(ticks.tolist())
