"""Write single files for the user: whole or not at all, and never over something of theirs unasked.

Runs and experiments have a fuller scheme, in folder.py.
"""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from epimigrate.errors import InputError
from epimigrate.storage.disk import commit
from epimigrate.storage.layout import exists

_MOST_FIGURE_BYTES = 2**26
_PNG_AT_110_DPI = b"pHYs\x00\x00\x10\xeb"
_ASK = "or ask to overwrite (--overwrite)."


def user_path(path: str | os.PathLike[str]) -> Path:
    """Expand `~`, which Python and Windows' shells leave alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises for a name such as ~draft)


def write_file(path: Path, content: bytes) -> None:
    try:
        if exists(path) and not os.path.isfile(path):  # noqa: PTH113
            path.write_bytes(content)  # a device or a pipe, which a rename would destroy
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex[:12]}.draft")
        try:
            draft.write_bytes(content)
            if exists(target):
                with contextlib.suppress(OSError):  # some disks have no permissions
                    shutil.copymode(target, draft)
            commit(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        cure = "Close any program that has it open, or choose" if isinstance(error, PermissionError) else "Choose"
        raise InputError(
            f"{path}: cannot write it: {getattr(error, 'strerror', error)}. {cure} another file."
        ) from None


def first_bytes(path: Path, size: int) -> bytes:
    """Give the start of a file, by which to tell whether we wrote it."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return b""


def check_folder(folder: Path, names: Iterable[str], *, overwrite: bool) -> None:
    """Check that files of these names may be written in the folder."""
    if os.path.isfile(folder):  # noqa: PTH113 (Path's test raises for a name that the system rejects)
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    for name in names:
        if not overwrite and exists(folder / name):
            raise InputError(f"{folder} already holds results ({name}). Choose another folder, {_ASK}")


def check_file(path: Path, *, overwrite: bool) -> None:
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not overwrite and os.path.isfile(path) and path.stat().st_size:  # noqa: PTH113
        raise InputError(f"{path} already exists. Choose another file, {_ASK}")


def figure_mark(command: str) -> str:
    return f"Drawn by epimigrate {command}"


def check_figure(path: Path, command: str, *, overwrite: bool) -> None:
    """Let a figure replace one that this command drew, or with an empty `command` any of ours."""
    content = b"" if overwrite else first_bytes(path, _MOST_FIGURE_BYTES)
    # Version 0.1.0 left no mark, but its PNGs have 110 dots to the inch, and panels 572 dots wide.
    is_older = (
        _PNG_AT_110_DPI in content[:400] and int.from_bytes(content[16:20]) % 572 == 0 and b"Drawn" not in content[:400]
    )
    check_file(path, overwrite=overwrite or is_older or figure_mark(command).encode() in content)


_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def csv_text(table: pd.DataFrame) -> str:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]).columns:
        safe[name] = safe[name].astype(object).map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Excel takes a file for UTF-8 only if it starts with a byte-order mark."""
    text = csv_text(table)
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_file(path, csv_bytes(table))


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
