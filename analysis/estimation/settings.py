"""Load an estimation's settings from a TOML file, a data folder or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from epimigrate.analysis.estimation import published as paper
from epimigrate.analysis.estimation.keys import Settings
from epimigrate.analysis.estimation.united_states import standard_settings
from epimigrate.errors import InputError
from epimigrate.results.output import user_path
from epimigrate.scenarios.loading import read_toml
from epimigrate.scenarios.overrides import apply_override, plain
from epimigrate.scenarios.section import validated

EstimationSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def load_settings(source: EstimationSource, overrides: Mapping[str, Any], published: bool) -> tuple[Settings, Path]:
    """Give the settings, and the folder that their paths start from."""
    raw, base = _read(source)
    if "data" in raw:
        raw = _over_standard(raw, base)
    if published:
        raw = _merged({"values": dict.fromkeys(paper.VALUES, "published")}, raw)
    for key, value in overrides.items():
        apply_override(raw, key, value)
    return validated(Settings, raw), base


def _read(source: EstimationSource) -> tuple[dict[str, Any], Path]:
    if isinstance(source, Mapping):
        return plain(source), Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"An estimation is a TOML file, a data folder or a dict, not {source!r:.60}.")
    path = user_path(source)
    if os.path.isdir(path):  # noqa: PTH112 (Path's test raises on a name that the system rejects)
        return {"data": path}, Path()
    return read_toml(path, "estimation"), path.parent


def _over_standard(raw: dict[str, Any], base: Path) -> dict[str, Any]:
    """Lay the user's keys over the standard ones. A table with a file of its own takes none of the standard columns."""
    folder = raw.pop("data")
    if not isinstance(folder, str | os.PathLike) or not os.path.isdir(base / folder):  # noqa: PTH112
        raise InputError(f"data: there is no folder {folder!s:.200}. Give the folder that holds the standard tables.")
    standard = plain(standard_settings(Path(folder)))
    for name, table in raw["tables"].items() if isinstance(raw.get("tables"), dict) else ():
        if not isinstance(table, dict) or "file" in table:
            standard["tables"].pop(name, None)
    if isinstance(raw.get("policy"), dict) and "indicators" in raw["policy"]:
        del standard["policy"]  # the user's codes may be other than the standard ones
    return _merged(standard, raw)


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    nested = {
        key: _merged(under[key], value)
        for key, value in over.items()
        if isinstance(value, dict) and isinstance(under.get(key), dict)
    }
    return {**under, **over, **nested}


def written_out(settings: Settings, base: Path) -> dict[str, Any]:
    """Give every option with its value, as a file that repeats the estimation from any folder."""
    tables = {}
    for name, source in settings.tables:
        if source is not None:
            in_file = isinstance(source.file, str | Path)
            file = str((base / source.file).resolve()) if in_file else "a DataFrame"
            tables[name] = {"file": file, **source.model_dump(exclude={"file"}, exclude_defaults=True)}
    return {**settings.model_dump(exclude={"tables"}, exclude_none=True), "tables": tables}
