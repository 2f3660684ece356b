"""What a person is offered in one draw, and how luck settles it."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from numbers import Real

from epimigrate.errors import InputError


class Offer:
    """The edges out of one cell, by the name of the city or state that each leads to.

    As in kernels/agents.py, luck takes the first edge at which the running sum of chances exceeds it.
    """

    def __init__(self, edges: range, names: Sequence[str], chances: Sequence[float]) -> None:
        self._edges, self._names = edges, names
        self._running = list(itertools.accumulate(chances))
        self.chances = dict.fromkeys(names, 0.0)
        for name, chance, before in zip(names, chances, [0.0, *self._running], strict=False):
            self.chances[name] += min(chance, max(1.0 - before, 0.0))  # a trait can push the sum past 1

    def draw(self, luck: float, chances: Mapping[str, float]) -> str | None:
        """Settle `chances`, which the person may have changed."""
        if chances != self.chances:
            return _draw_changed(luck, chances)
        place = bisect.bisect_right(self._running, luck)
        return self._names[place] if place < len(self._names) else None

    def edge_to(self, name: str, luck: float) -> int | None:
        """Give the edge that leads to `name`, if any. Of several, it is the one that luck took."""
        place = bisect.bisect_right(self._running, luck)
        if place < len(self._names) and self._names[place] == name:
            return self._edges[place]
        return self._edges[self._names.index(name)] if name in self.chances else None


def _draw_changed(luck: float, chances: Mapping[str, float]) -> str | None:
    for name, chance in chances.items():
        if not (isinstance(chance, Real) and float(chance) >= 0):
            raise InputError(f"The chance of '{name}' is {chance!r:.40}. Give a number that is 0 or more.")
    running = itertools.accumulate(chances.values())
    return next((name for name, total in zip(chances, running, strict=True) if luck < total), None)
