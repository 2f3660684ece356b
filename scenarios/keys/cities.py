"""The cities, from `[[cities]]` entries or from a table."""

import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, create_model

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.diseases import DiseaseKeys
from epimigrate.scenarios.limits import MOST_CITIES
from epimigrate.scenarios.section import Name, NonNegative, Number, People, Positive, Section, validated
from epimigrate.scenarios.tables import Table, TableSource, read_table
from epimigrate.scenarios.tables.ages import Band, ByAge, read_by_age
from epimigrate.scenarios.tables.report import toml_value

STARTING_STATES = ("exposed", "infected", "recovered", "dead")
_MOST_SUGGESTED_GROUPS = 10
_RENAME_CURE = {
    False: "Give each city its own name.",
    True: 'Rename it, or join two columns into the name, as in columns = { name = ["town", "code"] }.',
}


class City(Section):
    """A city also takes its disease's numeric keys."""

    name: Name
    population: People
    exposed: People = 0
    infected: People = 0
    recovered: People = 0
    dead: People = 0
    beds: NonNegative | None = None
    productivity: Positive = 1.0
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=360)] | None = None


class AgesWanted(InputError):
    """A table of cities is by age, and the scenario's groups are not. `groups` would fit it."""

    def __init__(self, label: str, groups: list[dict[str, Any]]) -> None:
        super().__init__(
            f"cities: {label} is by age. To give each city its own ages, add groups that have ages, as with "
            f"groups = [{', '.join(map(toml_value, groups))}] at the top of the scenario."
        )
        self.groups = groups

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def city_model(disease: DiseaseKeys) -> type[City]:
    return _city_model(disease.own_keys())


@functools.lru_cache(maxsize=32)
def _city_model(own_keys: tuple[tuple[str, Any], ...]) -> type[City]:
    fields: dict[str, Any] = {key: (kind | None, None) for key, kind in own_keys}
    return create_model("City", __base__=City, **fields)


def starting_counts(city: City, disease: DiseaseKeys) -> list[float]:
    """Give the people in each of the disease's columns at tick 0. Everyone else is in the first."""
    others = [getattr(city, state, 0) or 0 for state in disease.graph.columns[1:]]
    return [max(city.population - sum(others), 0), *others]


def _check_counts(city: City, disease: DiseaseKeys, key: str) -> None:
    first, *others = states = disease.graph.columns
    counts = {state: getattr(city, state) for state in others if getattr(city, state, 0)}
    left = city.population - sum(counts.values())
    if -left > min(1e-12 * city.population, 0.5):  # more than rounding
        listed = " and ".join(f"{count:,} {state}" for state, count in counts.items())
        raise InputError(
            f"{key}: {listed} are more than the population of {city.population:,}. "
            "Lower them or raise the population, which includes them."
        )
    for state in STARTING_STATES:
        if getattr(city, state) and state not in states:
            cure = suggest(state, states) if disease.kind == "declared" else "Remove it."
            raise InputError(f"{key}.{state}: disease '{disease.kind}' has no such state. {cure}")
    if (stated := getattr(city, first, None)) and abs(stated - left) > 0.5:
        raise InputError(
            f"{key}.{first}: everyone else starts there, which is {left:,} people and not {stated:,}. Remove it."
        )


def read_cities(
    given: Any, disease: DiseaseKeys, base: Path, notes: list[str], *, wants_ages: bool = False
) -> tuple[tuple[City, ...], ByAge | None]:
    """Give the cities and, if the groups want that and the table has it, their people by age."""
    model, by_age = city_model(disease), None
    if hasattr(given, "columns"):
        given = {"file": given}
    if isinstance(given, Mapping):
        entries, places, by_age = _from_table(given, disease, base, notes, wants_ages)
    elif isinstance(given, list):
        entries, places = given, [f"entry {index + 1}" for index in range(len(given))]
    else:
        entries, places = [], []
    if not entries:
        raise InputError("cities: there are none. Add [[cities]] entries, or [cities] with a file.")
    if len(entries) > MOST_CITIES:
        raise InputError(f"cities: {len(entries):,} is past the limit of {MOST_CITIES:,}. Merge or drop some.")
    cities: dict[str, City] = {}
    for index, (entry, place) in enumerate(zip(entries, places, strict=True)):
        key = f"cities.{entry.get('name') or index if isinstance(entry, Mapping) else index}"
        try:
            city = validated(model, entry, key)
            _check_counts(city, disease, key)
        except InputError as error:
            raise InputError(f"{error} See {place}." if isinstance(given, Mapping) else str(error)) from None
        if city.name in cities:
            raise InputError(
                f"cities: duplicate name '{city.name}' at {place}. {_RENAME_CURE[isinstance(given, Mapping)]}"
            )
        cities[city.name] = city
    return tuple(cities.values()), by_age


def _from_table(
    given: Mapping[str, Any], disease: DiseaseKeys, base: Path, notes: list[str], wants_ages: bool
) -> tuple[list[Any], list[str], ByAge | None]:
    numbers = [key for key in city_model(disease).model_fields if key != "name"]
    for key in given.keys() - (known := [*TableSource.model_fields, *numbers]):
        if "file" not in given:
            raise InputError("cities: [cities] needs a file. To list cities here, write [[cities]] above each.")
        raise InputError(f"cities.{key}: unknown key. {suggest(key, known)}")
    source = validated(TableSource, {key: given[key] for key in given.keys() - numbers}, "cities")
    required = ["name"] if "population" in given else ["name", "population"]
    by_ages = functools.partial(
        read_by_age, source, base=base, numbers=numbers, added=["population", *disease.graph.columns]
    )
    if found := by_ages() if wants_ages else None:
        table, by_age = found
    else:
        table, by_age = _without_ages(source, base, numbers, required, by_ages), None
    notes.extend(table.notes)
    entries: list[dict[str, Any]] = [{"name": name} for name in table.text["name"]]
    for key, column in table.numbers.items():
        for entry, value in zip(entries, column.tolist(), strict=True):
            if not math.isnan(value):
                entry[key] = value
    for key in numbers:
        if key in given:
            _add_values(entries, key, _values_in(given[key], key, base, notes))
    return entries, [f"{table.label}, line {line}" for line in table.lines], by_age


def _without_ages(
    source: TableSource,
    base: Path,
    numbers: list[str],
    required: list[str],
    by_ages: Callable[[], tuple[Table, ByAge] | None],
) -> Table:
    """Where a table by age cannot be read as plain cities, say how to read it."""
    try:
        table = read_table(
            source, base=base, key="cities", text=["name"], numbers=numbers, required=required, most_rows=MOST_CITIES
        )
        if len(set(table.text["name"])) < len(table.lines):
            _refuse_if_by_age(by_ages)
    except InputError as error:
        if not isinstance(error, AgesWanted):
            _refuse_if_by_age(by_ages)
        raise
    return table


def _refuse_if_by_age(by_ages: Callable[[], tuple[Table, ByAge] | None]) -> None:
    try:
        found = by_ages()
    except InputError:
        return
    if found is None or len(found[1].bands) < 2:
        return
    bands = sorted(found[1].bands)
    if len(bands) > _MOST_SUGGESTED_GROUPS:
        starts = list(dict.fromkeys([bands[0].first, *(band.first for band in bands if band.first in (20, 40, 65))]))
        bands = [Band(first, after - 1) for first, after in zip(starts, [*starts[1:], math.inf], strict=True)]
    groups = [
        {"name": str(band), "ages": [band.first, *[int(band.last) for _ in range(band.last < math.inf)]]}
        for band in bands
    ]
    raise AgesWanted(found[0].label, groups) from None


def _values_in(given: Any, key: str, base: Path, notes: list[str]) -> Any:
    """A key's values by city may come from a table of their own."""
    if not isinstance(given, Mapping) or isinstance(given.get("file", 0), int | float):
        return given
    source = validated(TableSource, given, f"cities.{key}")
    table = read_table(source, base=base, key=f"cities.{key}", text=["name"], numbers=[key], required=["name", key])
    notes.extend(table.notes)
    if len(values := dict(zip(table.text["name"], table.numbers[key].tolist(), strict=True))) < len(table.lines):
        raise InputError(f"cities.{key}: {table.label} names a city twice. Keep one row for each.")
    return values


def _add_values(entries: list[dict[str, Any]], key: str, values: Any) -> None:
    """Set a key for the cities named in `values`, or for every city if it is one value."""
    by_name = {entry["name"]: entry for entry in entries}
    for name, value in values.items() if isinstance(values, Mapping) else ((name, values) for name in by_name):
        if str(name) not in by_name:
            raise InputError(f"cities.{key}: unknown city '{name}'. {suggest(name, by_name)}")
        by_name[str(name)][key] = value
