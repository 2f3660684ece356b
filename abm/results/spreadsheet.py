"""Write a table as CSV, for people and spreadsheets."""

import re
from pathlib import Path

import pandas as pd

from epimigrate.results.output import write_file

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
