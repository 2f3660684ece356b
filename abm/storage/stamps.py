"""Tie a folder's tables to its record, so that a table from another run is never read as this one's."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from epimigrate.errors import InputError
from epimigrate.scenarios.loading import load
from epimigrate.storage.layout import locate
from epimigrate.storage.parquet import opened, write_pieces

_STAMP = b"epimigrate.run"
_NEEDED = {
    "counts": ("replication", "tick", "city", "new_infections"),
    "outcomes": ("replication", "cases", "peak_infected"),
    "flows": ("replication", "tick", "state", "origin", "destination", "people"),
    "histories": ("replication", "agent", "tick", "city", "state"),
    "breakdown": ("replication", "by", "level", "people", "cases"),
    "infections": ("replication", "tick", "agent", "city", "source", "source_tick", "offspring", "finished"),
}


def write_table(folder: Path, record: dict[str, Any], name: str, pieces: Iterable[pa.Table], schema: pa.Schema) -> None:
    write_pieces(folder / f"{name}.parquet", pieces, schema.with_metadata({_STAMP: _stamp(record)}))


@contextlib.contextmanager
def open_table(folder: Path, record: dict[str, Any], name: str) -> Iterator[pq.ParquetFile]:
    path = locate(folder, f"{name}.parquet")
    with opened(path) as file:
        try:
            mismatch = next(_mismatches(file, record, name), None)
        except (KeyError, TypeError, ValueError, AttributeError):
            mismatch = "the record is damaged"
        if mismatch:
            raise InputError(
                f"{folder}: its tables do not match its record: in {path.name}, {mismatch}. "
                "Restore the files, or repeat the run."
            )
        yield file


def _stamp(record: dict[str, Any]) -> bytes:
    """Sum up what decides a replication. The name may be edited, and replications may be added."""
    scenario = {key: value for key, value in record["scenario"].items() if key != "name"}
    seed = None if record["engine"] == "meanfield" else record["seed"]
    deciding = [record["engine"], seed, record["custom"], scenario, record.get("fingerprint")]
    deciding += [record["seed"], record["posterior"]] if "posterior" in record else []
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest().encode()


def _mismatches(file: pq.ParquetFile, record: dict[str, Any], name: str) -> Iterator[str]:
    schema, scenario, replications = file.schema_arrow, record["scenario"], record["replications"]
    cities, is_run = [city["name"] for city in scenario["cities"]], "design" not in record
    needed = [*_NEEDED[name], *([] if is_run else ["point", "group"])]
    needed += ["group"] * (name not in ("outcomes", "breakdown") and bool(scenario.get("groups")))
    yield from (f"the column {column} is missing" for column in needed if column not in schema.names)
    places = load(scenario).shape[2] if record.get("by_home") else len(cities)
    each = (scenario["ticks"] + 1) * places * len(scenario.get("groups") or [None]) if name == "counts" else 1
    if is_run and name in ("counts", "outcomes") and (rows := file.metadata.num_rows) != replications * each:
        yield f"there are {rows:,} rows, and not {replications * each:,}"
    if not is_run and (found := len(file.read(["replication"])["replication"].unique())) != replications:
        yield f"there are {found:,} replications, and not {replications:,}"
    labelled = [column for column in ("city", "origin", "destination") if column in needed]
    if labelled and file.num_row_groups:
        first = file.read_row_group(0, labelled, use_threads=False)
        for stranger in {city for column in labelled for city in first[column].unique().to_pylist()} - set(cities):
            yield f"the city '{stranger}' is not in the scenario"
    # Older tables, and those that another program saved again, have no stamp.
    stamp = (schema.metadata or {}).get(_STAMP)
    # A record from which a default has been left out still describes the same run.
    if stamp not in (None, _stamp(record)) and stamp != _stamp(record | {"scenario": load(scenario).to_dict()}):
        yield "the rows come from another scenario, engine or seed"
