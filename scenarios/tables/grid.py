"""A file's cells, before anything is known of what they mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from .limits import MOST_LINES_ABOVE_HEADER
from .report import Report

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
