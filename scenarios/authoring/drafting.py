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
from epimigrate.scenarios.keys.cities import AgesWanted, City, read_cities, starting_counts
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.scenarios.keys.diseases import DiseaseKeys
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

    def use_commuters(self, flows: Path, time_away: float) -> None:
        self.raw["commuting"] = {"share": {"file": self._relative(flows), "people": True}, "time_away": time_away}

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
        """Add groups for a table by age, seed an outbreak if there is none, and drop crowding if there are no beds."""
        disease = read_disease(self.raw.get("disease"))
        try:
            cities, _ = read_cities(self.raw["cities"], disease, self.folder, [], wants_ages=wants_ages(self.raw))
        except AgesWanted as wanted:
            if self.raw.get("groups"):
                raise
            self.raw["groups"] = wanted.groups
            self.preface.append(
                "The table is by age, so the groups are too. You may merge them, or cut them elsewhere."
            )
            return self._fill_gaps()
        graph = disease.graph
        if graph.ill and not any(getattr(city, graph.names[state], 0) for city in cities for state in graph.carrying):
            largest = max(cities, key=lambda city: starting_counts(city, disease)[0])
            state = graph.names[graph.ill[0]] if isinstance(disease, DeclaredKeys) else "infected"
            self._seed(largest, state, starting_counts(largest, disease)[0])
        if all(city.beds is None for city in cities):
            self._drop_crowding(disease)
        return None

    def _drop_crowding(self, disease: DiseaseKeys) -> None:
        keys = [key for key in disease.needing_beds if getattr(disease, key)]
        if isinstance(disease, DeclaredKeys):
            keys = [f"transitions.{index}.crowding" for index, each in enumerate(disease.transitions) if each.crowding]
        if keys:
            self.override({f"disease.{key}": 0 for key in keys})
            self.preface.append(
                f"The cities have no beds, so {' and '.join(keys)} {'are' if keys[1:] else 'is'} set to 0."
            )

    def _use_cities(self, cities: Any) -> None:
        """Keys that the template sets city by city take its first city's value."""
        first = self.raw["cities"][0]
        if self.raw["disease"]["kind"] != "declared":
            self.raw["disease"] |= {key: value for key, value in first.items() if key not in City.model_fields}
        self.raw |= {"cities": cities, "ticks": max(self.raw["ticks"], _TICKS)}
        if "natural_rate" in self.raw["migration"]:
            self.raw["migration"]["natural_rate"] = {"model": "gravity", "moving": _MOVING}
        self.preface = ["The numbers for the disease and for moving are illustrative. Replace them with your own."]

    def _seed(self, city: City, state: str, at_risk: float) -> None:
        cases, cities = min(_FIRST_CASES, int(at_risk)), self.raw["cities"]
        if isinstance(cities, dict):
            cities[state] = {city.name: cases}
        else:
            next(entry for entry in cities if str(entry["name"]) == city.name)[state] = cases

    def _relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()


def drift_note(scenario: Scenario) -> str | None:
    """Say how far unequal flows would shift a population over the run, at the first tick's pace."""
    if "natural_rate" not in scenario.parameters or scenario.has_homes or not len(routes := scenario.routes):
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
        f"the flows are unequal, so '{scenario.cities[city]}' would {drift} over the run with no epidemic. If these "
        "people come back, give them homes, as with --return-rate 0.1. If they commute, give the part of a tick that "
        "they spend away, as with --time-away 0.33."
    )


def start_draft(template: str, file: Path) -> Draft:
    descriptions = bundled_scenarios()
    if template not in descriptions:
        raise InputError(f"--template: there is no bundled scenario '{template}'. {suggest(template, descriptions)}")
    raw = tomllib.loads(bundled_path(template).read_text(encoding="utf-8"))
    return Draft(raw | {"name": file.stem}, [descriptions[template]], file.parent.resolve())
