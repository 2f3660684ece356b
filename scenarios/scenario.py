"""A checked scenario, with the names and sizes that every array follows."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.keys.spec import Spec, read_spec
from epimigrate.scenarios.parameters import Parameters, base_parameters
from epimigrate.scenarios.routes import Routes, find_routes
from epimigrate.scenarios.strata import Strata, find_strata


class Scenario:
    """Made by `load`, and never changed afterwards."""

    def __init__(self, spec: Spec, notes: Sequence[str] = ()) -> None:
        self.spec = spec
        self.notes = tuple(notes)
        self.reading_notes: tuple[str, ...] = ()  # those of `notes` that an override does not make anew
        self.name: str = spec.name
        self.ticks: int = spec.ticks
        self.bounded = spec.equations == "bounded"
        self.cities = tuple(city.name for city in spec.cities)
        self.groups = tuple(group.name for group in spec.groups)
        self.states = spec.disease.states
        self.living_states = tuple(state for state in self.states if state != "dead")

    @functools.cached_property
    def routes(self) -> Routes:
        migration = self.spec.migration
        value = 1.0 if RULES[migration.rule].joins_all else getattr(migration, migration.route_key)
        return find_routes(value, len(self.cities), f"migration.{migration.route_key}")

    @functools.cached_property
    def strata(self) -> Strata:
        return find_strata(self.spec)

    @functools.cached_property
    def parameters(self) -> Parameters:
        """The parameters before any intervention."""
        return base_parameters(self.spec, self.routes, self.strata)

    @property
    def shape(self) -> tuple[int, int, int]:
        """One replication's counts are [state, group, city]. The group axis runs over the strata."""
        return len(self.states), len(self.strata), len(self.cities)

    @property
    def population(self) -> int:
        """Everyone, after scaling."""
        return sum(round(city.population * self.spec.scale) for city in self.spec.cities)

    def to_dict(self) -> dict[str, Any]:
        """Write the scenario out as plain data that needs no file. `load` takes it back."""
        written = self.spec.model_dump(mode="json", exclude_none=True, exclude={"cities", "traits"})
        written["cities"] = [city.model_dump(exclude_defaults=True) for city in self.spec.cities]
        if self.spec.traits.names:
            written["traits"] = self.spec.traits.model_dump(mode="json", exclude_none=True)
        return {key: value for key, value in written.items() if value not in ([], {})}

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.to_dict(), self.notes)

    def __repr__(self) -> str:
        model = f"{self.spec.disease.kind} under {self.spec.migration.rule}"
        size = f"{self.population:,} people, {len(self.cities):,} cities, {self.ticks:,} ticks"
        return f"<Scenario '{self.name}': {model}, {size}>"


def _restore(written: dict[str, Any], notes: tuple[str, ...]) -> Scenario:
    return Scenario(read_spec(written, Path())[0], notes)
