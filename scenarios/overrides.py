"""Overrides by dotted key, as `--set` and `load` take them."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.keys.spec import DISEASES

_PART = r'"[^"]*"|[^."]+'
_CITY_KEYS = {*City.model_fields, *(key for disease in DISEASES.values() for key in disease.numeric)}


def parse_value(text: str) -> Any:
    """Read a TOML value, or else take the text as a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_settings(settings: list[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set migration.rule=logit.")
        overrides.pop(key.strip(), None)  # a repeated key takes effect where it last stands
        overrides[key.strip()] = parse_value(value)
    return overrides


def plain(value: Any) -> Any:
    """Copy nested data as dicts, lists and Python numbers. DataFrames pass through, and None is absence."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_dict") and not hasattr(value, "columns"):
        return plain(value.to_dict())
    return value.tolist() if hasattr(value, "tolist") else value


def apply_override(raw: dict[str, Any], key: str, value: Any) -> None:
    """Set one dotted key, or remove it if `value` is None. A list's entry goes by name or by position."""
    if not isinstance(key, str) or not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", key):
        raise InputError(f"{key!r} is not a key. Write it with dots, as in disease.transmission.")
    parts = [part.strip('"') for part in re.findall(_PART, key)]
    for path in _city_paths(raw, parts) if parts[0] == "cities" and len(parts) > 1 else [parts]:
        _set(raw, path, plain(value), key)


def _city_paths(raw: dict[str, Any], parts: list[str]) -> list[list[str]]:
    """Let `cities.NAME.KEY`, `cities.KEY.NAME` and `cities.KEY` work however the cities were given."""
    cities, (_, second, *rest) = raw.get("cities"), parts
    if isinstance(cities, list):
        if second == "file":
            raw["cities"] = {}
        elif second in _CITY_KEYS and not rest:
            return [["cities", _name_of(city, index), second] for index, city in enumerate(cities)]
        elif second in _CITY_KEYS and len(rest) == 1 and rest[0] not in _CITY_KEYS:
            return [["cities", rest[0], second]]
    elif len(rest) == 1 and rest[0] in _CITY_KEYS and second not in ("columns", "where"):
        return [["cities", rest[0], second]]
    return [parts]


def _name_of(entry: Any, index: int) -> str:
    return str(entry.get("name", index) if isinstance(entry, dict) else index)


def _set(holder: Any, path: list[str], value: Any, key: str) -> None:
    place: Any = _position(holder, path[0], key) if isinstance(holder, list) else path[0]
    if len(path) == 1:
        holder[place] = value
        if value is None:
            del holder[place]
        return
    child = holder[place] if isinstance(holder, list) else holder.get(place)
    if not isinstance(child, dict | list):
        child = holder[place] = {"file": child} if hasattr(child, "columns") else {}
    _set(child, path[1:], value, key)


def _position(entries: list[Any], part: str, key: str) -> int:
    names = [_name_of(entry, index) for index, entry in enumerate(entries)]
    if part in names:
        return names.index(part)
    if part.isdecimal() and len(part) < 10 and int(part) < len(entries):
        return int(part)
    raise InputError(f"{key}: there is no entry '{part}'. {suggest(part, names)}")
