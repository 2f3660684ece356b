"""DataFrames and Parquet files. Their header counts as line 1, as it would in a CSV file."""

from typing import Any

from ..errors import InputError
from .cells import as_cell
from .grid import Grid
from .report import Report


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
