"""A file's cells as text, before anything is known of what they mean, and the forms in which they are compared."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from epimigrate.scenarios.tables.report import MOST_LINES_ABOVE_HEADER, Report

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')  # how exports keep leading zeros from Excel


class StoredNumber(str):
    """A cell that its file holds as a number, so that its point is surely a decimal point."""

    __slots__ = ()


def as_cell(value: object) -> str:
    """Write a typed value as a cell. A whole number has no point, so that it can serve as a code."""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e18
        return "" if math.isnan(value) else StoredNumber(int(value) if whole else float(value))
    if isinstance(value, int | numbers.Number):
        return StoredNumber(value)
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def tidy(cell: str) -> str:
    """A name as it is meant: no stray space, no invisible mark, accents in one form."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = " ".join(cell.split())
    formula = _QUOTED_FORMULA.fullmatch(text)
    return formula[1] if formula else text


def fold(cell: str) -> str:
    """A header as it is compared: letter case, spaces, hyphens and underscores do not count."""
    return (
        re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", tidy(cell)).casefold()).removeprefix("#") or cell.strip()
    )


Row = Sequence[str]


@dataclass(frozen=True)
class Grid:
    rows: Sequence[Row]
    lines: Sequence[int]
    report: Report
    delimiter: str | None = None  # None where the cells were never text in a file
    columns_title: str = ""  # the name of a DataFrame's column axis

    def top(self) -> Iterator[int]:
        """The rows that could be the header."""
        filled_rows = (index for index, row in enumerate(self.rows) if not is_blank(row))
        return islice(filled_rows, MOST_LINES_ABOVE_HEADER)

    def column(self, column: int, rows: Sequence[int]) -> list[str]:
        return [row[column] if column < len(row) else "" for row in map(self.rows.__getitem__, rows)]

    def cell(self, row: int, column: int) -> str:
        return self.column(column, [row])[0]

    def lines_of(self, rows: Sequence[int]) -> list[int]:
        return [self.lines[row] for row in rows]

    def leave_out(self, what: str, rows: Sequence[int]) -> None:
        if rows:
            self.report.left_out(what, self.lines_of(rows), " ".join(self.rows[rows[0]]))


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]
