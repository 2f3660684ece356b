"""The cities, from `[[cities]]` entries or from a table."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.diseases import DiseaseKeys
from epimigrate.scenarios.limits import MOST_CITIES
from epimigrate.scenarios.section import Name, NonNegative, Number, People, Positive, Section, validated

STARTING_STATES = ("exposed", "infected", "recovered", "dead")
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

    @model_validator(mode="after")
    def _fit_in_population(self) -> Self:
        counts = {state: getattr(self, state) for state in STARTING_STATES if getattr(self, state)}
        if sum(counts.values()) - self.population > min(1e-12 * self.population, 0.5):  # more than rounding
            listed = " and ".join(f"{count:,} {state}" for state, count in counts.items())
            raise ValueError(
                f"{listed} are more than the population of {self.population:,}. "
                "Lower them or raise the population, which includes them."
            )
        return self


@functools.cache
def city_model(disease: type[DiseaseKeys]) -> type[City]:
    fields: dict[str, Any] = {
        key: (disease.model_fields[key].rebuild_annotation() | None, None) for key in disease.numeric
    }
    return create_model("City", __base__=City, **fields)


def read_cities(given: Any, disease: DiseaseKeys, base: Path, notes: list[str]) -> tuple[City, ...]:
    model = city_model(type(disease))
    if hasattr(given, "columns"):
        given = {"file": given}
    if isinstance(given, Mapping):
        entries, places = _from_table(given, model, base, notes)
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
        except InputError as error:
            raise InputError(f"{error} See {place}." if isinstance(given, Mapping) else str(error)) from None
        if city.name in cities:
            raise InputError(
                f"cities: duplicate name '{city.name}' at {place}. {_RENAME_CURE[isinstance(given, Mapping)]}"
            )
        for state in STARTING_STATES:
            if getattr(city, state) and state not in disease.states:
                raise InputError(f"{key}.{state}: disease '{disease.kind}' has no such state. Remove it.")
        cities[city.name] = city
    return tuple(cities.values())


def _from_table(
    given: Mapping[str, Any], model: type[City], base: Path, notes: list[str]
) -> tuple[list[Any], list[str]]:
    from epimigrate.scenarios.tables import TableSource, read_table

    numbers = [key for key in model.model_fields if key != "name"]
    for key in given.keys() - (known := [*TableSource.model_fields, *numbers]):
        if "file" not in given:
            raise InputError("cities: [cities] needs a file. To list cities here, write [[cities]] above each.")
        raise InputError(f"cities.{key}: unknown key. {suggest(key, known)}")
    source = validated(TableSource, {key: given[key] for key in given.keys() - numbers}, "cities")
    required = ["name"] if "population" in given else ["name", "population"]
    table = read_table(
        source, base=base, key="cities", text=["name"], numbers=numbers, required=required, most_rows=MOST_CITIES
    )
    notes.extend(table.notes)
    entries: list[dict[str, Any]] = [{"name": name} for name in table.text["name"]]
    for key, column in table.numbers.items():
        for entry, value in zip(entries, column.tolist(), strict=True):
            if not math.isnan(value):
                entry[key] = value
    for key in numbers:
        if key in given:
            _add_values(entries, key, given[key])
    return entries, [f"{table.label}, line {line}" for line in table.lines]


def _add_values(entries: list[dict[str, Any]], key: str, values: Any) -> None:
    """Set a key for the cities named in `values`, or for every city if it is one value."""
    by_name = {entry["name"]: entry for entry in entries}
    for name, value in values.items() if isinstance(values, Mapping) else ((name, values) for name in by_name):
        if str(name) not in by_name:
            raise InputError(f"cities.{key}: unknown city '{name}'. {suggest(name, by_name)}")
        by_name[str(name)][key] = value
