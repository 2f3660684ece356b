"""The record of a run, as run.json holds it, and the check that resumed work is the same work."""

import functools
import importlib.metadata
import json
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epimigrate import __version__
from epimigrate.errors import InputError
from epimigrate.scenarios.loading import load
from epimigrate.storage.layout import FORMAT
from epimigrate.tick.job import Job

_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy")
_FREE_TO_DIFFER = ("replications", "notes", "versions", "modelled")
_NOUNS = {
    "custom": "rule or disease",
    "kind": "experiment",
    "flows": "option",
    "histories": "option",
    "by_home": "option",
    "by": "option",
    "infections": "option",
    "free": "prior",
    "observe": "observation",
    "data": "data set",
    "fingerprint": "scenario at some point of the design",
}


def describe(job: Job, replications: int) -> dict[str, Any]:
    own_code = {"rule": job.rule, "disease": job.disease}
    return {
        "format": FORMAT,
        "engine": job.engine,
        "seed": job.seed,
        "replications": replications,
        "flows": job.flows,
        "histories": job.histories,
        **({"by_home": True} if job.by_home else {}),
        **({"by": list(job.by)} if job.by else {}),
        **({"infections": True} if job.infections else {}),
        **({"posterior": job.posterior.to_dict()} if job.posterior else {}),
        "custom": {key: f"{given.__module__}.{given.__qualname__}" for key, given in own_code.items() if given},
        "notes": list(job.scenario.notes),
        "versions": {
            "epimigrate": __version__,
            "python": platform.python_version(),
            **_library_versions(),
        },
        "scenario": job.scenario.to_dict(),
        **({"modelled": models} if (models := job.scenario.recipe and job.scenario.recipe.modelled()) else {}),
    }


@functools.cache
def _library_versions() -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in _LIBRARIES}


def continued(recorded: dict[str, Any] | None, wanted: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Give the record for `wanted` as a continuation of `recorded`, or refuse it if the two differ."""
    if recorded is None:
        return wanted
    old, new = (
        {key: value for key, value in record.items() if key not in _FREE_TO_DIFFER}
        for record in (recorded, json.loads(json.dumps(wanted)))
    )
    if old["scenario"] != new["scenario"]:  # a later version may write out more defaults
        old["scenario"] = load(old["scenario"]).to_dict()
    for key, was, now in differences(old, new):
        what, _, within = key.partition(".")
        raise InputError(
            f"{folder}: cannot resume with a different {_NOUNS.get(what, what)}: {within or key} was "
            f"{_shown(was)}, and is now {_shown(now)}. Give the same, or choose another folder."
        )
    notes = list(recorded["notes"])
    if recorded["versions"].get("epimigrate") != __version__:
        notes.append(f"Begun with epimigrate {recorded['versions'].get('epimigrate')}, and resumed with {__version__}.")
    return recorded | {"replications": wanted["replications"], "notes": list(dict.fromkeys(notes))}


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Give each dotted key at which two pieces of plain data differ, with both values."""
    if old == new:
        return
    if _is_named_list(old) and _is_named_list(new) and _names(old) == _names(new):
        old, new = (dict(zip(_names(entries), entries, strict=True)) for entries in (old, new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        yield key, old, new
        return
    for name in old | new:
        yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)


def _is_named_list(value: Any) -> bool:
    return (
        isinstance(value, list)
        and all(isinstance(entry, dict) for entry in value)
        and len(set(_names(value))) == len(value)
    )


def _names(entries: list[dict[str, Any]]) -> list[str]:
    return [str(entry.get("name", index)) for index, entry in enumerate(entries)]


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:79]}…"
