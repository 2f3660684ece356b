"""What a results folder holds, and how to find its record.

    run.json, counts.parquet, …     the finished results
    _unfinished/job.json            the record of work in progress
    _unfinished/parts/N/            its checkpoints, in order
    _unfinished/ready/              its finished files, on their way up into the folder

Work is finished from the moment that `ready` appears, so readers look there first.
"""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epimigrate.errors import InputError
from epimigrate.storage.disk import read_json

FORMAT = 1
UNFINISHED = "_unfinished"
JOB = f"{UNFINISHED}/job.json"
PARTS = f"{UNFINISHED}/parts"
READY = f"{UNFINISHED}/ready"


@dataclass(frozen=True)
class Layout:
    noun: str
    record: str
    files: tuple[str, ...]  # all that it may have, besides the record
    keys: tuple[str, ...]  # those that every record has
    # Further files, each with the key of the record that says it is ours. Otherwise it may be the user's.
    extras: tuple[tuple[str, str], ...] = ()


_SHARED_KEYS = ("engine", "seed", "replications", "custom", "notes", "versions", "scenario")
RUN = Layout(
    "run",
    "run.json",
    ("counts.parquet", "outcomes.parquet", "flows.parquet", "histories.parquet"),
    (*_SHARED_KEYS, "flows", "histories"),
    (("breakdown.parquet", "by"), ("infections.parquet", "infections")),
)
EXPERIMENT = Layout(
    "experiment", "experiment.json", ("outcomes.parquet", "table.csv", "figure.png"), (*_SHARED_KEYS, "kind", "design")
)
FIT = Layout(
    "fit",
    "fit.json",
    ("posterior.parquet", "predictions.parquet", "evaluations.parquet", "table.csv", "figure.png"),
    ("engine", "seed", "notes", "versions", "scenario", "observe", "free"),
)
LAYOUTS = (RUN, EXPERIMENT, FIT)


def exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path's test raises for a name that the system rejects)


def locate(folder: Path, name: str) -> Path:
    """Give the place of a finished file."""
    return folder / READY / name if exists(folder / READY / name) else folder / name


def held_files(folder: Path, layout: Layout) -> list[str]:
    """List the results in a folder that writing `layout` there would replace, records first."""
    kinds = [kind for kind in LAYOUTS if kind == layout or exists(folder / kind.record)]
    names = [*(kind.record for kind in kinds), *(name for kind in kinds for name in kind.files)]
    for kind in (kind for kind in kinds if kind.extras and exists(folder / kind.record)):
        with contextlib.suppress(InputError):
            record = read_record_file(folder / kind.record, kind)
            names += [name for name, key in kind.extras if record.get(key)]
    return [name for name in dict.fromkeys(names) if exists(folder / name)]


def read_record(folder: Path, layout: Layout = RUN) -> dict[str, Any]:
    """Give the record of the folder's finished results."""
    path = locate(folder, layout.record)
    if exists(path):
        return read_record_file(path, layout)
    if exists(folder / JOB):
        raise InputError(f"{folder} holds no finished {layout.noun}, only unfinished work. Finish it with --resume.")
    cure = "Give the folder of one."
    if layout == RUN and exists(folder / EXPERIMENT.record):
        cure = "It holds an experiment: open its table.csv, or use read_experiment."
    elif exists(folder / FIT.record):
        cure = "It holds a fit: open its table.csv, or use read_fit."
    raise InputError(f"{folder} holds no finished {layout.noun}: it has no {layout.record}. {cure}")


def read_record_file(path: Path, layout: Layout) -> dict[str, Any]:
    damaged = InputError(f"{path} is damaged, or is no {layout.noun}'s record. Restore it, or repeat the run.")
    try:
        record = dict(read_json(path))
        version = record["format"]
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check its permissions.") from None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise damaged from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this version reads {FORMAT}. Upgrade epimigrate.")
    if all(key in record for key in layout.keys):
        return record
    for other in LAYOUTS:
        if all(key in record for key in other.keys):
            raise InputError(
                f"{path} is the record of another {other.noun}, not of this {layout.noun}. Choose another folder."
            )
    raise damaged
