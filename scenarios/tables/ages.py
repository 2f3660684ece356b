"""Tables by age: people by place and age, and square matrices whose rows and columns are bands or groups."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.tables.formats.numerals import Numerals, is_number, read_numbers
from epimigrate.scenarios.tables.formats.opening import open_grid
from epimigrate.scenarios.tables.grid import Grid, filled, tidy
from epimigrate.scenarios.tables.header import Header, expected_headers, find_header
from epimigrate.scenarios.tables.report import shown
from epimigrate.scenarios.tables.source import TableSource
from epimigrate.scenarios.tables.table import Table, read_table
from epimigrate.scenarios.tables.totals import is_total

_NOISE = re.compile(
    r"^(?:ages?d?|pop(?:ulation)?|y|x)[ _]?(?=[\d<>\[]|ge|lt)|[ _]?(?:years?(?: old)?|yrs?|jahre|ans|y)\b"
)
_OPEN = re.compile(
    r"(\d{1,3}) ?(?:\+|_?plus|(?:and|or|&) (?:over|older|above|more)|und (?:mehr|älter)|et plus)|(?:>=|≥|ge) ?(\d{1,3})"
)
_UNDER = re.compile(r"(?:<|under |unter |lt|less than ) ?(\d{1,3})")
_SPAN = re.compile(r"(\d{1,3})(?: ?(?:-|–|_|to|à|bis) ?(\d{1,3}))?|\[(\d{1,3}), ?(\d{1,3}|inf)\)")


_MOST_BANDS = 1000
_AS_A_LIST = 'name a list\'s columns, as in columns = { person = "age", contact = "age met", value = "contacts" }.'


class Band(NamedTuple):
    first: int
    last: float  # included; infinite for a band such as 75+

    def __str__(self) -> str:
        return (
            f"{self.first}+" if math.isinf(self.last) else f"{self.first}-{self.last:g}".removesuffix(f"-{self.first}")
        )


def read_band(cell: str) -> Band | None:
    text = _NOISE.sub("", tidy(cell[:60]).lower()).strip()
    if match := _OPEN.fullmatch(text):
        return Band(int(match[1] or match[2]), math.inf)
    if match := _UNDER.fullmatch(text):
        return Band(0, int(match[1]) - 1) if int(match[1]) else None
    if match := _SPAN.fullmatch(text):
        band = Band(int(match[3]), float(match[4]) - 1) if match[3] else Band(int(match[1]), int(match[2] or match[1]))
        return band if band.first <= min(band.last, 130) else None
    return None


@dataclass(frozen=True)
class ByAge:
    bands: list[Band]
    people: Floats  # [city, band]


def read_by_age(
    source: TableSource, *, base: Path, numbers: Sequence[str], added: Sequence[str]
) -> tuple[Table, ByAge] | None:
    """Read cities from a row or a column for each age, or give None if the table has neither.

    The columns in `added` count people, and are added over ages. Any other must have one value for a city.
    """
    grid = open_grid(source, base, "cities", expected_headers(source, ["name", "age", "population"]))
    header = find_header(grid, source, ["name"])
    if "age" in source.columns or header.matches("age"):
        return _from_rows(source, base, numbers, added, header)
    bands = {f"age {column}": band for column, cell in enumerate(header.cells) if (band := read_band(cell))}
    if len(bands) < 2:
        return None
    _refuse_overlaps(list(bands.values()), header)
    wide = source.model_copy(update={"columns": source.columns | {name: int(name[4:]) + 1 for name in bands}})
    table = read_table(
        wide,
        base=base,
        key="cities",
        text=["name"],
        numbers=[*numbers, *bands],
        required=["name", *bands],
        counted=[*bands],
    )
    people = np.column_stack([table.numbers.pop(name) for name in bands])
    stated, table.numbers["population"] = table.numbers.get("population"), people.sum(axis=1)
    if stated is not None and not np.allclose(stated, people.sum(axis=1), rtol=1e-3):
        table.notes.append(
            f"cities: {table.label}: the ages do not add up to the column of population. Their sum was used."
        )
    return table, ByAge(list(bands.values()), people)


def _from_rows(
    source: TableSource, base: Path, numbers: Sequence[str], added: Sequence[str], header: Header
) -> tuple[Table, ByAge]:
    plain, report = source.model_copy(update={"find_totals": False}), header.grid.report
    needed = ["name", "age", "population"]
    rows = read_table(plain, base=base, key="cities", text=["name", "age"], numbers=numbers, required=needed)
    entries = list(zip(rows.text["name"], rows.text["age"], rows.lines, strict=True))
    bands = {age: read_band(age) for age in dict.fromkeys(rows.text["age"]) if not _is_everyone(age)}
    seen: dict[tuple[str, Band], int] = {}
    for row, (name, age, line) in enumerate(entries):
        if age not in bands or (source.find_totals and is_total(name)):
            continue
        if (band := bands[age]) is None:
            raise report.error(
                f"{shown(age)} is not an age. Write it as in 5, 20-24 or 80+, or {report.skipping([line])}.", line
            )
        if seen.setdefault((name, band), row) != row:
            raise report.error(
                f"{shown(name)} has the age {shown(age)} on line {entries[seen[name, band]][2]} too. Keep one row for "
                'each place and age, or choose among them, as in where = { sex = "total" }.',
                line,
            )
    if not seen:
        raise header.error("no row gives an age. Add rows, or check columns.")
    if len(seen) < len(entries):
        rows.notes.append(f"cities: {rows.label}: left out {len(entries) - len(seen):,} rows of totals.")
    names, ordered = list(dict.fromkeys(name for name, _ in seen)), sorted({band for _, band in seen})
    _refuse_overlaps(ordered, header)
    numbered = {label: number for labels in (names, ordered) for number, label in enumerate(labels)}
    city, age_of = np.array([(numbered[name], numbered[band]) for name, band in seen]).T
    kept, people = list(seen.values()), np.zeros((len(names), len(ordered)))
    people[city, age_of] = rows.numbers["population"][kept]
    merged = {}
    for key, column in rows.numbers.items():
        low, high = np.full((2, len(names)), np.nan)
        np.fmin.at(low, city, column[kept])
        np.fmax.at(high, city, column[kept])
        for place in np.flatnonzero(low < high)[:1] if key not in added else ():
            raise report.error(f"{key} differs between the rows of {shown(names[place])}. Give it once for each place.")
        merged[key] = (
            np.where(np.isnan(low), low, np.bincount(city, np.nan_to_num(column[kept]))) if key in added else low
        )
    lines = np.asarray(rows.lines)[kept][np.unique(city, return_index=True)[1]].tolist()
    return Table({"name": names}, merged, lines, rows.label, rows.notes), ByAge(ordered, people)


def _is_everyone(age: str) -> bool:
    return is_total(age) or age.lower() in ("all", "all ages")


def _refuse_overlaps(bands: Sequence[Band], header: Header) -> None:
    for earlier, later in pairwise(sorted(bands)):
        if later.first <= earlier.last:
            raise header.error(
                f"the ages {earlier} and {later} overlap, so people would be counted twice. Keep one of them."
            )


def read_square(source: TableSource, *, base: Path, key: str) -> tuple[Floats, list[str] | None, list[str]]:
    """Give a matrix, its labels if it has any, and notes. Labels may run along the top, down the side, or both."""
    if source.columns:
        return _read_listed_square(source, base, key)
    grid = open_grid(source, base, key, [])
    if source.where:
        raise grid.report.error(f"where chooses among the rows of a list. Remove it, or {_AS_A_LIST}")
    width = max(len(filled(row)) for row in grid.rows)
    rows = [row for row in range(len(grid.rows)) if len(filled(grid.rows[row])) >= max(width - 1, min(width, 2))]
    grid.leave_out(
        "titles and footnotes", [row for row in range(len(grid.rows)) if filled(grid.rows[row]) and row not in rows]
    )
    used = [column for column in range(max(map(len, grid.rows))) if filled(grid.column(column, rows))]
    side = not all(map(is_number, grid.column(used[0], rows[1:]))) or (
        len(used) == len(rows) and _has_corner(grid, rows, used)
    )
    side = side or len(used) == len(rows) + 1
    size = len(used) - side
    if len(rows) - size not in (0, 1) or not size:
        raise grid.report.error(
            f"a matrix of contacts is square, but this has {len(rows):,} lines of {len(used):,} cells. "
            f"Keep only the matrix and its labels, or {_AS_A_LIST}"
        )
    top = [tidy(cell) for cell in filled(grid.rows[rows[0]])[-size:]] if len(rows) > size else None
    rows = rows[-size:]
    down = [tidy(cell) for cell in grid.column(used[0], rows)] if side else None

    def where(column: int, index: int) -> tuple[int, str]:
        return grid.lines[rows[index]], f"column {column + 1}"

    columns = [Numerals(grid.column(column, rows), functools.partial(where, column)) for column in used[-size:]]
    matrix = np.column_stack(read_numbers(columns, source.decimal, grid))
    for row, _ in np.argwhere(~(matrix >= 0))[:1]:
        raise grid.report.error("a number of contacts is blank or negative. Give 0 or more.", grid.lines[rows[row]])
    if top and down and not all(label.isdigit() or not is_number(label) for label in (*top, *down)):
        raise grid.report.error("the first cell is not a number, and the rest of its row are no labels. Correct it.")
    top, down = (None if _only_counts(labels) else labels for labels in (top, down))
    if top and down and top != down:
        if sorted(top) == sorted(down):
            matrix = matrix[:, [top.index(label) for label in down]]
        elif [read_band(label) for label in top] != [read_band(label) or label for label in down]:
            raise grid.report.error("the labels along the top differ from those down the side. Make them the same.")
    return matrix, down or top, grid.report.notes


def _read_listed_square(source: TableSource, base: Path, key: str) -> tuple[Floats, list[str], list[str]]:
    plain, ends = source.model_copy(update={"find_totals": False}), ["person", "contact"]
    table = read_table(plain, base=base, key=key, text=ends, numbers=["value"], required=[*ends, "value"])
    labels = list(dict.fromkeys([*table.text["person"], *table.text["contact"]]))
    if len(labels) > _MOST_BANDS:
        raise InputError(f"{key}: {table.label} has over {_MOST_BANDS:,} groups or ages. Check columns.")
    numbers, matrix = {label: number for number, label in enumerate(labels)}, np.full((len(labels),) * 2, np.nan)
    rows = zip(table.lines, table.text["person"], table.text["contact"], table.numbers["value"], strict=True)
    for line, person, contact, value in rows:
        if value < 0 or not np.isnan(matrix[numbers[person], numbers[contact]]):
            raise InputError(
                f"{key}: {table.label}, line {line}: the contacts of {shown(person)} with {shown(contact)} are "
                "negative "
                'or repeated. Keep one row for each pair, or choose among them, as in where = { location = "home" }.'
            )
        matrix[numbers[person], numbers[contact]] = value
    return np.nan_to_num(matrix), labels, table.notes


def _has_corner(grid: Grid, rows: Sequence[int], used: Sequence[int]) -> bool:
    return not is_number(grid.cell(rows[0], used[0]))


def _only_counts(labels: list[str] | None) -> bool:
    """R and pandas number the rows and columns that have no names."""
    numbers = [label.lstrip("VX") for label in labels or ()]
    return len(numbers) < 60 and any(numbers == [str(start + n) for n in range(len(numbers))] for start in (0, 1))
