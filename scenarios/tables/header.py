"""Find the header, and our columns in it."""

import difflib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, listing, suggest
from .cells import fold, tidy
from .grid import Grid, Row, filled, is_blank
from .numerals import is_number
from .report import shown
from .source import TableSource


@dataclass(frozen=True)
class Header:
    grid: Grid
    index: int  # its row in the grid, or -1 where the table has none

    @property
    def cells(self) -> Row:
        return self.grid.rows[self.index] if self.index >= 0 else ()

    def error(self, message: str) -> InputError:
        return self.grid.report.error(message, self.grid.lines[self.index] if self.index >= 0 else None)

    def describe(self, column: int) -> str:
        cell = self.cells[column] if column < len(self.cells) else ""
        return f"column {shown(cell)}" if cell.strip() else f"column {column + 1}"

    def matches(self, name: str) -> list[int]:
        folded = fold(name)
        return [column for column, cell in enumerate(self.cells) if fold(cell) == folded]

    def find(self, part: str | int, cure: str) -> int:
        """The one column with this header or number."""
        if isinstance(part, int):
            return self._numbered(part)
        found = self.matches(part)
        if len(found) > 1:
            numbers = listing(str(column + 1) for column in found)
            raise self.error(f"columns {numbers} are all headed {shown(part)}. Rename all but one. {cure}")
        if not found:
            choices = [shown(cell)[1:-1] for cell in filled(self.cells)[:500]]
            raise self.error(f"no column is headed {shown(part)}. {suggest(part, choices)} {cure}")
        return found[0]

    def _numbered(self, number: int) -> int:
        width = max(map(len, self.grid.rows))
        if number > width:
            raise self.error(
                f"there is no column {number}: the table has {width}. Count from 1, and put a header such as "
                '"2019" in quotes.'
            )
        return number - 1


def stated_header(grid: Grid, line: int) -> Header:
    index = bisect_right(grid.lines, line) - 1
    if line > grid.lines[-1] or (index >= 0 and is_blank(grid.rows[index])):
        raise grid.report.error(f"header_line is {line}, but that line is empty. Count lines from 1.")
    return Header(grid, index)


def find_header(grid: Grid, source: TableSource, required: Sequence[str]) -> Header:
    """The line that `header_line` gives, or else the first that holds the most of the expected headers."""
    if source.header_line is not None:
        return stated_header(grid, source.header_line)
    expected = {fold(name) for name in expected_headers(source, required)}
    hits = {index: len(expected.intersection(map(fold, grid.rows[index]))) for index in grid.top()}
    # A title can repeat a header's word, but it has the line to itself.
    header = Header(grid, max(hits, key=lambda index: (hits[index], len(filled(grid.rows[index])) > 1)))
    if not expected and any(map(is_number, header.cells)):
        raise header.error(
            "this line holds a number, so it may be the header or data. "
            "Set header_line to the header's line, or to 0 if there is none."
        )
    return header


def expected_headers(source: TableSource, ours: Sequence[str]) -> list[str]:
    parts = [part for name in (*ours, *source.columns) for part in source.parts(name)]
    return [part for part in parts if isinstance(part, str)] + list(source.where)


def locate_columns(
    header: Header,
    source: TableSource,
    *,
    text: Sequence[str],
    numbers: Sequence[str],
    required: Sequence[str],
) -> dict[str, list[int]]:
    """Map each of our columns that the table has to its columns there: one, or several to join."""
    ours = [*text, *numbers]
    for name in source.columns:
        if name not in ours:
            raise header.grid.report.error(
                f'columns has the unknown key {shown(name)}. {suggest(name, ours)} Write our name = "your header".'
            )
        if name in numbers and len(source.parts(name)) > 1:
            raise header.grid.report.error(
                f"columns.{name} lists several columns, but only names can be joined. Give one."
            )
    places = {name: _find_parts(header, source, name) for name in source.columns}
    taken = {column for columns in places.values() for column in columns}
    for name in ours:
        if name not in places and (name in required or set(header.matches(name)) - taken):
            places[name] = _find_parts(header, source, name)
    _note_misspellings(header, places, ours, source)
    return {name: places[name] for name in ours if name in places}


def _find_parts(header: Header, source: TableSource, name: str) -> list[int]:
    cure = f'To choose the column, set columns = {{ {name} = "its header" }}, or give its number.'
    if len(header.cells) == 1 and header.grid.delimiter:
        cure = "The line reads as a single cell, so check delimiter."
    return [header.find(part, cure) for part in source.parts(name)]


def _note_misspellings(header: Header, places: dict[str, list[int]], ours: Sequence[str], source: TableSource) -> None:
    absent = {fold(name): name for name in ours if name not in places}
    used = {column for columns in places.values() for column in columns}
    used.update(column for name in source.where for column in header.matches(name))
    for column, cell in enumerate(header.cells[:500]):
        folded = fold(cell[:100])
        near = difflib.get_close_matches(folded, absent, n=1, cutoff=0.7)
        near += [name for name in absent if folded.startswith(name)]
        if near and column not in used:
            name = absent[near[0]]
            header.grid.report.note(
                f'ignored column {shown(cell)}. If it holds {name}, set columns = {{ {name} = "{tidy(cell)}" }}.'
            )
