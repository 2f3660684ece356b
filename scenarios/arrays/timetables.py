"""A series as arrays. It holds its rows and nothing more, so its size does not grow with ticks × routes."""

import numpy as np

from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.routes import Routes
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.series import Series


class Timetable:
    """`places` are the cities or routes that have rows, among those `chosen`; or None if that is all, alike."""

    def __init__(
        self, scenario: Scenario, series: Series, routes: Routes | None, chosen: Integers | slice, key: str
    ) -> None:
        self._size, self._key = len(scenario.cities), key
        self._bins, self._groups = scenario.strata.bins, len(scenario.groups) if series.group else 1
        place, self._end = self._row_places(scenario, series, routes)
        labels, place = np.unique(place, return_inverse=True)
        track = place * self._groups + (self._numbers(series.group, scenario.groups, "group") if series.group else 0)
        self._ticks, tick = np.unique(series.tick, return_inverse=True)
        codes = track * len(self._ticks) + tick
        self._codes, self._values = np.sort(codes), np.array(series.value)[np.argsort(codes)]
        self._tracks = np.arange(len(labels) * self._groups)
        self.turns: list[int] = self._ticks.tolist()
        self.extremes = min(series.value), max(series.value)
        self.places: Integers | None = None if isinstance(chosen, slice) else chosen
        self._columns = np.zeros((1, 1), np.int64)
        if self._end:
            self._match(labels, routes, chosen)

    def at(self, tick: int) -> Floats:
        """Give the values in force, as [group or 1, place or 1], with NaN before a place's first row."""
        starts = self._tracks * len(self._ticks)
        latest = np.searchsorted(self._codes, starts + np.searchsorted(self._ticks, tick, side="right")) - 1
        values = np.where((latest >= 0) & (self._codes[latest] >= starts), self._values[latest], np.nan)
        by_label = np.append(values, np.full(self._groups, np.nan)).reshape(-1, self._groups).T
        # A route between two cities that both have a value takes their mean.
        ends = by_label[:, self._columns]
        first, last = ends[:, 0], ends[:, -1]
        found = np.where(np.isnan(first), last, np.where(np.isnan(last), first, (first + last) / 2))
        return np.repeat(found, self._bins, axis=0) if self._groups > 1 else found

    def _row_places(self, scenario: Scenario, series: Series, routes: Routes | None) -> tuple[Integers, str]:
        """Give each row's city or pair as a number, and say which it is."""
        given = [name for name in ("city", "origin", "destination") if getattr(series, name)]
        if routes is None and "destination" in given:
            raise InputError(
                f"{self._key}: this does not vary by route. Give the table a column city, and no destination."
            )
        place = np.zeros(len(series.tick), np.int64)
        for name in given:
            place = place * self._size + self._numbers(getattr(series, name), scenario.cities, "city")
        if routes is not None and len(given) == 2:
            for row in np.flatnonzero(routes.pairs[0].find(*np.divmod(place, self._size)) < 0)[:1]:
                pair = [scenario.cities[city] for city in divmod(place[row], self._size)]
                raise InputError(
                    f"{self._key}: there is no route {pair}. Leave its rows out, or give it a value above 0."
                )
        return place, "pair" if len(given) == 2 else next(iter(given), "")

    def _match(self, labels: Integers, routes: Routes | None, chosen: Integers | slice) -> None:
        places = np.arange(self._size if routes is None else len(routes))[chosen]
        if routes is None:
            wanted = places[None]
        else:
            origin, destination = routes.origin[places].astype(np.int64), routes.destination[places].astype(np.int64)
            ends = {"origin": [origin], "destination": [destination], "city": [origin, destination]}
            wanted = np.array(ends.get(self._end, [origin * self._size + destination]))
        nearest = np.searchsorted(labels, wanted)
        columns = np.where(np.append(labels, -1)[nearest] == wanted, nearest, len(labels))
        listed = (columns < len(labels)).any(axis=0)
        self.places, self._columns = places[listed], columns[:, listed]

    def _numbers(self, given: tuple[str, ...], names: tuple[str, ...], kind: str) -> Integers:
        numbers = {name: number for number, name in enumerate(names)}
        for name in sorted(set(given) - numbers.keys()):
            raise InputError(f"{self._key}: unknown {kind} '{name}'. {suggest(name, names)}")
        return np.array([numbers[name] for name in given], np.int64)
