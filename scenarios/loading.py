"""Load a scenario from a bundled name, a file, a dict or another scenario."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios
from epimigrate.scenarios.checks import check
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.spec import read_spec
from epimigrate.scenarios.limits import MOST_RECORD_BYTES, MOST_SCENARIO_BYTES
from epimigrate.scenarios.overrides import apply_override, plain
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.tables import read_text

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load and check a scenario.

    `source` is a TOML file, a bundled scenario's name, a results folder, a dict with the file's keys
    (where DataFrames may stand for tables), or a Scenario. `overrides` maps dotted keys to values.
    Bad input raises InputError.
    """
    if isinstance(source, Scenario):
        return build(source.to_dict(), overrides, Path(), source.reading_notes) if overrides else source
    if isinstance(source, Mapping):
        return build(plain(source), overrides, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A scenario is a file, a bundled name or a dict, not {source!r:.60}.")
    path, base = _locate(os.fspath(source))
    notes: list[str] = []
    raw = _read_record(path) if path.suffix == ".json" else read_toml(path, notes=notes)
    try:
        return build({"name": path.stem, **raw}, overrides, base, tuple(notes))
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def build(
    raw: dict[str, Any], overrides: Mapping[str, Any] | None, base: Path, earlier_notes: tuple[str, ...] = ()
) -> Scenario:
    """Make a scenario of `raw`, which this changes. Its paths start from `base`."""
    for key, value in (overrides or {}).items():
        apply_override(raw, key, value)
    spec, notes = read_spec(raw, base)
    scenario = Scenario(spec)
    scenario.reading_notes = (*earlier_notes, *notes)
    scenario.notes = tuple(dict.fromkeys([*scenario.reading_notes, *check(scenario)]))
    return scenario


def _locate(source: str) -> tuple[Path, Path]:
    """Give the scenario's file, and the folder that its paths start from."""
    path, names = Path(os.path.expanduser(source)), bundled_scenarios()  # noqa: PTH111
    # os.path's tests say no to a name that the system rejects, where Path's would raise.
    if source in names and not os.path.isfile(path):  # noqa: PTH113
        return bundled_path(source), Path()
    if os.path.isdir(path):  # noqa: PTH112
        path /= "run.json"
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(f"{path}: there is no such file or bundled scenario. {suggest(source, names)}")
    return path, path.parent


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
        return dict(json.loads(text)["scenario"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: this is not a run's record. Give a run.json, or a TOML file.") from None
