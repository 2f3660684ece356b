"""Finished batches, kept on disk as numbered parts until they are merged."""

import itertools
import shutil
import time
from pathlib import Path

from epimigrate.errors import InputError
from epimigrate.storage.disk import commit
from epimigrate.storage.parquet import Tables, joined, opened, write_quickly

_WAIT_SECONDS = 0.25  # quicker batches share a part, since each part waits for the disk
_WAIT_BYTES = 4 * 2**20


class Checkpoints:
    """Parts are in the order of the work, so all that follow a lost one are dropped and run again."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder = folder
        self._waiting: list[Tables] = []
        self._waiting_bytes, self._written_at = 0, -float("inf")
        folder.mkdir(exist_ok=True)
        self.count = next(part for part in itertools.count() if not self._is_whole(part, names))
        for path in folder.iterdir():
            if not (path.name.isdecimal() and int(path.name) < self.count) and path.is_dir():
                shutil.rmtree(path)

    def path(self, part: int, name: str) -> Path:
        # Not .parquet, so that no search for tables finds a piece of one.
        return self._folder / str(part) / f"{name}.part"

    def add(self, tables: Tables) -> None:
        self._waiting.append(tables)
        self._waiting_bytes += sum(table.nbytes for table in tables.values())
        if self._waiting_bytes >= _WAIT_BYTES or time.monotonic() - self._written_at >= _WAIT_SECONDS:
            self.flush()

    def flush(self) -> None:
        # Taken first, so that an interruption here can lose these batches but never write them twice.
        batches, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if not batches:
            return
        draft = self._folder / "draft"
        draft.mkdir()
        try:
            for name in batches[0]:
                write_quickly(draft / f"{name}.part", joined([tables[name] for tables in batches]))
            commit(draft, self._folder / str(self.count))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        self.count, self._written_at = self.count + 1, time.monotonic()

    def _is_whole(self, part: int, names: list[str]) -> bool:
        try:
            for name in names:
                with opened(self.path(part, name)):
                    pass
        except InputError:
            return False
        return True
