"""Write a results folder so that no kill or full disk leaves it wrong. layout.py shows what it holds.

Work goes to checkpoints, and then to a draft of the finished files. One rename makes that draft the
results. Nothing that was finished before is touched until then.
"""

import contextlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from epimigrate.errors import InputError, SolverError
from epimigrate.storage.checkpoints import Checkpoints
from epimigrate.storage.disk import commit, locked, patiently, read_json, sync, write_json
from epimigrate.storage.layout import (
    JOB,
    LAYOUTS,
    PARTS,
    READY,
    UNFINISHED,
    Layout,
    exists,
    held_files,
    read_record,
    read_record_file,
)
from epimigrate.storage.parquet import Tables, opened, row_groups, shared_schema
from epimigrate.storage.stamps import open_table

_DRAFT = f"{UNFINISHED}/draft"
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # left by looking at a folder
_PLAN = "plan.json"  # in `ready`: the files to remove, and then those to move up


class Folder:
    """A folder that this process alone is writing. Made by `writing`."""

    def __init__(self, path: Path, layout: Layout, *, resume: bool, overwrite: bool = False) -> None:
        self._overwrite = overwrite
        self.path, self._layout = path, layout
        self.recorded: dict[str, Any] | None = None  # the record of the work to resume
        self.kept = 0  # the replications in the finished files that this work adds to
        self.finished = False
        self._checkpoints: Checkpoints | None = None
        if resume and exists(path / JOB):
            self.recorded = read_record_file(path / JOB, layout)
            self.kept = self.recorded.pop("adds_to", 0)
        elif resume and held_files(path, layout):
            self.recorded = read_record(path, layout)
            self.kept, self.finished = self.recorded.get("replications", 0), True

    def open(self, names: list[str]) -> None:
        """Find the checkpoints of the tables with these names, unless the work starts afresh."""
        if self.recorded is None or self.finished:
            _discard_unfinished(self.path)
        (self.path / UNFINISHED).mkdir(exist_ok=True)
        self._checkpoints = Checkpoints(self.path / PARTS, names)

    def claim(self, names: Iterable[str]) -> None:
        """Refuse to write a table over a file of the user's."""
        ours = held_files(self.path, self._layout)
        for file in (self.path / f"{name}.parquet" for name in names if f"{name}.parquet" not in ours):
            if exists(file) and not self._overwrite:
                raise InputError(
                    f"{file} is not ours. Move it, choose another folder, or ask to overwrite (--overwrite)."
                )

    def extend(self, record: dict[str, Any], batches: Iterable[Tables]) -> None:
        """Record the work, and then keep its batches as they come."""
        with self.adding(record) as keep:
            for tables in batches:
                keep(tables)

    @contextlib.contextmanager
    def adding(
        self, record: dict[str, Any], worth_keeping: Callable[[], bool] = lambda: True
    ) -> Iterator[Callable[[Tables], None]]:
        """Record the work, and give the function that keeps its batches. `worth_keeping` is asked after a refusal."""
        assert self._checkpoints
        write_json(self.path / JOB, {**record, "adds_to": self.kept})
        try:
            yield self._checkpoints.add
        except BaseException as error:
            with contextlib.suppress(OSError):
                self._checkpoints.flush()
            if isinstance(error, InputError | SolverError) and not (self._checkpoints.count and worth_keeping()):
                _discard_unfinished(self.path)  # the user will change something, and there is nothing to lose
            raise
        self._checkpoints.flush()

    def schema(self, name: str) -> pa.Schema:
        return shared_schema(self._read(name, lambda file: [file.schema_arrow]))

    def always_has(self, name: str, column: str) -> bool:
        return all(list(self._read(name, lambda file: [column in file.schema_arrow.names])))

    def rows(self, name: str) -> int:
        return sum(self._read(name, lambda file: [file.metadata.num_rows]))

    def pieces(self, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Give a table's rows so far, in the order in which they were run."""
        return self._read(name, lambda file: row_groups(file, columns))

    def publish(self, record: dict[str, Any], write: Callable[[Path], None]) -> None:
        """Make the files that `write` puts in a draft folder the results."""
        draft = self.path / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        try:
            write(draft)
            files = [path.name for path in draft.iterdir()]
            write_json(draft / self._layout.record, record)
            stale = [name for name in held_files(self.path, self._layout) if name not in files]
            write_json(draft / _PLAN, {"remove": stale, "move": [*files, self._layout.record]})
            commit(draft, self.path / READY)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _install(self.path)

    def _read(self, name: str, reader: Callable[[Any], Iterable[Any]]) -> Iterator[Any]:
        assert self._checkpoints
        if self.kept:
            with open_table(self.path, read_record(self.path, self._layout), name) as file:
                yield from reader(file)
        for part in range(self._checkpoints.count):
            with opened(self._checkpoints.path(part, name), "Delete it, and resume again.") as file:
                yield from reader(file)


@contextlib.contextmanager
def writing(path: Path, layout: Layout, *, resume: bool = False, overwrite: bool = False) -> Iterator[Folder]:
    """Take a folder, or refuse it. If the writing fails, nothing empty is left behind."""
    if resume and overwrite:
        raise InputError("--resume keeps what the folder holds, and --overwrite replaces it. Give only one.")
    is_new = not exists(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with locked(path):
            _refuse_foreign_files(path)
            _install(path)
            if not (resume or overwrite):
                _refuse_if_taken(path, layout)
            try:
                yield Folder(path, layout, resume=resume, overwrite=overwrite)
            finally:
                if not (exists(path / JOB) or exists(path / READY)):
                    with contextlib.suppress(OSError):
                        _discard_unfinished(path)
    except OSError as error:
        cure = "Close any program that has its files open" if isinstance(error, PermissionError) else "Make room"
        if exists(path / JOB):
            cure = f"The finished replications are kept. {cure}, and go on with --resume."
        else:
            cure += ", or choose another folder."
        raise InputError(f"{path}: cannot write results: {error.strerror or error}. {cure}") from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                path.rmdir()


def _refuse_if_taken(path: Path, layout: Layout) -> None:
    if exists(path / JOB):
        raise InputError(
            f"{path} already holds results, unfinished. Finish them (--resume), choose another folder, "
            "or ask to overwrite (--overwrite)."
        )
    if held_files(path, layout):
        raise InputError(
            f"{path} already holds results. Choose another folder, add to them (--resume), "
            "or ask to overwrite (--overwrite)."
        )


def _install(path: Path) -> None:
    """Move any ready files up. The old record goes first and the new one comes last. Safe to repeat."""
    ready = path / READY
    if not exists(ready / _PLAN):
        return
    try:
        plan = read_json(ready / _PLAN)
        remove, move = ([Path(name).name for name in plan[step]] for step in ("remove", "move"))
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{ready / _PLAN} is damaged. Move the files beside it up into {path}.") from None
    if waiting := [name for name in move if exists(ready / name)]:
        for name in remove:
            patiently((path / name).unlink, True)
        for name in waiting:
            patiently((ready / name).replace, path / name)
        sync(path)
    _discard_unfinished(path)


def _discard_unfinished(path: Path) -> None:
    """Without the job's record, whatever a kill leaves here counts for nothing."""
    (path / JOB).unlink(missing_ok=True)
    (path / JOB).with_suffix(".draft").unlink(missing_ok=True)
    for folder in (PARTS, _DRAFT, READY):
        if exists(path / folder):
            patiently(shutil.rmtree, path / folder)
    with contextlib.suppress(OSError):  # the user's own files stay
        (path / UNFINISHED).rmdir()


def _refuse_foreign_files(path: Path) -> None:
    """The folders that hold unfinished work are removed whole, so nothing else may be in them."""
    ours = {_PLAN, *(name for layout in LAYOUTS for name in (layout.record, *layout.files, *dict(layout.extras)))}
    stems = {Path(name).stem for name in ours}
    for folder in (PARTS, _DRAFT, READY):
        for file in (path / folder).rglob("*"):
            is_ours = file.name in ours or (file.suffix in (".part", ".draft") and file.stem in stems)
            if not (is_ours or file.is_dir() or file.name in _LITTER):
                raise InputError(f"{file} is not ours, and a run would remove it. Move it, or choose another folder.")
