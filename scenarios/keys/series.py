"""Dates, and the values of an intervention that change over time."""

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.section import Name, Number, Section, Whole, validated
from epimigrate.scenarios.tables import TableSource
from epimigrate.scenarios.tables.series import read_series

LABELS = ("city", "group", "origin", "destination")
_NEEDS_START = (
    "a date needs the date of tick 0. Add start = 2020-01-31, or whichever it is, at the top of the scenario."
)


def as_date(given: Any) -> datetime.date:
    try:
        day = datetime.datetime.fromisoformat(given) if isinstance(given, str) else given
        return datetime.date(day.year, day.month, day.day)
    except (ValueError, AttributeError, TypeError):
        raise ValueError(f"{given!r:.40} is not a date. Write it as in 2020-03-31.") from None


Day = Annotated[Any, PlainValidator(as_date), PlainSerializer(lambda day: day.isoformat())]


def tick_of(day: datetime.date, around: Surroundings) -> int:
    """Give the first tick whose own date is not earlier. It is negative before the start."""
    if around.start is None:
        raise ValueError(_NEEDS_START)
    return math.ceil((day - around.start).days / around.days_per_tick - 1e-9)


def _tick_or_date(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, datetime.date) or (isinstance(given, str) and given[:1].isdigit() and "-" in given):
        return max(tick_of(as_date(given), info.context), 0)  # type: ignore[arg-type]
    return given


TickOrDate = Annotated[Whole, BeforeValidator(_tick_or_date)]


class Series(Section):
    """A table's rows, with their dates turned into ticks. Of two for one place and tick, the later holds."""

    tick: tuple[Whole, ...]
    value: tuple[Number, ...]
    city: tuple[Name, ...] | None = None
    group: tuple[Name, ...] | None = None
    origin: tuple[Name, ...] | None = None
    destination: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _line_up(self) -> Self:
        if not self.tick or len({len(column) for _, column in self if column is not None}) > 1:
            raise ValueError("the columns are empty, or differ in length. Give each one value for every row.")
        if self.city and (self.origin or self.destination):
            raise ValueError("it has both city, and origin or destination. Keep one or the other.")
        return self


def read_amount(given: Any, key: str, around: Surroundings) -> Any:
    """Give a number as it is, and any table as a `Series`."""
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        return given
    if isinstance(given, Mapping) and "file" not in given and "date" not in given:
        series = validated(Series, given, key)
        if len(set(zip(series.tick, *filter(None, (getattr(series, name) for name in LABELS)), strict=True))) < len(
            series.tick
        ):
            raise InputError(f"{key}: a tick is repeated for one place. Keep one value for it.")
        return series
    return _from_table(
        given if isinstance(given, Mapping) and "file" in given else {"file": _frame(given, key)}, key, around
    )


def _frame(given: Any, key: str) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(given)
    except ValueError:
        raise InputError(f"{key}: give date and value as lists of the same length.") from None


def _from_table(given: Mapping[str, Any], key: str, around: Surroundings) -> Series:
    table = read_series(validated(TableSource, given, key), around.cities, base=around.base, key=key)
    report, seen = table.report, dict[tuple[Any, ...], int]()
    for row, place in enumerate(zip(table.when, *table.labels.values(), strict=True)):
        if (earlier := seen.setdefault(place, row)) != row:
            what = f"date {place[0]}" if isinstance(place[0], datetime.date) else f"tick {place[0]:.0f}"
            raise report.error(
                f"the {what} is repeated{' for ' * (len(place) > 1)}{', '.join(place[1:])}: line "
                f"{table.lines[earlier]} has it "
                "too. Keep one row, choose the rows with where, or name what tells them apart, as in columns = "
                '{ city = "region" }.',
                table.lines[row],
            )
    try:
        known = {
            when: tick_of(when, around) if isinstance(when, datetime.date) else int(when) for when in set(table.when)
        }
    except ValueError as error:
        raise report.error(str(error)) from None
    if min(known.values()) > around.ticks or max(known.values()) < 0:
        first, last = (f"{when:g}" if isinstance(when, float) else when for when in (min(known), max(known)))
        began = f" from {around.start}" if around.start else ""
        raise report.error(
            f"the series runs from {first} to {last}, and so misses the run of {around.ticks:,} ticks{began}. "
            "Correct start or ticks, or the table's dates."
        )
    latest = {}
    for row in np.argsort(np.array(table.when), kind="stable").tolist():
        latest[max(known[table.when[row]], 0), *(column[row] for column in table.labels.values())] = row
    if around.days_per_tick > 1 and len(set(known.values())) < len(known):
        report.note("several dates fall in one tick, and the last of them holds for all of it.")
    around.notes.extend(report.notes)
    columns = dict(zip(("tick", *table.labels), zip(*latest, strict=True), strict=True))
    return validated(Series, columns | {"value": table.value[list(latest.values())].tolist()}, key)
