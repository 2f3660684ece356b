"""Open any kind of table as a grid."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from .decoding import decode
from .delimited import read_delimited
from .files import KeptFile, table_bytes, unpacked
from .frames import read_frame, read_parquet
from .grid import Grid
from .report import Report
from .source import TableSource
from .workbook import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAVE_AGAIN = "Save it as CSV in UTF-8, as Excel or as Parquet, or set encoding."


def open_grid(source: TableSource, base: Path, key: str, expected: Iterable[str]) -> Grid:
    """Read the cells. `expected` are words that the header may hold, which help to tell the delimiter."""
    if isinstance(source.file, str | Path):
        grid = _read_file(source, base, Report(key, str(source.file), skipped=source.skip_lines), expected)
    else:
        grid = read_frame(source.file, Report(key, "the DataFrame", skipped=source.skip_lines))
    if grid.delimiter is None and (idle := [name for name in ("encoding", "delimiter") if getattr(source, name)]):
        grid.report.note(f"ignored {' and '.join(idle)}, which only a text file has.")
    grid = _without_lines(grid, set(source.skip_lines))
    if next(grid.top(), None) is None:
        raise grid.report.error("the table is empty. Give it a header and at least one row.")
    return grid


def _read_file(source: TableSource, base: Path, report: Report, expected: Iterable[str]) -> Grid:
    # The content decides, because exports often carry the wrong extension.
    data = unpacked(table_bytes(source.file, base, report), report)
    if data.startswith(_WORKBOOKS):
        return replace(_sheet(source.file, data, source.sheet, report), report=report)
    if source.sheet is not None:
        raise report.error("sheet is set, but this is not a workbook. Remove sheet.")
    if data.startswith(b"PAR1"):
        return read_parquet(data, report)
    text = decode(data, source.encoding, report, cure=_SAVE_AGAIN)
    return read_delimited(text, source.delimiter, expected, report)


def _sheet(file: object, data: bytes, sheet: str | int | None, report: Report) -> Grid:
    """A workbook takes a process to read, which is too slow for every point of a sweep."""
    sheets = file.sheets if isinstance(file, KeptFile) else {}
    if sheet not in sheets:
        sheets[sheet] = read_workbook(data, sheet, report)
    return sheets[sheet]


def _without_lines(grid: Grid, skipped: set[int]) -> Grid:
    if not skipped:
        return grid
    if absent := skipped.difference(grid.lines):
        raise grid.report.error(f"skip_lines holds {min(absent)}, but no row starts on that line. Remove it.")
    grid.report.left_out("what skip_lines names", sorted(skipped))
    rows = [() if line in skipped else row for row, line in zip(grid.rows, grid.lines, strict=True)]
    return replace(grid, rows=rows)
