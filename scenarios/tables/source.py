"""The keys that name a table in a scenario."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StrictBool

from epimigrate.scenarios.section import Section


def _file(value: Any) -> Any:
    # Whoever holds a DataFrame has imported pandas already.
    pandas = sys.modules.get("pandas")
    if isinstance(value, str | Path) or (pandas and isinstance(value, pandas.DataFrame)):
        return value
    raise ValueError("must be a path in quotes, or a pandas DataFrame")


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _header_or_number(value: Any) -> Any:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise ValueError("must be a header in quotes, or a column number from 1")


def _columns(value: Any) -> Any:
    for part in _as_list(value) or [None]:
        _header_or_number(part)
    return value


def _wanted(value: Any) -> Any:
    if any(part is None or isinstance(part, dict | list) for part in _as_list(value) or [None]):
        raise ValueError("must be a value, or a list of values")
    return value


def _switch_or_skip(value: Any) -> Any:
    if isinstance(value, bool) or value == "skip":
        return value
    raise ValueError('must be true, false or "skip"')


def _one_character(value: str) -> str:
    character = "\t" if value in ("tab", "\\t") else value
    if len(character) != 1 or character in '"\r\n\0':
        raise ValueError('must be one character, such as ";" or "\\t"')
    return character


class TableSource(Section):
    """A table's file, and what the file itself cannot say."""

    file: Annotated[Any, AfterValidator(_file)]
    columns: dict[str, Annotated[Any, AfterValidator(_columns)]] = Field(default_factory=dict)
    where: dict[str, Annotated[Any, AfterValidator(_wanted)]] = Field(default_factory=dict)
    sheet: Annotated[Any, AfterValidator(_header_or_number)] | None = None
    encoding: str | None = None
    delimiter: Annotated[str, AfterValidator(_one_character)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    header_line: Annotated[int, Field(strict=True, ge=0)] | None = None
    skip_lines: tuple[Annotated[int, Field(strict=True, ge=1)], ...] = ()
    find_totals: Annotated[Any, AfterValidator(_switch_or_skip)] = True
    origins: Literal["rows", "columns"] | None = None
    skip_unknown: StrictBool = False

    def parts(self, ours: str) -> list[str | int]:
        """The headers or column numbers that hold one of our columns."""
        return _as_list(self.columns.get(ours, ours))

    def wanted(self, header: str) -> list[Any]:
        """The values that `where` keeps in a column."""
        return _as_list(self.where[header])
