"""The error for bad input, and the wording that its messages share."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 20


class InputError(ValueError):
    """Bad input. The message names the key or row, the cause and the cure.

    >>> em.load("three-cities", {"ticks": -1})
    Traceback (most recent call last):
    epimigrate.scenarios.errors.InputError: three-cities: ticks: must be 0 or more, not -1.
    """


def listing(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    items = list(names)
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def suggest(word: object, choices: Iterable[str]) -> str:
    """Give the cure for an unknown name: the nearest choice, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold()[:200], by_folded, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"The choices are: {listing(by_folded.values()) or 'none'}."
