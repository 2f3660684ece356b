"""Read the observed columns out of users' tables, and match their dates and names to a scenario's."""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from epimigrate.analysis.fitting.observing.keys import DataKeys
from epimigrate.errors import InputError
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.tables.body import data_rows
from epimigrate.scenarios.tables.columns import names_in, numerals_in
from epimigrate.scenarios.tables.formats.numerals import Numerals, read_numbers
from epimigrate.scenarios.tables.formats.opening import open_grid
from epimigrate.scenarios.tables.header import Header, expected_headers, find_header, locate_columns
from epimigrate.scenarios.tables.pair_list import LEFT_OUT, Cities
from epimigrate.scenarios.tables.report import Report, shown
from epimigrate.scenarios.tables.series import times_in
from epimigrate.scenarios.tables.totals import is_total

LABELS = ("city", "group", "origin", "destination")
_NO_VALUE = re.compile(r"\s*(#?n/?a|nan|null|none|[-–—:]|\.{1,3})\s*", re.IGNORECASE)


class Entry(NamedTuple):
    """One cell that is not empty."""

    tick: int
    day: datetime.date | None
    labels: tuple[str, ...]  # as LABELS, and empty for what is summed over
    value: float
    line: int
    report: Report

    @property
    def when(self) -> str:
        return str(self.day or f"tick {self.tick}")

    def error(self, message: str) -> InputError:
        return self.report.error(message, self.line)


def read_entries(
    tables: Mapping[str, DataKeys], columns: Sequence[str], scenario: Scenario
) -> tuple[dict[str, list[Entry]], list[Report]]:
    """Give each column's entries, from whichever tables have it, and the reports that hold the notes."""
    headers, expected = {}, ["tick", "date", *LABELS, *columns]
    for key, source in tables.items():
        grid = open_grid(source, Path.cwd(), key, expected_headers(source, expected))
        headers[key] = find_header(grid, source, expected)
    for column in columns:
        if not any(header.matches(column) for header in headers.values()):
            next(iter(headers.values())).find(column, lambda choice: f"Observe {choice}, as in COLUMN=OUTPUT.")
    entries: dict[str, list[Entry]] = {column: [] for column in columns}
    for key, header in headers.items():
        if not (held := [column for column in columns if header.matches(column)]):
            raise header.error("none of its columns is observed. Observe one, as in COLUMN=OUTPUT, or leave it out.")
        for column, found in _read(header, tables[key], held, scenario).items():
            entries[column] += found
    return entries, [header.grid.report for header in headers.values()]


def _read(header: Header, source: DataKeys, columns: list[str], scenario: Scenario) -> dict[str, list[Entry]]:
    grid = header.grid
    places = locate_columns(header, source, text=["date", *LABELS], numbers=["tick"], required=[])
    if not (kinds := [name for name in ("tick", "date") if name in places]):  # this lists the table's columns
        locate_columns(header, source, text=["date", *LABELS], numbers=["tick"], required=[_wanted_time(scenario)])
    kind = min(kinds, key=lambda name: name not in source.columns)
    numbered = [header.find(column, lambda _: "Then observe that one.") for column in columns]
    rows = data_rows(header, source, [places[name][0] for name in (kind, *LABELS) if name in places], numbered)
    rows = _without_totals(header, places[kind][0], rows)
    labels = [_labels(header, source, name, places.get(name), rows, scenario) for name in LABELS]
    times, lines = times_in(header, source, places[kind][0], rows, kind), grid.lines_of(rows)
    numerals = [_with_blanks(numerals_in(header, column, rows, counts_people=True), grid.report) for column in numbered]
    named = [
        Entry(*_tick_and_day(when, scenario, grid.report), tuple(map(str, names)), 0.0, line, grid.report)
        if None not in names
        else None
        for when, line, *names in zip(times, lines, *labels, strict=True)
    ]
    found = {}
    for column, values in zip(columns, read_numbers(numerals, source.decimal, grid), strict=True):
        pairs = zip(named, values.tolist(), strict=True)
        found[column] = [entry._replace(value=value) for entry, value in pairs if entry and not math.isnan(value)]
    return _within_run(found, source, scenario)


def _wanted_time(scenario: Scenario) -> str:
    return "date" if scenario.spec.start else "tick"


def _without_totals(header: Header, time: int, rows: Sequence[int]) -> Sequence[int]:
    totals = {row for row, cell in zip(rows, header.grid.column(time, rows), strict=True) if is_total(cell)}
    header.grid.leave_out("totals", sorted(totals))
    return [row for row in rows if row not in totals]


def _with_blanks(column: Numerals, report: Report) -> Numerals:
    """R and others write a word where there is no observation."""
    marks = {cell for cell in set(column.cells) if _NO_VALUE.fullmatch(cell)}
    if marks:
        report.note(f"read {shown(min(marks))} in {column.place(0)[1]} as no observation.")
    return replace(column, cells=["" if cell in marks else cell for cell in column.cells])


def _labels(
    header: Header, source: DataKeys, name: str, parts: list[int] | None, rows: Sequence[int], scenario: Scenario
) -> list[str | None]:
    """Give the scenario's own spelling, an empty name for a blank, and None for a row that is left out."""
    if not parts:
        return [""] * len(rows)
    cells, lines, report = names_in(header, parts, rows), header.grid.lines_of(rows), header.grid.report
    first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
    given = sorted(filter(None, first_lines), key=first_lines.__getitem__)
    if blank := [line for cell, line in zip(cells, lines, strict=True) if not cell]:
        report.note(f"rows with no {name} ({len(blank):,}, from line {blank[0]}) are not split by it.")
    known: dict[str, str | None] = {"": ""}
    if name != "group":
        found = Cities(scenario.cities).indices(given, lambda at: first_lines[given[at]], "names", source, report)
        known |= {cell: None if at == LEFT_OUT else scenario.cities[at] for cell, at in zip(given, found, strict=True)}
        return [known[cell] for cell in cells]
    groups = Cities(scenario.groups)
    for cell in given:
        if (group := groups.find(cell)) is None and not (source.skip_unknown or is_total(cell)):
            cure = suggest(cell, scenario.groups) if scenario.groups else "It has none: add the groups' rows up."
            raise report.error(f"{shown(cell)} is not one of the scenario's groups. {cure}", first_lines[cell])
        if group is None:
            report.note(f"left out the rows of {shown(cell)}, which is not a group.")
        known[cell] = None if group is None else scenario.groups[group]
    return [known[cell] for cell in cells]


def _tick_and_day(when: datetime.date | float, scenario: Scenario, report: Report) -> tuple[int, datetime.date | None]:
    if not isinstance(when, datetime.date):
        return int(when), None
    if scenario.spec.start is None:
        raise report.error(
            "a date needs the date of tick 0, and the scenario has none. If the outbreak began the day before this "
            f"table's first row, give --set start={when - datetime.timedelta(1)}."
        )
    return tick_on(when, scenario), when


def tick_on(day: datetime.date, scenario: Scenario) -> int:
    """Give the first tick whose own date is not earlier."""
    assert scenario.spec.start is not None
    days: int = (day - scenario.spec.start).days
    return math.ceil(days / (scenario.spec.days_per_tick or 1) - 1e-9)


def _within_run(found: dict[str, list[Entry]], source: DataKeys, scenario: Scenario) -> dict[str, list[Entry]]:
    outside = [entry for entries in found.values() for entry in entries if not 0 <= entry.tick <= scenario.ticks]
    if not outside:
        return found
    first, last = (extreme(outside, key=lambda entry: entry.tick) for extreme in (min, max))
    skipping = f"To leave such rows out, give --set {first.report.key}.skip_outside=true."
    if source.skip_outside:
        first.report.note(f"left out {len({entry.line for entry in outside}):,} rows that are outside the run.")
    elif first.tick < 0:
        raise first.error(
            f"{first.when} is before the run, which starts on {scenario.spec.start}. Start it earlier. {skipping}"
        )
    else:
        end = f"tick {scenario.ticks}" + ("" if scenario.dates is None else f", {scenario.dates[-1]}")
        raise last.error(
            f"{last.when} is after the run, which ends at {end}. Lengthen it with --set ticks={last.tick}. {skipping}"
        )
    return {name: [each for each in entries if 0 <= each.tick <= scenario.ticks] for name, entries in found.items()}
