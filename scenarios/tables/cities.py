"""Match the names in a table of pairs to the scenario's cities."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import listing, suggest
from .cells import tidy
from .report import Report, shown
from .source import TableSource
from .totals import is_total

LEFT_OUT = -1


class Cities:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._exact = {tidy(name): index for index, name in enumerate(names)}
        spellings = Counter(tidy(name).casefold() for name in names)
        self._any_case = {
            name.casefold(): index for name, index in self._exact.items() if spellings[name.casefold()] == 1
        }
        self._codes = {_bare_code(name): name for name in self._exact if name.isdigit()}

    def find(self, cell: str) -> int | None:
        name = tidy(cell)
        return self._exact.get(name, self._any_case.get(name.casefold()))

    def __contains__(self, cell: str) -> bool:
        return self.find(cell) is not None

    def indices(
        self,
        names: Sequence[str],
        line_of: Callable[[int], int],
        what: str,
        source: TableSource,
        report: Report,
    ) -> NDArray[np.int64]:
        """Each name's city, or LEFT_OUT for a total or for an unknown city that may be skipped."""
        found = {name: self.find(name) for name in dict.fromkeys(names)}
        strangers = [name for name, index in found.items() if index is None]
        for name in strangers:
            if problem := self._problem(name, source):
                raise report.error(problem, line_of(names.index(name)))
        if strangers:
            report.note(f"left out {what} that are not cities: {listing(map(shown, strangers))}.")
        known = {name: LEFT_OUT if index is None else index for name, index in found.items()}
        return np.fromiter(map(known.__getitem__, names), np.int64, len(names))

    def _problem(self, name: str, source: TableSource) -> str | None:
        unknown = f"{shown(name)} is not one of the scenario's cities."
        # Skipping such a code would lose the routes of a city that the scenario has.
        if code := self._codes.get(_bare_code(name)):
            return f"{unknown} Did you mean '{code}'? Write codes alike in both tables, with their leading zeros."
        if source.skip_unknown or (source.find_totals and is_total(name)):
            return None
        return f"{unknown} {suggest(name, self.names)} To leave such names out, set skip_unknown = true."


def _bare_code(name: str) -> str:
    return name.removesuffix(".0").lstrip("0")
