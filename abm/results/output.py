"""Refuse to replace files unasked. Runs and experiments have a fuller check, in folder.py."""

import os
from collections.abc import Iterable
from pathlib import Path

from epimigrate.errors import InputError
from epimigrate.results.layout import exists

_ASK = "or ask to overwrite (--overwrite)."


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
    if not overwrite and exists(path):
        raise InputError(f"{path} already exists. Choose another file, {_ASK}")
