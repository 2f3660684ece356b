"""Find the header, and our columns in it."""

import difflib
import functools
import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest

from epimigrate.scenarios.errors import InputError, listing, suggest
from epimigrate.scenarios.tables.formats.numerals import is_number
from epimigrate.scenarios.tables.grid import Grid, Row, filled, fold, is_blank, tidy
from epimigrate.scenarios.tables.report import shown, toml_value
from epimigrate.scenarios.tables.source import TableSource

_DEEPEST_HEADER = 3
_ALWAYS_SEARCHED = 200  # lines in which every cell is looked at, and not only the first 50
_PERIOD = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_RATIO = re.compile(r"[/%]|\b(?:per|pro|je|share|rate|density|change|growth)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    grid: Grid
    index: int  # its last row in the grid, or -1 where the table has none
    depth: int = 1

    @property
    def top(self) -> int:
        return self.index - self.depth + 1

    @functools.cached_property
    def labels(self) -> list[list[str]]:
        """Each column's labels from the top down. A merged cell stands over the blank ones to its right."""
        rows = self.grid.rows[self.top : self.index + 1] if self.index >= 0 else []
        labels: list[list[str]] = []
        spanning = [""] * len(rows)
        for cells in zip_longest(*rows, fillvalue=""):
            first = next((level for level, cell in enumerate(cells) if cell.strip()), None)
            spanning = [""] * len(rows) if first is None else [*spanning[:first], *cells[first:]]
            labels.append([label for label in dict.fromkeys(spanning) if label.strip()])
        return labels

    @functools.cached_property
    def cells(self) -> Row:
        if self.depth == 1:
            return self.grid.rows[self.index] if self.index >= 0 else ()
        return [" ".join(labels) for labels in self.labels]

    def error(self, message: str) -> InputError:
        return self.grid.report.error(message, self.grid.lines[self.top] if self.index >= 0 else None)

    def describe(self, column: int) -> str:
        cell = self.cells[column] if column < len(self.cells) else ""
        return f"column {shown(cell)}" if cell.strip() else f"column {column + 1}"

    def matches(self, name: str) -> list[int]:
        folded = fold(name)
        whole = [column for column, cell in enumerate(self.cells) if fold(cell) == folded]
        if whole or self.depth == 1:
            return whole
        return [column for column, labels in enumerate(self.labels) if folded in map(fold, labels)]

    def find(self, part: str | int, cure: Callable[[str], str]) -> int:
        """The one column with this header or number. `cure` words the advice to use another header."""
        if isinstance(part, int):
            return self._numbered(part)
        found = self.matches(part)
        if len({self.cells[column] for column in found}) > 1 and self.depth > 1:
            choices = listing(shown(self.cells[column]) for column in found)
            raise self.error(f"{shown(part)} heads several columns: {choices}. {cure('its header')}")
        if len(found) > 1:
            numbers = listing(str(column + 1) for column in found)
            raise self.error(
                f"columns {numbers} are all headed {shown(part)}. Rename all but one. {cure('its header')}"
            )
        if not found:
            raise self.error(f"no column is headed {shown(part)}. {self._instead_of(part, cure)}")
        return found[0]

    def _instead_of(self, part: str, cure: Callable[[str], str]) -> str:
        """Favour a column only for a slip of the pen: 'Name ID' holds no names, and '2022' is not 2023."""
        by_folded = {fold(cell[:200]): tidy(cell) for cell in filled(self.cells)[:500]}
        for near in difflib.get_close_matches(fold(part), by_folded, n=1, cutoff=0.85):
            if abs(len(near) - len(fold(part))) < 2 and re.findall(r"\d", near) == re.findall(r"\d", part):
                return f"Did you mean {shown(by_folded[near])}? {cure(by_folded[near])}"
        return f"The columns are: {listing(map(shown, by_folded.values())) or 'none'}. {cure('its header')}"

    def _numbered(self, number: int) -> int:
        width = max(map(len, self.grid.rows))
        if number <= width:
            return number - 1
        if len(found := self.matches(str(number))) == 1:  # a year that was typed without quotes
            return found[0]
        raise self.error(
            f"there is no column {number}: the table has {width}. Count from 1, and put a header such as "
            '"2019" in quotes.'
        )


def stated_header(grid: Grid, line: int) -> Header:
    index = bisect_right(grid.lines, line) - 1
    if line > grid.lines[-1] or (index >= 0 and is_blank(grid.rows[index])):
        raise grid.report.error(f"header_line is {line}, but that line is empty. Count lines from 1.")
    return Header(grid, index)


def find_header(grid: Grid, source: TableSource, required: Sequence[str]) -> Header:
    """The line that `header_line` gives, or else the first that holds the most of the expected headers."""
    expected = {fold(name) for name in expected_headers(source, required)}
    if source.header_line is not None:
        return _whole_header(stated_header(grid, source.header_line), expected)
    best, index = (-1, False), 0
    for rank, row in enumerate(grid.top()):
        cells = grid.rows[row] if rank < _ALWAYS_SEARCHED else grid.rows[row][:50]
        # A title can repeat a header's word, but it has the line to itself.
        if (fit := (len(expected.intersection(map(fold, cells))), len(filled(cells)) > 1)) > best:
            best, index = fit, row
        if best == (len(expected), True):
            break
    header = Header(grid, index)
    if not expected and any(map(is_number, header.cells)):
        raise header.error(
            "this line holds a number, so it may be the header or data. "
            "Set header_line to the header's line, or to 0 if there is none."
        )
    return _whole_header(header, expected)


def _whole_header(line: Header, expected: set[str]) -> Header:
    """Join the lines around a header's line to it, if they hold more of the expected headers, or years."""
    grid = line.grid

    def hits(header: Header) -> int:
        return len(expected.intersection(map(fold, chain(header.cells, *header.labels))))

    def worth(header: Header) -> tuple[int, bool, int]:
        # Years under one merged cell are a choice that is not ours to make. Other labels start with the total.
        years = header.index > line.index and any(map(_PERIOD.search, grid.rows[header.index]))
        return hits(header), years and _spans(grid.rows[header.index - 1], grid.rows[header.index]), -header.depth

    stacks = [
        Header(grid, last, depth)
        for depth in range(2, _DEEPEST_HEADER + 1)
        for last in range(max(line.index, depth - 1), min(line.index + depth, len(grid.rows)))
        if all(_continues(grid.rows[row - 1], grid.rows[row]) for row in range(last - depth + 2, last + 1))
    ]
    best = max([line, *stacks], key=worth) if line.index >= 0 and expected else line
    if hits(best) < len(expected) and line.index >= 0:  # so that the error lists every label
        return max([best, *stacks], key=lambda header: (*worth(header)[:2], header.index > line.index))
    return best


def _spans(upper: Row, lower: Row) -> bool:
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    return any(
        below.strip() and above.strip() in ("", left.strip()) and left.strip()
        for (left, _), (above, below) in pairwise(pairs)
    )


def _continues(upper: Row, lower: Row) -> bool:
    """Whether a line can be the rest of the header above it: it holds labels, and one of the two has gaps."""
    labels = filled(lower)
    if len(filled(upper)) < 2 or not labels or any(is_number(cell) and not _PERIOD.search(cell) for cell in labels):
        return False
    above, below = next(pair for pair in zip_longest(upper, lower, fillvalue="") if "".join(pair).strip())
    return not above.strip() or below.strip() in ("", above.strip())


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
    _note_merged_cells(header, source, {name: places[name][0] for name in numbers if name in places})
    return {name: places[name] for name in ours if name in places}


def _find_parts(header: Header, source: TableSource, name: str) -> list[int]:
    def cure(choice: str) -> str:
        if len(header.cells) > 1 or not header.grid.delimiter:
            return f"To choose the column, {_choosing(source, name, choice)}, or give its number."
        if len(header.grid.rows[-1]) > 1:
            return "If the header is on another line, set header_line to that line's number."
        return "The line reads as a single cell, so check delimiter."

    return [header.find(part, cure) for part in source.parts(name)]


def _choosing(source: TableSource, name: str, choice: str) -> str:
    return f"set columns = {toml_value(source.columns | {name: choice})}"


def _note_merged_cells(header: Header, source: TableSource, numbers: dict[str, int]) -> None:
    """A header that is followed by unheaded numbers may stand over them all."""
    grid, cells = header.grid, header.cells
    below = range(header.index + 1, min(header.index + 10, len(grid.rows)))
    for name, column in numbers.items():
        unheaded = not "".join(cells[column + 1 : column + 2]).strip()
        if isinstance(source.parts(name)[0], str) and unheaded and any(map(is_number, grid.column(column + 1, below))):
            grid.report.note(
                f"{header.describe(column)} may head several columns. The first was read, which is number "
                f"{column + 1}. For the next, set columns = {toml_value(source.columns | {name: column + 2})}."
            )


def _note_misspellings(header: Header, places: dict[str, list[int]], ours: Sequence[str], source: TableSource) -> None:
    absent = {fold(name): name for name in ours if name not in places}
    used = {column for columns in places.values() for column in columns}
    used.update(column for name in source.where for column in header.matches(name))
    for column, cell in enumerate(header.cells[:500]):
        folded = fold(cell[:100])
        near = difflib.get_close_matches(folded, absent, n=1, cutoff=0.7)
        near += [name for name in absent if folded.startswith(name)]
        if near and column not in used and not _RATIO.search(cell):
            name = absent[near[0]]
            header.grid.report.note(
                f"ignored column {shown(cell)}. If it holds {name}, {_choosing(source, name, tidy(cell))}."
            )
