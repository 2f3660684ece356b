"""Dates as people write them. 03/04/2020 is read only if an option or another date says which part is the day."""

import datetime
import re
from collections.abc import Callable, Sequence

from epimigrate.scenarios.tables.grid import tidy
from epimigrate.scenarios.tables.report import Report, shown

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_TIME = re.compile(r"(?:[T ]|, )\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_NAMED = re.compile(
    r"(?:[a-z]{3,9},? (?=.*[a-z]{3}))?"
    r"(?:(\d\d?)(?:st|nd|rd|th)?[-. ]*([a-z]{3,9})|([a-z]{3,9})[-. ]*(\d\d?)(?:st|nd|rd|th)?\b)"
    r"[-., ]*(\d{4}|\d\d)",
    re.ASCII,
)


def readings(cell: str) -> dict[str, datetime.date]:
    """Give the date that a cell is under each order of day and month that fits it."""
    text = _TIME.sub("", tidy(cell)).lower() if len(cell) < 60 else ""
    parts = {}
    if match := _YEAR_FIRST.fullmatch(text):
        parts = dict.fromkeys(("day-first", "month-first"), tuple(filter(None, match.groups())))
    elif match := _YEAR_LAST.fullmatch(text):
        parts = {"day-first": (match[4], match[3], match[1]), "month-first": (match[4], match[1], match[3])}
    elif match := _NAMED.fullmatch(text):
        months = [str(number + 1) for number, name in enumerate(_MONTHS) if name.startswith(match[2] or match[3])]
        parts = {
            order: (match[5], month, match[1] or match[4]) for order in ("day-first", "month-first") for month in months
        }
    dates = {}
    for order, (year, month, day) in parts.items():
        try:
            dates[order] = datetime.date(
                int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900), int(month), int(day)
            )
        except ValueError:
            continue
    return dates


def read_dates(
    cells: Sequence[str], order: str | None, report: Report, line_of: Callable[[int], int]
) -> list[datetime.date]:
    found = {cell: readings(cell) for cell in dict.fromkeys(cells)}
    orders = {order} if order else {"day-first", "month-first"}
    for cell, dates in found.items():
        if not orders & dates.keys():
            problem = f"does not fit the {orders.pop()} order of the others" if dates else "is not a date"
            raise report.error(f"{shown(cell)} {problem}. Write it as in 2020-03-31.", line_of(cells.index(cell)))
        orders &= dates.keys()
    for cell, dates in found.items() if len(orders) > 1 else ():
        if dates["day-first"] != dates["month-first"]:
            raise report.error(
                f'{shown(cell)} can be read two ways. Set date_order = "day-first" if it is {dates["day-first"]}, or '
                f'date_order = "month-first" if it is {dates["month-first"]}.',
                line_of(cells.index(cell)),
            )
    settled = orders.pop()
    return [found[cell][settled] for cell in cells]
