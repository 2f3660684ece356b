"""A scenario as its author wrote it. Changing a loaded scenario starts again from this, as changing its file does."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from epimigrate.scenarios.keys.cities import read_cities
from epimigrate.scenarios.keys.spec import read_disease, wants_ages
from epimigrate.scenarios.overrides import apply_override, key_parts, needs_listed_cities, plain
from epimigrate.scenarios.tables.ages import ByAge
from epimigrate.scenarios.tables.formats.files import KeptFile, table_path


@dataclass(frozen=True)
class Recipe:
    raw: dict[str, Any]  # never changed, so that recipes can share parts
    base: Path = Path()  # where its paths start from
    notes: tuple[str, ...] = ()  # on reading what is now part of `raw`
    bundled: bool = False
    overridden: tuple[str, ...] = ()
    by_age: ByAge | None = None  # kept when an override turns a table by age into a list of cities

    def with_overrides(self, overrides: Mapping[str, Any]) -> Self:
        """Give the recipe with dotted keys set, and holding on to its tables once they are read."""
        raw, notes, by_age = dict(self.raw), list(self.notes), self.by_age
        for key, value in overrides.items():
            if needs_listed_cities(raw, key, value):
                disease = read_disease(raw.get("disease"))
                cities, by_age = read_cities(raw["cities"], disease, self.base, notes, wants_ages=wants_ages(raw))
                raw["cities"] = [city.model_dump(exclude_defaults=True) for city in cities]
            elif key in ("cities", "cities.file"):
                by_age = None
            apply_override(raw, key, value)
        return replace(
            self, raw=_keeping_tables(raw), notes=tuple(notes), by_age=by_age, overridden=(*self.overridden, *overrides)
        )

    def modelled(self) -> dict[str, Any]:
        """Give the models of flows by dotted key. A run's record holds only the rates that they gave."""
        migration = self.raw.get("migration") or {}
        values = {f"migration.{key}": value for key, value in migration.items()}
        values |= {f"migration.state_rates.{state}": value for state, value in migration.get("state_rates", {}).items()}
        return {key: value for key, value in values.items() if isinstance(value, dict) and "model" in value}


def from_working_folder(overrides: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """In an override of a loaded scenario, a path that exists from the working folder means that file."""

    def located(key: str, value: Any) -> Any:
        if isinstance(value, dict | list) and _may_hold_tables(value):
            if isinstance(value, list):
                return [located("", item) for item in value]
            return {name: located(name, item) for name, item in value.items()}
        is_path = key == "file" and isinstance(value, str | Path) and base != Path.cwd()
        return table_path(value, Path.cwd()) if is_path and os.path.isfile(value) else value  # noqa: PTH113

    return {key: located(key_parts(key)[-1], plain(value)) for key, value in overrides.items()}


def _keeping_tables(value: Any, key: object = None) -> Any:
    if key == "file" and isinstance(value, str | Path):
        return value if isinstance(value, KeptFile) else KeptFile(value)
    if hasattr(value, "columns"):
        return value.copy()
    if isinstance(value, dict):
        return {name: _keeping_tables(item, name) for name, item in value.items()}
    if isinstance(value, list) and key != "cities" and _may_hold_tables(value):
        return list(map(_keeping_tables, value))
    return value


def _may_hold_tables(value: dict[str, Any] | list[Any]) -> bool:
    return isinstance(value, dict) or (bool(value) and isinstance(value[0], dict) and "origin" not in value[0])
