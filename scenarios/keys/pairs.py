"""A value for pairs of cities: one number, an n × n array, a list of pairs, a table in a file, or a model of flows."""

import datetime
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, StrictBool, ValidationInfo

from epimigrate.scenarios.array_types import make_read_only
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.limits import SMALLEST
from epimigrate.scenarios.mobility import MobilityModel, PairColumns, balanced, modelled_flows
from epimigrate.scenarios.section import Name, NonNegative, Number, Positive, Section, validated


@dataclass(frozen=True)
class Surroundings:
    """What the schema needs to resolve names and files, and where it leaves notes for the user."""

    entries: tuple[City, ...]
    base: Path
    notes: list[str] = field(default_factory=list)
    start: datetime.date | None = None
    days_per_tick: float = 1.0
    ticks: int = 0

    @functools.cached_property
    def cities(self) -> tuple[str, ...]:
        return tuple(city.name for city in self.entries)


@dataclass(frozen=True, eq=False)
class PairTable:
    """Values for the listed pairs, sorted by origin and then destination."""

    cities: tuple[str, ...]
    origin: NDArray[np.int64]
    destination: NDArray[np.int64]
    value: NDArray[np.float64]
    default: float | None = None
    people_per_ticks: float | None = None

    def __post_init__(self) -> None:
        make_read_only(self.origin, self.destination, self.value)

    def at(self, origin: NDArray[Any], destination: NDArray[Any]) -> NDArray[np.float64]:
        """Look up pairs. One that is not listed gives the default, or else NaN."""
        size = len(self.cities)
        if np.array_equal(origin, self.origin) and np.array_equal(destination, self.destination):
            return self.value
        listed = np.append(self.origin * size + self.destination, size * size)
        wanted = origin.astype(np.int64) * size + destination
        nearest = np.searchsorted(listed, wanted)
        missing = math.nan if self.default is None else self.default
        return np.where(listed[nearest] == wanted, np.append(self.value, missing)[nearest], missing)

    def written_out(self) -> dict[str, Any]:
        options = {"default": self.default, "people_per_ticks": self.people_per_ticks}
        return {
            "origin": [self.cities[index] for index in self.origin.tolist()],
            "destination": [self.cities[index] for index in self.destination.tolist()],
            "value": self.value.tolist(),
            **{key: value for key, value in options.items() if value is not None},
        }


PairValue = float | PairTable
_FLOW_KEYS = ("people_per_ticks", "balance", "model")
_Columns = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]


class _Options(Section):
    default: NonNegative | None = None
    people_per_ticks: Positive | None = None
    balance: StrictBool = False


class _Lists(_Options):
    origin: list[Name]
    destination: list[Name]
    value: list[Number]


class _Pair(Section):
    origin: Name
    destination: Name
    value: Number


def pair_reader(key: str, *, positive: bool = False, of_people: bool = False) -> PlainValidator:
    """Annotate a field that holds a PairValue. With `of_people`, it may count, model or balance flows."""

    def read(given: Any, info: ValidationInfo) -> PairValue | None:
        if given is None:
            return None
        assert isinstance(info.context, Surroundings)
        for name in _FLOW_KEYS if isinstance(given, Mapping) and not of_people else ():
            if name in given:
                raise InputError(f"{key}.{name}: only natural_rate takes this key. Remove it.")
        value = _resolve(given, key, info.context)
        _check_range(value, key, positive)
        return value

    return PlainValidator(read)


PAIR_WRITER = PlainSerializer(lambda value: value.written_out() if isinstance(value, PairTable) else value)


def _resolve(given: Any, key: str, around: Surroundings) -> PairValue:
    if type(given) in (int, float):
        return float(min(max(given, -1e300), 1e300)) if isinstance(given, int) else given
    options = _Options()
    if isinstance(given, Mapping) and given.keys() == {"pairs", "people_per_ticks"}:  # an array that counts people
        if not isinstance(table := _resolve(given["pairs"], key, around), PairTable):
            raise InputError(f"{key}: one number cannot count the people on every route. Give a share, or a table.")
        return replace(table, people_per_ticks=given["people_per_ticks"])
    if isinstance(given, Mapping) and "model" in given:
        flows = modelled_flows(validated(MobilityModel, given, key), around.entries, key, around.notes)
        columns: _Columns = _as_rates(flows, key, around)
    elif isinstance(given, Mapping):
        options = validated(_Options, {name: given[name] for name in _Options.model_fields if name in given}, key)
        is_inline = "file" not in given and not given.keys().isdisjoint(_Pair.model_fields)
        columns = _from_lists(given, key, around) if is_inline else _from_file(given, key, around)
    elif isinstance(given, list) and all(isinstance(entry, Mapping) for entry in given):
        pairs = [validated(_Pair, entry, f"{key}.{index}") for index, entry in enumerate(given)]
        lists = {name: [getattr(pair, name) for pair in pairs] for name in _Pair.model_fields}
        columns = _from_lists(lists, key, around)
    elif isinstance(given, list):
        columns = _from_matrix(given, key, len(around.cities))
    elif hasattr(given, "columns"):
        columns = _from_file({"file": given}, key, around)
    else:
        raise InputError(f"{key}: must be a number, an array of rows or a table with a file, not {given!r:.60}.")
    if options.balance:
        columns, options = _balanced_rates(PairColumns(*columns), options, key, around), _Options()
    origin, destination, value = columns
    order = np.argsort(origin * len(around.cities) + destination, kind="stable")
    order = order[origin[order] != destination[order]]
    return PairTable(
        around.cities, origin[order], destination[order], value[order], options.default, options.people_per_ticks
    )


def _balanced_rates(given: PairColumns, options: _Options, key: str, around: Surroundings) -> PairColumns:
    if options.default is not None:
        raise InputError(f"{key}.default: balance works on the listed pairs only. Remove one of the two.")
    population = np.array([city.population for city in around.entries], float)
    per_value = 1 / options.people_per_ticks if options.people_per_ticks else population[given.origin]
    people = given._replace(value=given.value * per_value)
    even = balanced(people, len(population))
    _note_balancing(people, even, key, around)
    return _as_rates(even, key, around)


def _note_balancing(given: PairColumns, even: PairColumns, key: str, around: Surroundings) -> None:
    size, before = len(around.cities), np.zeros(len(even.value))
    before[np.searchsorted(even.origin * size + even.destination, given.origin * size + given.destination)] = (
        given.value
    )
    population = np.array([max(city.population, 1) for city in around.entries], float)[even.origin]
    before, after = before / population, even.value / population
    if not np.allclose(before, after, rtol=1e-9, atol=0):
        pair = int(np.abs(after - before).argmax())
        around.notes.append(
            f"{key}: balance changed the rates. The largest change is from '{around.cities[even.origin[pair]]}' to "
            f"'{around.cities[even.destination[pair]]}', which is {after[pair]:.4g} and was {before[pair]:.4g}. "
            "To keep the given rates, remove balance."
        )


def _as_rates(flows: PairColumns, key: str, around: Surroundings) -> PairColumns:
    population = np.array([city.population for city in around.entries], float)[flows.origin]
    for pair in np.flatnonzero((population == 0) & (flows.value > 0))[:1]:
        city = around.cities[flows.origin[pair]]
        raise InputError(f"{key}.balance: '{city}' is empty, so nobody can leave it in return. Remove its routes.")
    return flows._replace(value=flows.value / np.maximum(population, 1))


def _from_file(given: Mapping[str, Any], key: str, around: Surroundings) -> _Columns:
    from epimigrate.scenarios.tables import TableSource, read_pairs

    for name in given.keys() - (known := [*TableSource.model_fields, *_Options.model_fields]):
        raise InputError(f"{key}.{name}: unknown key. {suggest(name, known)}")
    source = validated(TableSource, {name: given[name] for name in given.keys() - _Options.model_fields}, key)
    pairs = read_pairs(source, around.cities, base=around.base, key=key)
    around.notes.extend(pairs.notes)
    return pairs.origin, pairs.destination, pairs.value


def _from_lists(given: Mapping[str, Any], key: str, around: Surroundings) -> _Columns:
    lists = validated(_Lists, given, key)
    if not len(lists.origin) == len(lists.destination) == len(lists.value):
        raise InputError(f"{key}: origin, destination and value differ in length. Give one of each per pair.")
    index = {name: number for number, name in enumerate(around.cities)}
    for name in (*lists.origin, *lists.destination):
        if name not in index:
            raise InputError(f"{key}: unknown city '{name}'. {suggest(name, around.cities)}")
    seen = set()
    for pair in zip(lists.origin, lists.destination, strict=True):
        if pair in seen:
            raise InputError(f"{key}: the pair '{pair[0]}' to '{pair[1]}' is given twice. Keep one.")
        seen.add(pair)
    origin = np.array([index[name] for name in lists.origin], np.int64)
    return (
        origin,
        np.array([index[name] for name in lists.destination], np.int64),
        np.array(lists.value, float),
    )


def _from_matrix(rows: list[Any], key: str, size: int) -> _Columns:
    if len(rows) != size or any(not isinstance(row, list) or len(row) != size for row in rows):
        raise InputError(f"{key}: the array must have {size} rows of {size} numbers, a row for each origin.")
    for origin, row in enumerate(rows):
        for entry in row:
            if type(entry) is not float and not (type(entry) is int and abs(entry) < 1e300):
                raise InputError(f"{key}: row {origin + 1} holds {entry!r:.60}. Give numbers only.")
    origins, destinations = np.divmod(np.arange(size * size), size)
    return origins, destinations, np.array(rows, float).ravel()


def _check_range(value: PairValue, key: str, positive: bool) -> None:
    """A table may hold zeros for pairs that are not routes; the routes' own values are checked later."""
    numbers = value.value if isinstance(value, PairTable) else np.array([value])
    divides = positive or key.endswith("natural_rate")  # it divides a proportional fee
    vanishing = divides & (numbers > 0) & (numbers < SMALLEST)
    wrong = np.flatnonzero(~((numbers >= 0) & (numbers <= 1e100)) | vanishing)
    if len(wrong) or (positive and value == 0):
        index = wrong[0] if len(wrong) else 0
        pair = ""
        if isinstance(value, PairTable):
            pair = f" from '{value.cities[value.origin[index]]}' to '{value.cities[value.destination[index]]}'"
        wanted = "above 0" if positive else "of 0 or more"
        if 0 < numbers[index] < math.inf:
            wanted = f"from {SMALLEST:g} to 1e+100"
        raise InputError(f"{key}: must be a finite number {wanted}, not {numbers[index]:g}{pair}.")
