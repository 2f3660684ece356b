"""Read the outlines of a scenario's cities from a GeoJSON file."""

import json
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.tables import read_text

_MOST_BYTES = 2**28
_CURE = "Save the map as GeoJSON, with a feature for each city."


class Outlines(NamedTuple):
    """A ring is [point, x and y]. A feature that is one point has a ring of one."""

    by_city: list[list[Floats]]
    others: list[Floats]  # of the features that are no city
    notes: list[str]


def read_outlines(path: Path, cities: Sequence[str]) -> Outlines:
    """Features are tied to cities by their id, or by whichever property names the most cities."""
    notes: list[str] = []
    text = read_text(path, key="geojson", most_bytes=_MOST_BYTES, notes=notes)
    try:
        given = json.loads(text)
        if given["type"] == "Topology":
            raise InputError(f"geojson: {path} is TopoJSON. {_CURE}")
        features = [given] if given["type"] == "Feature" else list(given["features"])
        rings = [list(_rings(feature["geometry"])) for feature in features]
        labels = [{"id": each.get("id")} | dict(each.get("properties") or {}) for each in features]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"geojson: {path} is not a collection of GeoJSON features. {_CURE}") from None
    if not any(rings):
        raise InputError(f"geojson: {path} has no polygons or points. {_CURE}")
    numbers = _numbers(cities)
    named = {
        (key, numbers[_plain(value)]) for each in labels for key, value in each.items() if _plain(value) in numbers
    }
    if not named:
        example = listing(f"{key} = {value!r:.30}" for key, value in labels[0].items() if value is not None)
        raise InputError(
            f"geojson: no feature of {path} names a city of the scenario, such as '{cities[0]}'. Its first "
            f"feature has: "
            f"{example or 'no id or properties'}. Give each feature a property with its city's name."
        )
    key = max(sorted(counts := Counter(key for key, _ in named)), key=counts.__getitem__)
    found: dict[int | None, list[Floats]] = defaultdict(list)
    for own, each in zip(rings, labels, strict=True):
        found[numbers.get(_plain(each.get(key)))] += own
    if missing := [name for number, name in enumerate(cities) if not found[number]]:
        notes.append(f"{path.name} has no outline for: {listing(missing)}. Features were matched by their '{key}'.")
    return Outlines([found[number] for number in range(len(cities))], found[None], notes)


def _numbers(cities: Sequence[str]) -> dict[str, int]:
    """Two names that differ only in case, accents or leading zeros cannot be told apart, so neither is matched."""
    uses = Counter(map(_plain, cities))
    return {_plain(name): number for number, name in enumerate(cities) if uses[_plain(name)] == 1}


def _plain(value: object) -> str:
    if value is None or isinstance(value, bool):
        return ""
    text = unicodedata.normalize("NFKD", f"{value:.15g}" if isinstance(value, float) else str(value)).strip().casefold()
    text = "".join(letter for letter in text if not "\u0300" <= letter <= "\u036f")
    return text.lstrip("0") or "0" if text.isdigit() else text


def _rings(geometry: Any) -> Iterator[Floats]:
    if not geometry:
        return
    kind, given = geometry["type"], geometry.get("coordinates")
    for part in geometry["geometries"] if kind == "GeometryCollection" else ():
        yield from _rings(part)
    for polygon in {"Point": [[[given]]], "Polygon": [given], "MultiPolygon": given}.get(kind) or ():
        for number, ring in enumerate(filter(None, polygon)):
            points = np.array([point[:2] for point in ring], float).reshape(len(ring), 2)
            if not (np.abs(points) < 1e12).all():
                raise ValueError
            # A hole must run the other way round from its polygon, which not every writer sees to.
            yield points if (signed_area(points) >= 0) == (number == 0) else points[::-1]


def signed_area(ring: Floats) -> float:
    x, y = (ring - ring[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
