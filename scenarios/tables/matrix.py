"""Read a matrix with a city at the head of each row and column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.tables.body import data_rows
from epimigrate.scenarios.tables.columns import names_in, refuse_blanks
from epimigrate.scenarios.tables.formats.numerals import Numerals, is_number
from epimigrate.scenarios.tables.grid import Grid, filled, tidy
from epimigrate.scenarios.tables.header import Header, stated_header
from epimigrate.scenarios.tables.pair_list import LEFT_OUT, Cities, ListedPairs
from epimigrate.scenarios.tables.report import shown
from epimigrate.scenarios.tables.source import TableSource

_FROM = r"(?:from|orig\w*|source|von|herkunft\w*|quelle|previous|o)"
_TO = r"(?:to|into|dest\w*|target|nach|ziel\w*|current|d)"
_ROWS = r"(?:rows?|zeilen?|↓)"
_COLUMNS = r"(?:col(?:umn)?s?|spalten?|→)"
_LINK = r"(?:\W|\b(?:are|is|in|as|the|by|show|give|sind)\b){0,12}"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\w)(?:{pattern})(?!\w)", re.IGNORECASE)


_ORIGIN, _DESTINATION = _words(_FROM), _words(_TO)
# The alternatives are tried from the left, so "rows: from, columns: to" pairs each word with its own axis.
_STATEMENT = _words(
    rf"(?P<reversed>{_ROWS}{_LINK}{_TO}|{_COLUMNS}{_LINK}{_FROM}|{_TO}{_LINK}{_ROWS}|{_FROM}{_LINK}{_COLUMNS})"
    rf"|{_ROWS}{_LINK}{_FROM}|{_COLUMNS}{_LINK}{_TO}|{_FROM}{_LINK}{_ROWS}|{_TO}{_LINK}{_COLUMNS}"
)


def origins_are_rows(header: Header, labels: int, rows: Sequence[int], source: TableSource, *, square: bool) -> bool:
    if source.origins:
        return source.origins == "rows"
    corner = _spaced(header.cells[labels])
    if hint := _hint_of_reversal(header, labels, rows, corner):
        doubt = f"{shown(hint)} suggests that the rows are destinations"
    elif not square and not _ORIGIN.search(corner):
        doubt = "the rows and the columns name different cities, and nothing says which are the origins"
    else:
        return True
    raise header.error(f'{doubt}. Set origins = "rows" or origins = "columns".')


def _spaced(cell: str) -> str:
    return cell[:1000].replace("_", " ")


def _hint_of_reversal(header: Header, labels: int, rows: Sequence[int], corner: str) -> str | None:
    grid = header.grid
    if _corner_is_reversed(corner):
        return corner
    if _ORIGIN.search(_spaced(grid.columns_title)):
        return grid.columns_title
    for row in [*grid.rows[: header.index], *grid.rows[header.index + 1 : rows[0]]]:
        for column, cell in enumerate(row):
            # A short label beside the header names the axis that it stands over.
            own, opposite = (_ORIGIN, _DESTINATION) if column > labels else (_DESTINATION, _ORIGIN)
            if own.match(_spaced(cell).strip()) and not opposite.search(_spaced(cell)):
                return cell
    captions = (" ".join(row) for row in [*grid.rows[: header.index], *grid.rows[rows[-1] + 1 :]])
    return next((caption for caption in captions if _states_reversal(_spaced(caption))), None)


def _states_reversal(text: str) -> bool:
    statement = _STATEMENT.search(text)
    return statement is not None and statement["reversed"] is not None


def _corner_is_reversed(corner: str) -> bool:
    if _STATEMENT.search(corner) and not re.fullmatch(r"\w+ ?→ ?\w+", corner.strip()):
        return _states_reversal(corner)
    origin, destination = _ORIGIN.search(corner), _DESTINATION.search(corner)
    return destination is not None and (origin is None or destination.start() < origin.start())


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


def read_matrix(header: Header, source: TableSource, cities: Cities) -> ListedPairs:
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
    return routes if by_rows else ListedPairs(routes.destination, routes.origin, routes.values)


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
) -> ListedPairs:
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

    return ListedPairs(down[row_of], across[column_of], Numerals(list(compress(cells, kept.flat)), place))
