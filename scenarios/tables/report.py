"""How large a table may be, and the errors and notes about one."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from epimigrate.scenarios.errors import InputError, listing

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_CELLS = 10_000_000  # room for a matrix of 3,000 cities
MOST_NAME_LENGTH = 500
MOST_LINES_ABOVE_HEADER = 10_000
MOST_WORKBOOK_MEMORY = 3_000_000_000
MOST_WORKBOOK_SECONDS = 120


_MOST_SHOWN = 70
_SHRINK = "Save only the rows and columns that the scenario needs."


@dataclass(frozen=True)
class Report:
    """Words every message about a file in one way, and keeps its notes."""

    key: str
    label: str
    notes: list[str] = field(default_factory=list)
    skipped: Sequence[int] = ()  # the lines that skip_lines names already

    def error(self, message: str, line: int | None = None) -> InputError:
        place = self.label if line is None else f"{self.label}, line {line}"
        return InputError(f"{self.key}: {place}: {message}")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.key}: {self.label}: {message}")

    def skipping(self, lines: Sequence[int]) -> str:
        """Advise leaving out these lines, as well as those that are left out already."""
        return f"set skip_lines = {sorted({*self.skipped, *lines})}"

    def left_out(self, what: str, lines: Sequence[int], example: str = "") -> None:
        if lines:
            such_as = f", such as {shown(example)}" if example else ""
            self.note(f"left out {what}{such_as} ({on_lines(lines)}).")

    def check_cells(self, cells: int) -> None:
        if cells > MOST_CELLS:
            raise self.error(f"the table spans more than the limit of {MOST_CELLS:,} cells. {_SHRINK}")

    def check_unpacked(self, size: int) -> None:
        if size > MOST_UNPACKED_BYTES:
            raise self.error(f"it unpacks to more than the limit of {MOST_UNPACKED_BYTES:,} bytes. {_SHRINK}")

    def check_size(self, size: int, most: int) -> None:
        if size > most:
            raise self.error(f"the file is over the limit of {most:,} bytes. Check the path, or split the file.")


def shown(cell: str) -> str:
    """Quote a cell for a message: short, on one line, with no control character."""
    text = " ".join(cell[: 10 * _MOST_SHOWN].split())
    text = text if len(text) <= _MOST_SHOWN else text[:_MOST_SHOWN] + "..."
    return "'" + "".join(character if character.isprintable() else "?" for character in text) + "'"


def on_lines(lines: Sequence[int]) -> str:
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    return f"line {lines[0]}" if len(lines) == 1 else f"lines {listing(map(str, lines))}"


def toml_value(value: object) -> str:
    """Write a value as advice gives it, on one line."""
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key) for key in value)
        return (
            f"{{ {', '.join(f'{key} = {toml_value(item)}' for key, item in zip(keys, value.values(), strict=True))} }}"
        )
    return json.dumps(value, ensure_ascii=False, default=str)
