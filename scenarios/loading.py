"""Load a scenario from a bundled name, a file, a dict or another scenario."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios
from epimigrate.scenarios.checks.effects import idle_notes
from epimigrate.scenarios.checks.whole import check
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.spec import read_spec
from epimigrate.scenarios.limits import MOST_RECORD_BYTES, MOST_SCENARIO_BYTES
from epimigrate.scenarios.overrides import plain
from epimigrate.scenarios.recipe import Recipe, from_working_folder
from epimigrate.scenarios.tables import read_text

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load and check a scenario.

    source: a TOML file, a bundled scenario's name, a results folder, a dict with the file's keys (where DataFrames
        may stand for tables), or a Scenario.
    overrides: dotted keys and their values. None removes a key.

    Returns a `Scenario`. Raises InputError for bad input.

    >>> em.load("three-cities", {"migration.rule": "logit", "ticks": 10})
    <Scenario 'three-cities': sird under logit, 30,000 people, 3 cities, 10 ticks>
    """
    if isinstance(source, Scenario):
        return _changed(source, overrides) if overrides else source
    if isinstance(source, Mapping):
        return build(Recipe(plain(source), Path.cwd()), overrides)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a file, a bundled name or a dict, not {source!r:.60}.")
    notes: list[str] = []
    bundled = names_bundled(source, notes)
    path = bundled_path(os.fspath(source)) if bundled else _locate(os.fspath(source))
    base = Path.cwd() if bundled else path.absolute().parent
    written = _read_record(path) if path.suffix == ".json" else read_toml(path, notes=notes)
    try:
        if path.suffix == ".json":
            return load_record(written, overrides, base)
        return build(Recipe({"name": path.stem, **written}, base, tuple(notes), bundled), overrides)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def build(recipe: Recipe, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Make and check the scenario that a recipe describes."""
    recipe = recipe.with_overrides(overrides or {})
    spec, notes = read_spec(recipe.raw, recipe.base, recipe.by_age)
    scenario = Scenario(spec, recipe=recipe)
    checked = check(scenario)
    scenario.idle_notes = tuple(idle_notes(scenario))
    scenario.notes = tuple(dict.fromkeys([*recipe.notes, *notes, *checked, *scenario.idle_notes]))
    return scenario


def load_record(
    record: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, base: Path | None = None
) -> Scenario:
    """Load the scenario of a run's record. Its stored rates are used as they are, until something is changed."""
    written = Recipe(plain(record["scenario"]), base or Path.cwd())
    models = record.get("modelled")
    if not (models and isinstance(models, dict)):
        return build(written, overrides)
    scenario = build(written)
    scenario.recipe = written.with_overrides(models)
    return load(scenario, overrides)


def names_bundled(source: object, notes: list[str] | None = None) -> bool:
    """Whether a source is a bundled scenario's name. A Path never is, and a file of that name comes first."""
    if not isinstance(source, str) or source not in bundled_scenarios():
        return False
    is_file = Path(source).is_file()
    if notes is not None and is_file:
        notes.append(f"'{source}' is both a file here and a bundled scenario. The file was used.")
    elif notes is not None and Path(source).is_dir():
        notes.append(
            f"'{source}' is both a bundled scenario and a folder here. The bundled one was used; "
            f"for the folder, write ./{source}."
        )
    return not is_file


def _changed(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """An override may also address the written-out form, as `cities.0.beds` does for cities from a table."""
    if scenario.recipe is None:
        return load(scenario.to_dict(), overrides)
    try:
        return build(scenario.recipe, from_working_folder(overrides, scenario.recipe.base))
    except InputError as error:
        try:
            written = scenario.to_dict()
            models = {
                key: model
                for key, model in scenario.recipe.modelled().items()
                if not any(name.startswith(key) for name in overrides)
            }
            return build(Recipe(written, Path.cwd()), {**models, **overrides})
        except InputError:
            raise error from None


def _locate(source: str) -> Path:
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    # os.path's tests say no to a name that the system rejects, where Path's would raise.
    if os.path.isdir(path):  # noqa: PTH112
        path /= "run.json"
    if os.path.exists(path):  # noqa: PTH110
        return path
    if source in (names := bundled_scenarios()):
        raise InputError(
            f'{path}: there is no such file. For the bundled scenario, give "{source}" as text, not a Path.'
        )
    raise InputError(f"{path}: there is no such file or bundled scenario. {suggest(source, names)}")


def read_toml(path: Path, key: str = "scenario", notes: list[str] | None = None) -> dict[str, Any]:
    text = read_text(path, key=key, most_bytes=MOST_SCENARIO_BYTES, notes=notes)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text goes in straight quotes, decimals take a point, "
            "and paths take forward slashes."
        ) from None


def _read_record(path: Path) -> dict[str, Any]:
    text = read_text(path, key="scenario", most_bytes=MOST_RECORD_BYTES)
    try:
        record = dict(json.loads(text))
        return record | {"scenario": {"name": path.stem, **record["scenario"]}}
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: this is not a run's record. Give a run.json, or a TOML file.") from None
