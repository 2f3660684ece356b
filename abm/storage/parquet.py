"""Stream tables to and from Parquet, a row group at a time."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from epimigrate.errors import InputError
from epimigrate.kernels.runtime.jit import Array

Tables: TypeAlias = dict[str, pa.Table]  # by file name, without ".parquet"

# A writer holds some kilobytes for every row group until it closes, so groups must not be small.
_GROUP_CELLS = 2**20


def write_pieces(target: Path, pieces: Iterable[pa.Table], schema: pa.Schema) -> None:
    """Write one file, whose row groups do not depend on how the rows were cut into pieces."""
    size = _GROUP_CELLS // len(schema)
    repetitive = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(_local(target), schema, use_dictionary=repetitive, write_page_checksum=True) as writer:
        waiting: list[pa.Table] = []
        rows = 0
        for piece in filter(len, pieces):
            waiting.append(_conformed(piece, schema))
            rows += len(piece)
            while rows >= size:
                table = pa.concat_tables(waiting)
                writer.write_table(table.slice(0, size).combine_chunks(), row_group_size=size)
                waiting, rows = [table.slice(size)], rows - size
        if rows:
            writer.write_table(pa.concat_tables(waiting).combine_chunks(), row_group_size=size)


def write_quickly(path: Path, table: pa.Table) -> None:
    """Write a file that only this package will read, in the encodings that are quickest."""
    labels = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    integers = [field.name for field in table.schema if pa.types.is_integer(field.type)]
    pq.write_table(
        table,
        _local(path),
        row_group_size=_GROUP_CELLS // len(table.schema),
        use_dictionary=labels,
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=False,
        write_page_checksum=True,
    )


def _local(path: Path) -> Path:
    """pyarrow takes a relative path with a colon for an address on some other file system."""
    return path.absolute()


def joined(pieces: Sequence[pa.Table]) -> pa.Table:
    schema = shared_schema(piece.schema for piece in pieces)
    return pa.concat_tables([_conformed(piece, schema) for piece in pieces])


def shared_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    remaining = iter(schemas)
    shared = next(remaining)
    for schema in remaining:
        if schema != shared:
            shared = pa.unify_schemas([shared, schema], promote_options="permissive")
    return shared


def _conformed(piece: pa.Table, schema: pa.Schema) -> pa.Table:
    """A batch has no columns for a bound that it never met. Any other absent column is unknown."""
    if piece.schema == schema:
        return piece

    def column(name: str) -> pa.Array:
        if name in piece.column_names:
            return piece[name]
        return pa.repeat(0, len(piece)) if name.startswith(("bound_", "first_")) else pa.nulls(len(piece))

    return pa.table({name: column(name) for name in schema.names}).cast(schema)


@contextlib.contextmanager
def opened(path: Path, cure: str = "Restore it, or repeat the run.") -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(_local(path), pre_buffer=False, page_checksum_verification=True) as file:
            yield file
    except MemoryError:
        raise
    except (OSError, pa.ArrowException):
        raise InputError(f"{path} is missing or damaged. {cure}") from None


def row_groups(file: pq.ParquetFile, columns: list[str] | None = None) -> Iterator[pa.Table]:
    return (file.read_row_group(index, columns, use_threads=False) for index in range(file.num_row_groups))


class FileColumns:
    """A file's columns by name, as a DataFrame gives them, each read when asked for and then let go."""

    def __init__(self, file: pq.ParquetFile) -> None:
        self._file = file

    def __iter__(self) -> Iterator[str]:
        return map(str, self._file.schema_arrow.names)

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self._file.read([name], use_threads=False)[name])
