"""Overrides by dotted key, as `--set` and `load` take them."""

import datetime
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import City
from epimigrate.scenarios.keys.spec import DISEASES
from epimigrate.scenarios.tables import TableSource

_PART = r'"[^"]*"|[^."]+'
_CITY_KEYS = {
    *City.model_fields,
    *(key for kind, disease in DISEASES.items() if kind != "declared" for key in disease.numeric),
}


def _city_keys(raw: Mapping[str, Any]) -> set[str]:
    """A declared disease's states and parameters are keys of cities too."""
    disease = raw.get("disease")
    own = [disease.get(key) for key in ("states", "parameters")] if isinstance(disease, dict) else []
    return _CITY_KEYS | {str(name) for names in own if isinstance(names, list | dict) for name in names}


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
    if type(value) in (str, int, float):
        return value
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_dict") and not hasattr(value, "columns"):
        return plain(value.to_dict())
    return value.tolist() if hasattr(value, "tolist") else value


def apply_override(raw: dict[str, Any], key: str, value: Any) -> None:
    """Set one dotted key, or remove it if `value` is None. A list's entry goes by name or by position.

    Only `raw` itself is changed. Whatever it holds is copied first, so other scenarios may share that.
    """
    parts, value, cities = key_parts(key), plain(value), raw.get("cities")
    if parts[0] != "cities" or len(parts) == 1:
        _set(raw, parts, value, key)
    elif isinstance(cities, list) and len(parts) == 2 and parts[1] in _city_keys(raw):
        raw["cities"] = [plain({**city, parts[1]: value}) if isinstance(city, dict) else city for city in cities]
    else:
        _set(raw, _city_path(raw, parts), value, key)


def key_parts(key: object) -> list[str]:
    if not isinstance(key, str) or not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", key):
        raise InputError(f"{key!r} is not a key. Write it with dots, as in disease.transmission.")
    return [part.strip('"') for part in re.findall(_PART, key)]


def needs_listed_cities(raw: Mapping[str, Any], key: str, value: Any) -> bool:
    """Whether an override is one that the keys beside a table of cities cannot say."""
    (section, *rest), cities = key_parts(key), raw.get("cities")
    names = [part for part in rest if part in _city_keys(raw)]
    if section != "cities" or isinstance(cities, list | None) or not names or rest[0] in ("columns", "where"):
        return False
    for_all = isinstance(cities, Mapping) and not _is_by_name(cities.get(names[-1], {}))
    return (
        value is None or names[-1] == "name" or (for_all and len(rest) == 2 and rest[1] not in TableSource.model_fields)
    )


def _is_by_name(values: Any) -> bool:
    return isinstance(values, Mapping) and isinstance(values.get("file", 0), int | float)


def _city_path(raw: dict[str, Any], parts: list[str]) -> list[str]:
    """Let `cities.NAME.KEY` and `cities.KEY.NAME` work however the cities were given."""
    cities, (_, second, *rest) = raw.get("cities"), parts
    if isinstance(cities, list):
        if second == "file":
            raw["cities"] = {}
        elif second in _city_keys(raw) and len(rest) == 1 and rest[0] not in _city_keys(raw):
            return ["cities", rest[0], second]
    elif len(rest) == 1 and rest[0] in _city_keys(raw) and second not in ("columns", "where"):
        return ["cities", rest[0], second]
    return parts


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
        child = {"file": child} if hasattr(child, "columns") else {}
    holder[place] = child = child.copy()
    _set(child, path[1:], value, key)


def _position(entries: list[Any], part: str, key: str) -> int:
    names = [_name_of(entry, index) for index, entry in enumerate(entries)]
    if part in names:
        return names.index(part)
    if part.isdecimal() and len(part) < 10 and int(part) < len(entries):
        return int(part)
    raise InputError(f"{key}: there is no entry '{part}'. {suggest(part, names)}")


def describe_changes(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value_text(value):.60}" for key, value in changes.items())


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=lambda _: "…")
