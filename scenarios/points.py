"""One scenario at many values of some numeric keys, turned into as few batches as possible.

Each key is nudged once, to see what it changes. It is then one of three kinds:

    direct    its value goes as it is into numbers that a batch carries, so no point needs loading
    loaded    it changes such numbers, or the values of a table of pairs, in some other way, as a gravity model's
              exponent does. Its points are loaded one by one, and then run together.
    apart     it changes the arrays' shapes, as `ticks` does. Only points that share its value run together.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from epimigrate.scenarios.array_types import Flags, Floats, Integers
from epimigrate.scenarios.arrays.batch import (
    Batch,
    SpecPath,
    changes,
    check_rows,
    divides_flows,
    is_carried,
    is_whole,
    matters_at_zero,
    number_at,
    sets_start,
)
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.pairs import PairTable
from epimigrate.scenarios.loading import load

# What the rows of a batch may differ in. "all" includes the start, and is for engines that hold traits in bins.
Sharing = Literal["all", "parameters", "nothing"]
Done = TypeVar("Done")
_MOST_KEPT = 64  # scenarios of other shapes
_CHECKED_AT_ONCE = 2**21  # numbers in an array


class Effect(NamedTuple):
    kind: Literal["direct", "loaded", "apart"]
    paths: tuple[SpecPath, ...] = ()


class Points:
    """`first` is any values of the keys that the scenario takes. Other values come as arrays by [point, key]."""

    def __init__(self, scenario: Scenario, keys: Sequence[str], first: Sequence[float]) -> None:
        self.keys, self._given, self._first = tuple(keys), scenario, np.array(first, float)
        self.scenario = self.at(self._first)
        self._low, self._high = self._first.copy(), self._first.copy()  # the range of the values that have loaded
        self._others: dict[bytes, Points] = {}

    def at(self, values: Floats) -> Scenario:
        """Load one point, with every check."""
        return load(self._given, self.overrides(values))

    def overrides(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.keys, map(plain_number, values.tolist()), strict=True))

    @functools.cached_property
    def effects(self) -> list[Effect]:
        return [self._probe(column) for column in range(len(self.keys))]

    @functools.cached_property
    def whole(self) -> Flags:
        """Which keys take only whole numbers."""

        def refuses_fraction(column: int) -> bool:
            try:
                self.at(self._with(column, np.floor(self._first[column]) + 0.5))
            except InputError as error:
                return "whole" in str(error)
            return False

        return np.array(
            [
                any(map(is_whole, effect.paths)) or (effect.kind == "apart" and refuses_fraction(column))
                for column, effect in enumerate(self.effects)
            ],
            bool,
        )

    def check(self, values: Floats, sharing: Sharing) -> Iterator[tuple[int, Scenario | Exception]]:
        """Give the points that `load` would refuse, and the few that had to be loaded, whose notes stand for all."""
        admitted = np.ones(len(values), bool)
        for rows, found in self.witnesses(values):
            admitted[rows] = isinstance(found, Scenario)
            yield int(rows[0]), found
        size = max(_CHECKED_AT_ONCE // sum(array.size for array in self.scenario.parameters.values()), 1)
        for rows, done in self.each(values[admitted], sharing, lambda *_: None, InputError, size):
            if isinstance(done, Exception):
                yield int(np.flatnonzero(admitted)[rows[0]]), done

    def batches(self, values: Floats, sharing: Sharing = "all") -> Iterator[tuple[Integers, Scenario | Exception]]:
        """Give each batch of these points with its rows, or the error of some that are refused."""
        return self.each(np.asarray(values, float), sharing, lambda batch, _: batch, InputError)

    def each(
        self,
        values: Floats,
        sharing: Sharing,
        work: Callable[[Scenario, Integers], Done],
        failures: type[Exception] | tuple[type[Exception], ...],
        most_rows: int | None = None,
    ) -> Iterator[tuple[Integers, Done | Exception]]:
        """Do some work on each batch of these points, and give it with its rows.

        A batch that fails is halved, until the points at fault stand alone. Each of those gives its error.
        """
        admitted = np.ones(len(values), bool)
        for rows, found in self.witnesses(values):
            if isinstance(found, InputError):
                admitted[rows] = False
                yield rows, found
        groups = self._groups(values, np.flatnonzero(admitted), sharing)
        waiting = [part for rows in groups for part in np.array_split(rows, -(-len(rows) // (most_rows or len(rows))))]
        waiting.reverse()
        while waiting:
            rows = waiting.pop()
            try:
                done: Done | Exception = work(self._batch(values[rows], sharing), rows)
            except failures as error:
                which = np.unique(values[rows], axis=0, return_inverse=True)[1].ravel()
                if which.any():
                    is_low = which <= which.max() // 2
                    waiting += [rows[~is_low], rows[is_low]]
                    continue
                done = error
            yield rows, done

    def witnesses(self, values: Floats) -> Iterator[tuple[Integers, Scenario | InputError]]:
        """Load the points that hold a key's most extreme value yet, or a fraction that it cannot take.

        A key's own limits are a range, so a value between two that have loaded needs no check.
        """
        is_whole_key = np.array([any(map(is_whole, effect.paths)) for effect in self.effects], bool)

        def is_known(some: Floats) -> Flags:
            return np.asarray((self._low <= some) & (some <= self._high) & ~(is_whole_key & (np.floor(some) != some)))

        refused = np.zeros(len(values), bool)
        for column, sign in itertools.product(range(len(self.keys)), (1, -1)):
            doubtful = np.flatnonzero(~is_known(values)[:, column] & ~refused)
            while len(doubtful):
                own = np.nan_to_num(sign * values[doubtful, column], nan=np.inf)
                point = values[doubtful[own.argmax()]]
                is_same = ((values[doubtful] == point) | np.isnan(values[doubtful]) & np.isnan(point)).all(axis=1)
                found: Scenario | InputError
                try:
                    found = self.at(point)
                    self._low, self._high = np.minimum(self._low, point), np.maximum(self._high, point)
                except InputError as error:
                    found, refused[doubtful[is_same]] = error, True
                yield doubtful[is_same], found
                if sign > 0 and not isinstance(found, InputError):
                    break  # the rest are settled from below
                doubtful = doubtful[~is_same & ~is_known(values[doubtful])[:, column]]

    def _with(self, column: int, value: float) -> Floats:
        return np.where(np.arange(len(self.keys)) == column, value, self._first)

    def _apart(self, sharing: Sharing) -> Flags:
        def is_apart(effect: Effect) -> bool:
            starts = any(sets_start(self.scenario, path) for path in effect.paths)
            return effect.kind == "apart" or sharing == "nothing" or (starts and sharing == "parameters")

        return np.array([is_apart(effect) for effect in self.effects], bool)

    def _shapes(self, values: Floats, sharing: Sharing) -> Floats:
        """Give columns in which the points of one batch must agree."""
        vanishing = np.array([any(map(matters_at_zero, effect.paths)) for effect in self.effects], bool)
        return np.concatenate([values[:, self._apart(sharing)], values[:, vanishing] == 0], axis=1)

    def _groups(self, values: Floats, rows: Integers, sharing: Sharing) -> list[Integers]:
        shapes = self._shapes(values, sharing)[rows]
        if (shapes == shapes[:1]).all():
            return [rows] if len(rows) else []
        which = np.unique(shapes, axis=0, return_inverse=True)[1].ravel()
        groups = np.split(rows[np.argsort(which, kind="stable")], np.bincount(which).cumsum()[:-1])
        return sorted(groups, key=lambda group: group[0])

    def _batch(self, values: Floats, sharing: Sharing) -> Scenario:
        if self._apart(sharing).all() and len(self.keys):
            return self.at(values[0])
        own, wanted = self._shapes(np.array([self._first, values[0]]), sharing)
        if (own != wanted).any():
            if len(self._others) > _MOST_KEPT:
                self._others.clear()
            other = self._others.get(shape := wanted.tobytes()) or Points(self._given, self.keys, values[0].tolist())
            self._others[shape] = other
            return other._together(values, ~self._apart(sharing), sharing == "all")
        return self._together(values, ~self._apart(sharing), sharing == "all")

    def _together(self, values: Floats, carried: Flags, in_bins: bool) -> Scenario:
        differing = [column for column in np.flatnonzero(carried) if (values[:, column] != self._first[column]).any()]
        if any(self.effects[column].kind != "direct" for column in differing):
            return self._from_loaded(values, in_bins)
        numbers = {path: values[:, column].copy() for column in differing for path in self.effects[column].paths}
        try:
            check_rows(batch := Batch(binned(self.scenario, in_bins), numbers))
        except InputError:
            if (values != values[0]).any():
                raise
            return Batch(binned(self.at(values[0]), in_bins), {})  # loading has the last word, and the better message
        return batch

    def _from_loaded(self, values: Floats, in_bins: bool) -> Scenario:
        distinct, which = np.unique(values, axis=0, return_inverse=True)
        first, *others = loaded = [binned(self.at(point), in_bins) for point in distinct]
        effects = [_compared(first, other) for other in others]
        if any(effect.kind == "apart" for effect in effects):
            raise InputError("these points differ in shape.")  # so they are halved
        alone = [loaded[index] for index in which.ravel()]
        paths = {path for effect in effects for path in effect.paths if _is_number(number_at(first.spec, path))}
        return Batch(
            first, {path: np.array([number_at(each.spec, path) for each in alone], float) for path in paths}, alone
        )

    def _probe(self, column: int) -> Effect:
        value = float(self._first[column])
        step = 1e-6 * abs(value) or 1e-9
        for nudged in (value + step, value - step, value + 1, value - 1):
            with contextlib.suppress(InputError):
                other = self.at(self._with(column, nudged))
                effect = _compared(self.scenario, other)
                is_direct = all(
                    (number_at(self.scenario.spec, path), number_at(other.spec, path)) == (value, nudged)
                    and not divides_flows(self.scenario, path)
                    for path in effect.paths
                )
                return effect._replace(kind="direct") if is_direct and effect.kind == "loaded" else effect
        return Effect("apart")


def plain_number(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _compared(scenario: Scenario, other: Scenario) -> Effect:
    found = list(changes(scenario.spec, other.spec))
    same_routes = all(
        np.array_equal(old.first, new.first) and np.array_equal(old.destination, new.destination)
        for old, new in ((scenario.routes, other.routes), (scenario.commutes, other.commutes))
    )
    fits = all(
        is_carried(scenario, path) and all(_is_number(value) or isinstance(value, PairTable) for value in values)
        for path, *values in found
    )
    # A key that changes nothing here may round to something else at another value.
    return Effect("loaded" if found and fits and same_routes else "apart", tuple(path for path, *_ in found))


def most_typical(values: Floats) -> int:
    """Choose a point to start from. One with no zero has all the routes that any has."""
    return int(np.count_nonzero(values, axis=1).argmax())
