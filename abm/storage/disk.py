"""Writing that survives a kill or a power cut, and the lock that gives a folder one writer."""

import contextlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from epimigrate.errors import InputError

_LOCK = ".lock"
_WAITS = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if not path.is_dir():
        with path.open("r+b") as file:
            os.fsync(file)
        return
    with contextlib.suppress(OSError):  # Windows and some network disks cannot do this for a folder
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def commit(draft: Path, target: Path) -> None:
    """Give a file or a folder of files its final name. It appears whole, or not at all."""
    for path in [*(draft.iterdir() if draft.is_dir() else ()), draft]:
        sync(path)
    patiently(draft.replace, target)
    sync(target.parent)


def patiently(action: Callable[..., object], *arguments: Any) -> None:
    """Rename or remove a file. Windows refuses while any program has it open, as virus scanners do for a moment."""
    for seconds in _WAITS:
        try:
            action(*arguments)
            return
        except PermissionError:
            time.sleep(seconds)
    action(*arguments)


def write_json(path: Path, content: object) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    commit(draft, path)


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Refuse a folder that is being written. The system frees the lock of a process that was killed."""
    path, still_there = folder / _LOCK, False
    try:
        with path.open("ab") as file:
            if not (_take_lock(file.fileno()) and _still_named(file.fileno(), path)):
                raise InputError(
                    f"{folder} is being written by another run. Wait for it to end, or choose another folder."
                )
            still_there = not os.fstat(file.fileno()).st_size  # ours is empty; any other is the user's
            try:
                yield
            finally:
                # While it is held, so that nobody locks a file that is about to go. Windows forbids that.
                if still_there and sys.platform != "win32":
                    still_there = not _removed(path)
    finally:
        if still_there:
            _removed(path)


def _removed(path: Path) -> bool:
    with contextlib.suppress(OSError):
        path.unlink()
        return True
    return False


def _take_lock(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # some clusters' disks have no locks, and must still take results
    return True


def _still_named(handle: int, path: Path) -> bool:
    """The last holder may have removed the file between our opening it and locking it."""
    try:
        return os.path.samestat(os.fstat(handle), path.stat())
    except FileNotFoundError:
        return False
