"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from epimigrate.scenarios.tables.grid import Grid, Row, fold
from epimigrate.scenarios.tables.report import MOST_LINES_ABOVE_HEADER, Report

_DELIMITERS = "\t;|,"  # a tie goes to the one that names and numbers hold least often
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_SAMPLES = ((200_000, 200), (2_000_000, MOST_LINES_ABOVE_HEADER))  # characters and rows; the second if need be


def read_delimited(text: str, delimiter: str | None, expected: Iterable[str], report: Report) -> Grid:
    if declared := _DECLARATION.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or _likeliest_delimiter(text, {fold(word) for word in expected})
    report.check_cells(text.count(delimiter) + max(text.count("\n"), text.count("\r")))
    rows, lines = _split(text, delimiter, report)
    report.check_cells(len(rows) * max(map(len, rows), default=0))
    return Grid(rows, lines, report, delimiter)


def _likeliest_delimiter(text: str, expected: set[str]) -> str:
    def fit(sample: str, most_rows: int, delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            rows.extend(row for row in islice(reader, most_rows) if len(row) > 1)
        return max((len(expected.intersection(map(fold, row[:50]))) for row in rows), default=0), len(rows)

    for characters, most_rows in _SAMPLES:
        sample = text[:characters]
        fits = {delimiter: fit(sample, most_rows, delimiter) for delimiter in _DELIMITERS if delimiter in sample}
        best = max(fits, key=fits.__getitem__, default=",")
        if not expected or (fits and fits[best][0] >= min(len(expected), 2)):
            break
    return best


def _split(text: str, delimiter: str, report: Report) -> tuple[list[Row], list[int]]:
    if delimiter != " ":  # spaces after a closing quote would stop a strict reader
        text = re.sub(rf'" +(?=[\r\n]|\Z|{re.escape(delimiter)})', '"', text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    lines: list[int] = []
    line = 1
    try:
        for row in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(row, delimiter, line, report)
            rows.append(tuple(row))  # the garbage collector stops tracking tuples of text
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise report.error(_explain(error), line) from None
    return rows, lines


def _refuse_swallowed_rows(row: Row, delimiter: str, line: int, report: Report) -> None:
    """Two stray quotes make one cell of all the lines between them."""
    whole = delimiter.join(row).splitlines()
    data_like = re.compile(re.escape(delimiter) + r" *\d")
    if len(row) > 1 and sum(p.count(delimiter) >= len(row) - 1 and bool(data_like.search(p)) for p in whole) > 1:
        raise report.error("a quote opens here and runs over the next rows. Close it or remove it.", line)


def _explain(error: csv.Error) -> str:
    if "field limit" in str(error):
        return f"a cell is over the limit of {csv.field_size_limit():,} characters. Look for an unclosed quote."
    return 'a quote is unclosed or out of place. Put quotes around the whole cell, and write "" for one inside it.'
