"""Numbers as people write them, with a decimal point or comma and with thousands set apart."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.tables.grid import Grid, StoredNumber
from epimigrate.scenarios.tables.report import on_lines, shown

_OTHER = {".": ",", ",": "."}
_SPELLINGS = str.maketrans("−’\xa0\u202f\u2009０１２３４５６７８９．", "-'   0123456789.", "\u200b")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?:\s*%)?")


# Statistical offices' letters for provisional, estimated and so on, and marks of footnotes. Not k, m or bn.
_FLAGGED = re.compile(
    r"(?P<number>[^a-z(\[]*?\d(?: ?%)?)"
    r"(?:\s*[(\[](?:\d{1,2}|[a-zA-Z]{1,3})[)\]]|\s\d\)|\s*[*†‡]{1,3}(?![*†‡])|(?<=\d{3})⁽?[¹²³⁴⁵⁶⁷⁸⁹ᵖʳᵉ]⁾?"
    r"|\s+(?:[bcdefprsu]{1,3}|[EPR])\b|[pr]\b){1,3}"
)


def _pattern(mark: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{_OTHER[mark]} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    digits = rf"(?:\d+|{thousands}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"(?P<number>[+-]?(?:{digits})(?:[eE][+-]?\d+)?)(?P<percent> ?%)?", re.ASCII)


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+ {mark}-]") for mark in _OTHER}


@dataclass(frozen=True)
class Numerals:
    """Cells that share a way of writing numbers."""

    cells: Sequence[str]
    place: Callable[[int], tuple[int, str]]  # a cell's line and its column's name
    counts_people: bool = False


def parse(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it has none."""
    if isinstance(cell, StoredNumber):
        mark = "."
    match = _NUMBER[mark].fullmatch(_respelt(cell))
    if match is None:
        return None
    value = float(re.sub(f"[{_OTHER[mark]} ']", "", match["number"]).replace(",", "."))
    if not math.isfinite(value):
        return None
    return value / 100 if match["percent"] else value


def _respelt(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SPELLINGS)).strip()


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def read_numbers(columns: Sequence[Numerals], decimal: str | None, grid: Grid) -> list[NDArray[np.float64]]:
    """Read each column, with NaN for a blank cell."""
    columns = [_without_flags(column, grid) for column in columns]
    if decimal:
        return [_values(column, decimal, grid) for column in columns]
    own_marks = [_mark_shown(column.cells) for column in columns]
    seen = {mark for mark in own_marks if mark}
    shared = seen.pop() if len(seen) == 1 else None
    return [
        _values(column, _settle(column, own, shared, grid), grid)
        for column, own in zip(columns, own_marks, strict=True)
    ]


def _without_flags(column: Numerals, grid: Grid) -> Numerals:
    if not re.search(r"[^0-9.,+ -]", "".join(column.cells)):
        return column
    matches = {cell: _FLAGGED.fullmatch(cell.strip()) for cell in set(column.cells) if len(cell) < 60}
    bare = {cell: match["number"] for cell, match in matches.items() if match and is_number(match["number"])}
    flagged = [index for index, cell in enumerate(column.cells) if cell in bare]
    if not flagged:
        return column
    first, lines = column.cells[flagged[0]], sorted({column.place(index)[0] for index in flagged})
    grid.report.note(
        f"ignored the flags and footnote marks on numbers in {column.place(flagged[0])[1]}, so that {shown(first)} "
        f"is {bare[first]} ({on_lines(lines)})."
    )
    return replace(column, cells=[bare.get(cell, cell) for cell in column.cells])


def _written(cell: str) -> bool:
    return ("." in cell or "," in cell or "．" in cell) and not isinstance(cell, StoredNumber)


def _mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that reads only one way, such as 0,5 or 1,234,567."""
    for cell in filter(_written, cells):
        if not _EITHER_WAY.fullmatch(_respelt(cell)):
            marks = [mark for mark in _OTHER if parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def _settle(column: Numerals, own: str | None, shared: str | None, grid: Grid) -> str:
    """Choose a column's decimal mark, or refuse a cell like 1,234 that nothing settles."""
    doubts = (
        index for index, cell in enumerate(column.cells) if _written(cell) and _EITHER_WAY.fullmatch(_respelt(cell))
    )
    index = next(doubts, None)
    if index is None:
        return own or "."
    cell = _respelt(column.cells[index])
    sign = "." if "." in cell else ","
    point_is_usual = sign == "." and grid.delimiter in (",", None) and not column.counts_people
    mark = own or ("." if point_is_usual else shared)
    line, name = column.place(index)
    # Nobody counts people to three decimal places, whatever the other columns do.
    if mark is None or (column.counts_people and mark == sign and own is None):
        raise grid.report.error(
            f'{shown(cell)} in {name} can be read two ways. Set decimal = "{_OTHER[sign]}" if it is '
            f'{cell.replace(sign, "")}, or decimal = "{sign}" if it is a number with three decimal places.',
            line,
        )
    if mark != sign:
        grid.report.note(
            f"read {shown(cell)} in {name} (line {line}) as {cell.replace(sign, '')}, "
            f'because other cells show that decimal = "{mark}".'
        )
    return mark


def _values(column: Numerals, mark: str, grid: Grid) -> NDArray[np.float64]:
    values = _plain_values(column.cells, mark)
    if values is None:
        values = np.full(len(column.cells), np.nan)
        for index, cell in enumerate(column.cells):
            if cell.strip():
                value = parse(cell, mark)
                if value is None:
                    line, name = column.place(index)
                    raise grid.report.error(_not_a_number(cell, name, mark), line)
                values[index] = value
    return values


def _plain_values(cells: Sequence[str], mark: str) -> NDArray[np.float64] | None:
    """The fast path, for a column with no blank cell and nothing between its thousands."""
    if _NOT_PLAIN[mark].search("".join(cells)):
        return None
    pointed = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
    try:
        values = np.fromiter(map(float, pointed), np.float64, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _not_a_number(cell: str, name: str, mark: str) -> str:
    if is_number(cell):
        return (
            f'{shown(cell)} in {name} does not fit decimal = "{mark}", which the option or the other cells '
            "give. Write all the numbers in one way, and check decimal."
        )
    return f"{shown(cell)} in {name} is not a finite number. Write a bare number, or empty the cell if it has no value."
