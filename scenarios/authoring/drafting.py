"""Draft a new scenario from a template, and fill what the user's cities leave open."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.authoring.writing import scenario_text
from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City, read_cities
from epimigrate.scenarios.keys.spec import read_disease, refuse_unknown_sections, wants_ages
from epimigrate.scenarios.loading import build
from epimigrate.scenarios.recipe import Recipe

_FIRST_CASES = 20
_BEDS_PER_PERSON = 0.003
_MOVING = 0.002
_TICKS = 365


@dataclass
class Draft:
    """The scenario's keys, and the comments that say where they came from."""

    raw: dict[str, Any]
    preface: list[str]
    folder: Path  # where the file will be

    def use_table(self, table: Path) -> None:
        self._use_cities({"file": self._relative(table)})

    def use_listed_cities(self, cities: list[dict[str, Any]], credit: str) -> None:
        self._use_cities([city | {"beds": round(city["population"] * _BEDS_PER_PERSON)} for city in cities])
        self.preface += [credit, f"Beds are assumed, at {1000 * _BEDS_PER_PERSON:g} for each 1,000 people."]

    def use_flows(self, flows: Path, per_ticks: float) -> None:
        self.raw["migration"]["natural_rate"] = {"file": self._relative(flows), "people_per_ticks": per_ticks}

    def override(self, overrides: Mapping[str, Any]) -> None:
        self.raw = Recipe(self.raw, self.folder).with_overrides(overrides).raw
        refuse_unknown_sections(self.raw)

    def finish(self, *, fill_gaps: bool) -> tuple[str, Scenario]:
        """Give the file's text and its scenario, once sure that the text will load."""
        if fill_gaps:
            self._fill_gaps()
        text = scenario_text(self.raw, self.preface)
        return text, build(Recipe(tomllib.loads(text), self.folder))

    def _fill_gaps(self) -> None:
        """Seed an outbreak if the cities have none, and drop crowding if they have no beds."""
        disease = read_disease(self.raw.get("disease"))
        cities, _ = read_cities(self.raw["cities"], disease, self.folder, [], wants_ages=wants_ages(self.raw))
        if not any(city.infected or city.exposed for city in cities):
            self._seed(max(cities, key=_susceptible))
        crowding = [key for key in disease.needing_beds if getattr(disease, key)]
        if crowding and all(city.beds is None for city in cities):
            self.override({f"disease.{key}": 0 for key in crowding})
            self.preface.append(f"The cities have no beds, so {' and '.join(crowding)} are set to 0.")

    def _use_cities(self, cities: Any) -> None:
        """Keys that the template sets city by city take its first city's value."""
        first = self.raw["cities"][0]
        self.raw["disease"] |= {key: value for key, value in first.items() if key not in City.model_fields}
        self.raw |= {"cities": cities, "ticks": max(self.raw["ticks"], _TICKS)}
        if "natural_rate" in self.raw["migration"]:
            self.raw["migration"]["natural_rate"] = {"model": "gravity", "moving": _MOVING}
        self.preface = ["The numbers for the disease and for moving are illustrative. Replace them with your own."]

    def _seed(self, city: City) -> None:
        cases, cities = min(_FIRST_CASES, int(_susceptible(city))), self.raw["cities"]
        if isinstance(cities, dict):
            cities["infected"] = {city.name: cases}
        else:
            next(entry for entry in cities if str(entry["name"]) == city.name)["infected"] = cases

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()


def _susceptible(city: City) -> float:
    return city.population - city.recovered - city.dead


def drift_note(scenario: Scenario) -> str | None:
    """Say how far unequal flows would shift a population over the run, at the first tick's pace."""
    if "natural_rate" not in scenario.parameters or not len(routes := scenario.routes):
        return None
    people = np.array([city.population for city in scenario.spec.cities], float)
    moving = scenario.parameters["natural_rate"][0, 0, 0] * people[routes.origin]
    net = np.bincount(routes.destination, moving, len(people)) - routes.sum_by_origin(moving)
    change = net * scenario.ticks / np.maximum(people, 1)
    if abs(change[city := int(np.abs(change).argmax())]) < 0.01:
        return None
    drift = (
        f"grow by about {change[city]:.0%}" if change[city] > 0 else f"shrink by about {-np.expm1(change[city]):.0%}"
    )
    return (
        f"the flows are unequal, so '{scenario.cities[city]}' would {drift} over the run with no epidemic. To give "
        "both directions their mean flow, add balance = true under [migration.natural_rate]."
    )


def start_draft(template: str, file: Path) -> Draft:
    descriptions = bundled_scenarios()
    if template not in descriptions:
        raise InputError(f"--template: there is no bundled scenario '{template}'. {suggest(template, descriptions)}")
    raw = tomllib.loads(bundled_path(template).read_text(encoding="utf-8"))
    return Draft(raw | {"name": file.stem}, [descriptions[template]], file.parent.resolve())
