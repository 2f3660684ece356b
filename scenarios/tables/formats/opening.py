"""Open any kind of table as a grid. The header of a DataFrame or a Parquet file counts as line 1."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables.formats.decoding import decode
from epimigrate.scenarios.tables.formats.delimited import read_delimited
from epimigrate.scenarios.tables.formats.files import KeptFile, table_bytes, unpacked
from epimigrate.scenarios.tables.formats.workbook import read_workbook
from epimigrate.scenarios.tables.grid import Grid, as_cell
from epimigrate.scenarios.tables.report import Report
from epimigrate.scenarios.tables.source import TableSource


def read_frame(frame: Any, report: Report) -> Grid:
    report.check_cells(frame.size)
    header = [_label(name) for name in frame.columns]
    columns = [_cells(frame.iloc[:, column]) for column in range(len(header))]
    if _index_holds_labels(frame):
        header = [*map(_label, frame.index.names), *header]
        levels = [_cells(frame.index.get_level_values(level)) for level in range(frame.index.nlevels)]
        columns = levels + columns
    rows = [tuple(header), *zip(*columns, strict=True)]
    return Grid(rows, range(1, len(rows) + 1), report, columns_title=_label(frame.columns.name))


def _index_holds_labels(frame: Any) -> bool:
    index = frame.index
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    return len(index) == len(frame.columns) and set(map(str, index)) == set(map(str, frame.columns))


def _label(name: object) -> str:
    return " ".join(map(as_cell, name)) if isinstance(name, tuple) else as_cell(name)


def _cells(column: Any) -> list[str]:
    missing = column.isna().tolist()
    return ["" if absent else as_cell(value) for value, absent in zip(column.tolist(), missing, strict=True)]


def read_parquet(data: bytes, report: Report) -> Grid:
    try:
        return read_frame(_parquet_frame(data, report), report)
    except InputError:
        raise
    except Exception:  # a damaged file fails in too many ways to list
        raise report.error("this Parquet file is damaged or cut short. Save it again.") from None


def _parquet_frame(data: bytes, report: Report) -> Any:
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
    report.check_cells(sum(group.num_rows * group.num_columns for group in groups))
    fixed_bytes = sum(max(file.schema.column(column).length, 0) for column in range(len(file.schema)))
    report.check_unpacked(sum(group.total_byte_size + group.num_rows * fixed_bytes for group in groups))
    flat = [field.name for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
    # As a dictionary, a long text that fills a column is held once.
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=flat)
    table = file.read(columns=flat, use_threads=False)
    table.validate(full=True)
    return table.to_pandas(use_threads=False)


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
