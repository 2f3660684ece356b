"""A checked scenario, with the names and sizes that every array follows."""

import copy
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epimigrate.scenarios.array_types import Array
from epimigrate.scenarios.arrays.parameters import Parameters, base_parameters, travels_continuously
from epimigrate.scenarios.arrays.routes import HomeRoutes, Routes, find_routes
from epimigrate.scenarios.arrays.strata import Strata, find_strata
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.keys.spec import Spec, read_spec
from epimigrate.scenarios.recipe import Recipe


class Scenario:
    """Made by `load`, and never changed afterwards.

    `cities`, `groups` and `states` name the axes of every array, and `parameters` holds the arrays. `notes` say what
    was assumed or may be a slip.

    >>> scenario = em.load("three-cities")
    >>> scenario.population, scenario.states
    (30000, ('susceptible', 'infected', 'recovered', 'dead'))
    """

    def __init__(self, spec: Spec, notes: Sequence[str] = (), recipe: Recipe | None = None) -> None:
        self.spec = spec
        self.notes = tuple(notes)
        self.idle_notes: tuple[str, ...] = ()  # those of `notes` on settings that only a user's own code could use
        self.recipe = recipe
        self.name: str = spec.name
        self.ticks: int = spec.ticks
        self.bounded = spec.equations == "bounded"
        self.cities = tuple(city.name for city in spec.cities)
        self.groups = tuple(group.name for group in spec.groups)
        self.disease = spec.disease.graph
        self.states = self.disease.states
        self.has_homes = spec.migration.return_rate is not None
        self._is_binned = False  # see `binned`
        self.r0_factor = 1.0  # on every infection; `load` sets it from disease.r0
        self.living_states = tuple(state for state in self.states if state != "dead")

    @functools.cached_property
    def routes(self) -> Routes:
        migration = self.spec.migration
        value = 1.0 if RULES[migration.rule].joins_all else getattr(migration, migration.route_key)
        routes = find_routes(value, len(self.cities), f"migration.{migration.route_key}")
        return HomeRoutes.around(routes) if self.has_homes else routes

    @functools.cached_property
    def commutes(self) -> Routes:
        return find_routes(getattr(self.spec.commuting, "share", None), len(self.cities), "commuting.share")

    @functools.cached_property
    def dates(self) -> Array | None:
        """The date of each tick from 0, if the scenario has a start."""
        days = np.floor(np.arange(self.ticks + 1) * (self.spec.days_per_tick or 1) + 1e-9).astype(np.int64)
        return None if self.spec.start is None else np.datetime64(self.spec.start, "D") + days

    @functools.cached_property
    def city_numbers(self) -> Mapping[str, int]:
        return {name: number for number, name in enumerate(self.cities)}

    @functools.cached_property
    def strata(self) -> Strata:
        return find_strata(self.spec, every_trait=self._is_binned)

    @functools.cached_property
    def parameters(self) -> Parameters:
        """The parameters before any intervention."""
        return base_parameters(self.spec, self.routes, self.commutes, self.strata)

    @property
    def shape(self) -> tuple[int, int, int]:
        """One replication's cells are [state, group, place]. A group is a stratum here, and see Routes for a place."""
        return len(self.states), len(self.strata), len(self.routes.city_of)

    @property
    def moves_at_once(self) -> bool:
        """Whether people move once, at a tick's start, though the disease runs in continuous time."""
        return self.spec.disease.continuous and not travels_continuously(self.spec)

    @property
    def population(self) -> int:
        """Everyone, after scaling."""
        return sum(round(city.population * self.spec.scale) for city in self.spec.cities)

    def to_dict(self) -> dict[str, Any]:
        """Write the scenario out as plain data that needs no file. `load` takes it back."""
        written = self.spec.model_dump(mode="json", exclude_none=True, by_alias=True, exclude={"cities", "traits"})
        written["cities"] = [city.model_dump(exclude_defaults=True) for city in self.spec.cities]
        if self.spec.traits.names:
            written["traits"] = self.spec.traits.model_dump(mode="json", exclude_none=True)
        return {key: value for key, value in written.items() if value not in ([], {})}

    def __copy__(self) -> "Scenario":
        twin = object.__new__(Scenario)
        twin.__dict__.update(self.__dict__)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.to_dict(), self.notes, self.recipe, self.idle_notes, self.r0_factor, self._is_binned)

    def __repr__(self) -> str:
        model = f"{self.spec.disease.kind} under {self.spec.migration.rule}"
        return f"<Scenario '{self.name}': {model}, {people_and_cities(self)}, {self.ticks:,} ticks>"


def with_notes(scenario: Scenario, notes: Sequence[str]) -> Scenario:
    noted = copy.copy(scenario)
    noted.notes = tuple(dict.fromkeys(notes))
    return noted


def binned(scenario: Scenario, wanted: bool = True) -> Scenario:
    """Give the scenario with every trait in bins, as the engines with no individuals need it, or else without."""
    traits = scenario.spec.traits
    if scenario._is_binned == wanted or traits.chosen_by == traits.names:
        return scenario
    twin = copy.copy(scenario)
    twin._is_binned = wanted
    for cached in ("strata", "parameters"):
        vars(twin).pop(cached, None)
    return twin


def people_and_cities(scenario: Scenario | Mapping[str, Any]) -> str:
    """Say how many were read, as every summary does. It takes the written-out form too."""
    if isinstance(scenario, Scenario):
        people, cities = scenario.population, len(scenario.cities)
    else:
        people = sum(round(city["population"] * scenario["scale"]) for city in scenario["cities"])
        cities = len(scenario["cities"])
    return f"{people:,} people, {cities:,} {'city' if cities == 1 else 'cities'}"


def _restore(
    written: dict[str, Any],
    notes: tuple[str, ...],
    recipe: Recipe | None,
    idle_notes: tuple[str, ...],
    r0_factor: float,
    is_binned: bool = False,
) -> Scenario:
    scenario = Scenario(read_spec(written, Path())[0], notes, recipe)
    scenario.idle_notes, scenario.r0_factor, scenario._is_binned = idle_notes, r0_factor, is_binned
    return scenario
