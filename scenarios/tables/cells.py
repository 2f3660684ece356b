"""Cells as text, and the forms in which they are compared."""

import datetime
import math
import numbers
import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_QUOTED_FORMULA = re.compile(r'="([^"]*)"')  # how exports keep leading zeros from Excel


class StoredNumber(str):
    """A cell that its file holds as a number, so that its point is surely a decimal point."""

    __slots__ = ()


def as_cell(value: object) -> str:
    """Write a typed value as a cell. A whole number has no point, so that it can serve as a code."""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e18
        return "" if math.isnan(value) else StoredNumber(int(value) if whole else float(value))
    if isinstance(value, int | numbers.Number):
        return StoredNumber(value)
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def tidy(cell: str) -> str:
    """A name as it is meant: no stray space, no invisible mark, accents in one form."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = " ".join(cell.split())
    formula = _QUOTED_FORMULA.fullmatch(text)
    return formula[1] if formula else text


def fold(cell: str) -> str:
    """A header as it is compared: letter case, spaces, hyphens and underscores do not count."""
    return (
        re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", tidy(cell)).casefold()).removeprefix("#") or cell.strip()
    )
