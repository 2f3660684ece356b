"""Turn a column's entries into observations: each is a count for one series, over a window of ticks.

A series is one combination of city and group, or of origin, destination and group. Daily, weekly and cumulative data,
gaps and merged corrections differ only in their windows.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy import sparse

from epimigrate.analysis.fitting.observing.keys import ObservationKeys
from epimigrate.analysis.fitting.observing.reading import LABELS, Entry
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Flags, Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import suggest

FLOWS = "people"  # as the column of flows.parquet is headed
_NOT_COUNTS = ("hospital_load", "welfare", "real_wage", "output", "rent")
Measure = Literal["events", "level", "rise"]  # what happened in a window, a count at its end, or that count's rise


class _Window(NamedTuple):
    first: int
    last: int
    value: float
    entry: Entry


@dataclass(frozen=True, eq=False)
class Stream:
    """One observed column. The arrays have an entry for each observation, in order of `last`."""

    column: str
    outputs: tuple[str, ...]  # added together
    measure: Measure
    keys: ObservationKeys
    labels: list[tuple[str, ...]]  # by series, as LABELS
    selection: "sparse.csr_array[np.float64]"  # [series, city × group], or for flows [series, group × pair]
    series: Integers
    first: Integers
    last: Integers
    counts: Floats
    places: list[str]  # the file and line

    def only(self, kept: Flags) -> Self:
        arrays = {name: getattr(self, name)[kept] for name in ("series", "first", "last", "counts")}
        return replace(self, **arrays, places=list(itertools.compress(self.places, kept)))


def parse_outputs(column: str, text: object, known: Sequence[str]) -> tuple[str, ...]:
    """Read OUTPUT, or a sum such as ill+hospitalised."""
    choices = [*(name for name in known if name not in _NOT_COUNTS), FLOWS]
    parts = [text] if text in known else [part.strip() for part in str(text).split("+")]
    outputs = tuple(FLOWS if part == "flows" and part not in known else str(part) for part in parts)
    for name in outputs:
        if name not in choices:
            problem = "does not count people" if name in known else "is not a column of the results"
            raise InputError(f"observe: {column}={text}: '{name}' {problem}. {suggest(name, choices)}")
    if len({(name == FLOWS, name.startswith("new_")) for name in outputs}) > 1:
        raise InputError(f"observe: {column}={text}: these count different things. Add states, or new_ columns, alone.")
    return outputs


def new_stream(
    column: str, outputs: tuple[str, ...], keys: ObservationKeys, entries: list[Entry], scenario: Scenario
) -> tuple[Stream, list[str]]:
    """Give the stream, and notes on it."""
    happens = outputs[0] == FLOWS or outputs[0].startswith("new_")
    measure: Measure = "events" if happens else "rise" if keys.cumulative or keys.period else "level"
    cutter = _Cutter(column, keys, measure, scenario)
    by_series = _by_series(column, outputs[0] == FLOWS, keys, entries, scenario, cutter.notes)
    windows = {labels: cut for labels, own in by_series.items() if (cut := cutter.windows(own))}
    if not windows:
        need = "A running total needs two rows" if keys.cumulative else "Fill it in for some ticks of the run"
        raise InputError(f"data: column '{column}' gives no observation. {need}, or do not observe it.")
    found = sorted(
        ((series, window) for series, own in enumerate(windows.values()) for window in own), key=lambda x: x[1].last
    )
    stream = Stream(
        column,
        outputs,
        measure,
        keys,
        list(windows),
        _selection(list(windows), outputs[0] == FLOWS, scenario),
        np.array([series for series, _ in found]),
        np.array([max(window.first, 0) for _, window in found]),
        np.array([window.last for _, window in found]),
        np.array([window.value for _, window in found]),
        [f"{window.entry.report.label}, line {window.entry.line}" for _, window in found],
    )
    return stream, list(dict.fromkeys([*cutter.notes, *_suspicions(stream)]))


def _by_series(
    column: str, moves: bool, keys: ObservationKeys, entries: list[Entry], scenario: Scenario, notes: list[str]
) -> dict[tuple[str, ...], list[Entry]]:
    for name, names in (("city", scenario.cities), ("group", scenario.groups)):
        if (given := getattr(keys, name)) and given not in names:
            raise InputError(f"observation.{column}.{name}: there is no {name} '{given}'. {suggest(given, names)}")
    found: dict[tuple[str, ...], dict[object, Entry]] = {}
    for entry in entries:
        city, group, origin, destination = entry.labels
        city, group = keys.city or city, keys.group or group
        if moves and city and not (origin or destination):
            raise entry.error(
                f"column '{column}' counts moves, which have no one city. Head that column origin or destination."
            )
        if moves and origin and origin == destination:
            notes.append(f"data: left out the moves in column '{column}' from a city to itself.")
            continue
        labels = ("", group, origin, destination) if moves else (city, group, "", "")
        if (earlier := found.setdefault(labels, {}).setdefault(entry.day or entry.tick, entry)) is not entry:
            whose = "".join(f" for {name}" for name in [", ".join(filter(None, labels))] if name)
            raise entry.error(
                f"{entry.when} is repeated{whose} in column '{column}': line {earlier.line} has it too. Keep one row, "
                'or name the column that tells them apart, as in columns = { city = "region" }.'
            )
    return {labels: sorted(own.values(), key=lambda entry: (entry.tick, entry.when)) for labels, own in found.items()}


class _Cutter:
    """Cuts each series of one column into windows."""

    def __init__(self, column: str, keys: ObservationKeys, measure: Measure, scenario: Scenario) -> None:
        self._column, self._keys, self._measure, self._scenario = column, keys, measure, scenario
        self.notes: list[str] = []

    def windows(self, entries: list[Entry]) -> list[_Window]:
        entries = self._by_tick([self._whole(entry) for entry in entries])
        if self._keys.cumulative:
            pairs = itertools.pairwise(entries)
            found = [_Window(old.tick + 1, new.tick, new.value - old.value, new) for old, new in pairs]
        else:
            found = [_Window(each.tick + 1 - (self._keys.period or 1), each.tick, each.value, each) for each in entries]
        for old, new in itertools.pairwise(found):
            if new.first <= old.last:
                raise new.entry.error(
                    f"with a period of {self._keys.period} ticks, this row overlaps line {old.entry.line}, and would "
                    "count the same people twice. Keep one row for each period, or shorten the period."
                )
        if found and found[0].first < 0:
            self._note("a period that began before the run is left out.")
            del found[0]
        return self._corrected(found)

    def _setting(self, name: str, value: str) -> str:
        return setting(self._column, name, value)

    def _note(self, text: str) -> None:
        self.notes.append(f"data: in column '{self._column}', {text}")

    def _whole(self, entry: Entry) -> Entry:
        if abs(entry.value - round(entry.value)) > 1e-9 and not self._keys.round:
            raise entry.error(
                f"{entry.value:.10g} in column '{self._column}' is a fraction, and {self._keys.noise} noise is for "
                f"whole counts. Give counts, and not rates or averages, or {self._setting('round', 'true')}."
            )
        return entry._replace(value=float(round(entry.value)))

    def _by_tick(self, entries: list[Entry]) -> list[Entry]:
        """Where a tick lasts several days and the data are daily, add the days up, or take the tick's own."""
        ticks = [list(own) for _, own in itertools.groupby(entries, lambda entry: entry.tick)]
        if len(ticks) == len(entries):
            return entries
        if (dates := self._scenario.dates) is None or not all(entry.day for entry in entries):
            raise entries[-1].error(f"column '{self._column}' has a tick by number and by date. Keep one of them.")
        if self._measure == "level" or self._keys.cumulative:
            self._note("several dates fall in one tick, and only the tick's own date is used.")
            return [entry for entry in entries if np.datetime64(entry.day) == dates[entry.tick]]
        self._note("the dates that fall in one tick are added up, and a tick that lacks some is left out.")
        days = np.diff(dates, prepend=dates[0] - math.ceil(self._scenario.spec.days_per_tick or 1)).astype(int)
        whole = [own for own in ticks if len(own) == days[own[0].tick]]
        return [own[-1]._replace(value=sum(entry.value for entry in own)) for own in whole]

    def _corrected(self, windows: list[_Window]) -> list[_Window]:
        """A negative count takes back earlier ones, so merging adds it to as many of them as it needs."""
        kept: list[_Window] = []
        merges = self._keys.corrections == "merge" and self._measure != "level"
        for window in windows:
            if window.value < 0 and not self._keys.corrections:
                what = (
                    f"the total falls by {-window.value:g}"
                    if self._keys.cumulative
                    else f"{window.value:g} is negative"
                )
                merging = f"To add a correction to the rows before it, give {self._setting('corrections', 'merge')}. "
                skipping = f"To leave it out, give {self._setting('corrections', 'skip')}."
                raise window.entry.error(
                    f"{what} in column '{self._column}', and {self._keys.noise} noise has no negative counts. "
                    f"{merging * (self._measure != 'level')}{skipping}"
                )
            merged, taken = window, len(kept)
            while merges and merged.value < 0 and taken and kept[taken - 1].last + 1 == merged.first:
                taken -= 1
                merged = merged._replace(first=kept[taken].first, value=kept[taken].value + merged.value)
            if merged.value >= 0:
                kept[taken:] = [merged]
            if window.value < 0:
                self._note(
                    f"negative counts are {'left out' if merged.value < 0 else 'added to the rows before them'}."
                )
        return kept


def setting(column: str, name: str, value: object) -> str:
    """Word the option that sets one of a column's keys."""
    text = f"observation.{column}.{name}={value}"
    return f"--set {text}" if column.isidentifier() else f'--set "{text}"'


def _suspicions(stream: Stream) -> Iterator[str]:
    """Totals that are read as single ticks' counts still fit, and give wrong answers."""
    if stream.keys.cumulative or stream.keys.period:
        return
    own = [stream.series == series for series in range(len(stream.labels))]
    gaps = np.concatenate([np.diff(stream.last[each]) for each in own])
    rises = np.concatenate([np.diff(stream.counts[each]) for each in own])
    if stream.measure == "events" and len(gaps) > 1 and gaps.min() > 1 and not (gaps % gaps.min()).any():
        yield (
            f"data: column '{stream.column}' has a row every {gaps.min()} ticks, and each is read as one tick's count. "
            f"If each is a total for those ticks, give {setting(stream.column, 'period', gaps.min())}."
        )
    if (stream.measure == "events" or stream.outputs == ("dead",)) and (rises > 0).sum() > 9 and rises.min() >= 0:
        yield (
            f"data: column '{stream.column}' never falls. If it is a running total, its errors are not independent, "
            f"and the fit is wrong: give {setting(stream.column, 'cumulative', 'true')}."
        )


def _selection(labels: list[tuple[str, ...]], moves: bool, scenario: Scenario) -> "sparse.csr_array[np.float64]":
    pairs, groups = scenario.routes.pairs[0], scenario.groups or ("",)
    rows = []
    for names in labels:
        named = dict(zip(LABELS, names, strict=True))
        in_group = np.array([named["group"] in ("", group) for group in groups])
        ends = {"origin": pairs.origin, "destination": pairs.destination}
        cities = ends if moves else {"city": np.arange(len(scenario.cities))}
        there = np.logical_and.reduce(
            [own == scenario.city_numbers.get(named[key], own) for key, own in cities.items()]
        )
        rows.append(np.flatnonzero(np.outer(in_group, there) if moves else np.outer(there, in_group)))
    width = len(groups) * (len(pairs) if moves else len(scenario.cities))
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), shape=(len(labels), width))
