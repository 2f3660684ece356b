"""Read one tidy table, with its regions as indices and its dates as day numbers."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.inputs.keys import DatedSource
from epimigrate.errors import InputError
from epimigrate.scenarios.tables import read_table
from epimigrate.scenarios.tables.pair_list import LEFT_OUT, Cities
from epimigrate.scenarios.tables.report import Report, shown

_REGIONS = ("region", "origin", "destination")
_DATES = ("date", "end")
_WORDS = ("name", "policy")
_SIGNED = ("latitude", "longitude")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d{1,2})[-/.](\d{1,2})|(\d\d)(\d\d))(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?")


@dataclass(frozen=True)
class TableLayout:
    """A table's columns under our names. No two rows may agree on all of `unique`."""

    required: tuple[str, ...]
    unique: tuple[str, ...] = ()
    with_blanks: tuple[str, ...] = ()  # must be there, but may have empty cells
    optional: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tidy:
    """`rows` is indexed by line in the file. An empty cell is NaN."""

    rows: pd.DataFrame
    report: Report

    def need(self, column: str, purpose: str) -> None:
        if column not in self.rows:
            raise self.report.error(
                f"no column is headed '{column}', which {purpose} needs. "
                f'To choose the column, set columns = {{ {column} = "its header" }}.'
            )

    def refuse(self, wrong: "pd.Series[bool]", message: str) -> None:
        if wrong.any():
            raise self.report.error(message, int(wrong.index[wrong][0]))


def day_text(day: float) -> str:
    return datetime.date.fromordinal(int(np.clip(day, 1, datetime.date.max.toordinal()))).isoformat()


def read_tidy(
    name: str, source: DatedSource, layout: TableLayout, regions: Sequence[str], base: Path, notes: list[str]
) -> Tidy:
    key, columns = f"tables.{name}", (*layout.required, *layout.with_blanks, *layout.optional)
    text = [column for column in columns if column in (*_REGIONS, *_DATES, *_WORDS)]
    numbers = [column for column in columns if column not in text]
    # Naming a column makes the reader insist on it, without refusing its empty cells.
    named = {**{column: column for column in layout.with_blanks}, **source.columns}
    strict = source.model_copy(update={"skip_unknown": False, "columns": named})
    table = read_table(strict, base=base, key=key, text=text, numbers=numbers, required=layout.required)
    notes.extend(table.notes)
    report = Report(key, table.label, notes)
    rows = pd.DataFrame({**table.text, **table.numbers}, index=list(table.lines))
    for column, cells in table.text.items():
        if column in _REGIONS:
            rows[column] = Cities(regions).indices(cells, table.lines.__getitem__, "names", source, report)
        elif column in _DATES:
            rows[column] = _days(cells, table.lines, source.date_format, report)
    tidy = Tidy(rows[(rows.filter(_REGIONS) != LEFT_OUT).all(axis=1)], report)
    _check(tidy, layout, [column for column in table.numbers if column not in _SIGNED])
    return tidy


def _check(tidy: Tidy, layout: TableLayout, unsigned: list[str]) -> None:
    if tidy.rows.empty:
        raise tidy.report.error("no row is about the regions of tables.regions. Name them alike in both tables.")
    for column in unsigned:
        tidy.refuse(tidy.rows[column] < 0, f"{column} is negative. Give 0 or more.")
    if layout.unique:
        tidy.refuse(
            tidy.rows.duplicated(list(layout.unique)),
            f"an earlier row has the same {' and '.join(layout.unique)}. Keep one, or choose among them with where.",
        )


def _days(cells: list[str], lines: Sequence[int], pattern: str | None, report: Report) -> list[float]:
    days = {"": np.nan}
    for cell in filter(None, dict.fromkeys(cells)):
        try:
            days[cell] = _date(cell, pattern).toordinal()
        except (ValueError, re.error):
            raise _not_a_date(cell, pattern, report, lines[cells.index(cell)]) from None
    return [days[cell] for cell in cells]


def _date(cell: str, pattern: str | None) -> datetime.date:
    if pattern:
        return datetime.datetime.strptime(cell, pattern).date()
    if not (match := _YEAR_FIRST.fullmatch(cell)):
        raise ValueError(cell)
    return datetime.date(*(int(part) for part in match.groups() if part))


def _not_a_date(cell: str, pattern: str | None, report: Report, line: int) -> InputError:
    if pattern:
        return report.error(f"{shown(cell)} does not fit date_format {shown(pattern)}. Correct one of them.", line)
    return report.error(
        f'{shown(cell)} is not a date such as 2020-03-07. For another order, set date_format, as in "%d/%m/%Y".', line
    )
