"""Read a table with one row for each city, group or other named thing."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.tables.body import data_rows
from epimigrate.scenarios.tables.columns import names_in, numerals_in, refuse_blanks, refuse_missing
from epimigrate.scenarios.tables.formats.numerals import read_numbers
from epimigrate.scenarios.tables.formats.opening import open_grid
from epimigrate.scenarios.tables.header import Header, expected_headers, find_header, locate_columns
from epimigrate.scenarios.tables.source import TableSource
from epimigrate.scenarios.tables.totals import other_totals, without_totals

_HEAD_COUNTS = frozenset({"population", "infected", "exposed", "recovered", "dead", "beds"})


@dataclass(frozen=True)
class Table:
    """The columns that were found, under our names. A blank number is NaN."""

    text: dict[str, list[str]]
    numbers: dict[str, NDArray[np.float64]]
    lines: Sequence[int]
    label: str
    notes: list[str]


def read_table(
    source: TableSource,
    *,
    base: Path,
    key: str,
    text: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[str],
    most_rows: int | None = None,
    counted: Sequence[str] = ("population",),
) -> Table:
    """Read those of the `text` and `numbers` columns that the table has. It must have all of `required`.

    The columns in `counted` add up to a row's people, among which sums of other rows are looked for.
    """
    grid = open_grid(source, base, key, expected_headers(source, [*text, *numbers]))
    if source.origins or source.skip_unknown:
        raise grid.report.error("origins and skip_unknown are for tables of pairs. Remove them here.")
    # Totals and footnotes are not yet left out, so only a table far past the limit is refused here.
    if most_rows and not source.where and len(grid.rows) > 2 * most_rows:
        raise grid.report.error(f"{len(grid.rows):,} rows are past the limit of {most_rows:,}. Merge or drop some.")
    header = find_header(grid, source, required)
    places = locate_columns(header, source, text=text, numbers=numbers, required=required)
    text_places = {name: places[name] for name in text if name in places}
    number_places = {name: places[name][0] for name in numbers if name in places}
    rows = data_rows(header, source, [parts[0] for parts in text_places.values()], list(number_places.values()))
    if source.find_totals:
        naming = [column for name, parts in text_places.items() if name in required for column in parts]
        rows = without_totals(grid, rows, naming)
    if not rows:
        raise header.error("every row is a total. Add rows, or set find_totals = false.")
    words = _text(header, rows, text_places, required)
    figures = _numbers(header, rows, number_places, required, source.decimal)
    names = next((words[name] for name in required if name in words), None)
    if source.find_totals and names:
        people = np.nan_to_num(sum(figures[name] for name in counted)) if figures.keys() >= {*counted} else None
        if totals := other_totals(header, source, rows, names, people):
            kept = np.delete(np.arange(len(rows)), totals).tolist()
            rows, figures = [rows[index] for index in kept], {name: column[kept] for name, column in figures.items()}
            words = {name: [column[index] for index in kept] for name, column in words.items()}
    return Table(words, figures, grid.lines_of(rows), grid.report.label, grid.report.notes)


def _text(
    header: Header, rows: Sequence[int], places: dict[str, list[int]], required: Sequence[str]
) -> dict[str, list[str]]:
    text = {name: names_in(header, columns, rows) for name, columns in places.items()}
    for name in places:
        if name in required:
            refuse_blanks(header, places[name][0], rows, text[name])
    return text


def _numbers(
    header: Header, rows: Sequence[int], places: dict[str, int], required: Sequence[str], decimal: str | None
) -> dict[str, NDArray[np.float64]]:
    columns = {
        name: numerals_in(header, column, rows, counts_people=name in _HEAD_COUNTS or name.startswith("age "))
        for name, column in places.items()
    }
    for name in places:
        if name in required:
            refuse_blanks(header, places[name], rows, columns[name].cells)
            refuse_missing(header, places[name], rows, columns[name].cells)
    return dict(zip(columns, read_numbers(list(columns.values()), decimal, header.grid), strict=True))
