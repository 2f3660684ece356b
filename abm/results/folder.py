"""A results folder on disk. run.json is written last, so a folder that has one is complete."""

import contextlib
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from epimigrate.errors import InputError
from epimigrate.results.provenance import FORMAT
from epimigrate.results.recorder import Tables

RECORD = "run.json"
TABLES = ("counts", "outcomes", "flows", "histories")
_FILES = (RECORD, *(f"{name}.parquet" for name in TABLES))


def write_folder(folder: Path, provenance: dict[str, Any], batches: Iterable[Tables], *, overwrite: bool) -> None:
    """Stream batches into a folder. Earlier results stay until the new ones are whole."""
    try:
        if not overwrite and any((folder / name).exists() for name in _FILES):
            raise InputError(
                f"{folder} already holds results. Choose another folder, or ask to overwrite (--overwrite)."
            )
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as draft:
            _write_files(Path(draft), provenance, batches)
            for name in _FILES:
                (folder / name).unlink(missing_ok=True)
            for name in reversed(_FILES):
                if Path(draft, name).exists():
                    Path(draft, name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write results: {error.strerror or error}. Choose another folder.") from None


def _write_files(folder: Path, provenance: dict[str, Any], batches: Iterable[Tables]) -> None:
    with contextlib.ExitStack() as open_files:
        writers = {}
        for tables in batches:
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = open_files.enter_context(pq.ParquetWriter(folder / f"{name}.parquet", table.schema))
                writers[name].write_table(table)
    (folder / RECORD).write_text(json.dumps(provenance, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record = dict(json.loads(path.read_text(encoding="utf-8")))
        version = record["format"]
    except OSError:
        raise InputError(f"{folder} holds no finished run: it has no {RECORD}. Give the folder of one.") from None
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path} is damaged, or is not a run's record. Restore it, or repeat the run.") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this version reads {FORMAT}. Upgrade epimigrate.")
    return record
