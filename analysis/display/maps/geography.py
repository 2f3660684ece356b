"""Where a map puts each city: in its outline, at its coordinates, or failing those on a ring."""

import colorsys
import math
import os
from dataclasses import dataclass, field

import numpy as np

from epimigrate.analysis.display.maps.outlines import Outlines, read_outlines, signed_area
from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.storage.output import user_path

HALF_WIDTH, HALF_HEIGHT = 1.7, 1.3  # of the frame, whose centre is at 0
_ROOM = (1.45, 1.15)  # the same, less a margin for names
_MOST_NAMES = 15
_NAME_LENGTH = 18
POWER = 0.5  # a value's place on the scale is its share of the top to this power, so that small outbreaks show
# Hue in degrees, saturation and lightness: at a value of 0, and their change at the top of the scale.
SHADES = ((52.0, -62.0), (0.95, -0.1), (0.95, -0.66))


@dataclass(frozen=True, eq=False)
class Geography:
    places: Floats  # [city, x and y]; NaN for a city that cannot be placed
    radii: Floats  # of each city's disc, whose area follows its population; 0 where it has an outline
    outlines: list[list[Floats]]  # by city
    is_map: bool = True
    background: list[Floats] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_geography(scenario: Scenario, geojson: str | os.PathLike[str] | None = None) -> Geography:
    cities = scenario.spec.cities
    places = np.array([(city.longitude, city.latitude) for city in cities], float)
    given = (
        Outlines([[] for _ in cities], [], [])
        if geojson is None
        else read_outlines(user_path(geojson), scenario.cities)
    )
    population = np.array([city.population for city in cities], float)
    largest = np.clip(0.42 / math.sqrt(len(cities)), 0.045, 0.15)
    radii = np.maximum(largest * np.sqrt(population / (population.max() or 1.0)), largest / 5)
    if geojson is None and np.isnan(places).any():
        return Geography(_on_ring(len(cities)), radii, given.by_city, is_map=False)
    corners = np.concatenate([np.zeros((0, 2)), *(ring for own in given.by_city for ring in own), *given.others])
    in_degrees = bool((np.abs(corners) <= (360, 90)).all())
    for city, own in enumerate(given.by_city):
        if own or not in_degrees:
            places[city] = _centre(max(own, key=signed_area)) if own else np.nan
    outlines = [[ring for ring in own if len(ring) > 2] for own in given.by_city]
    shown = np.concatenate([places[np.isfinite(places).all(axis=1)], *(ring for own in outlines for ring in own)])
    project = _Projection(shown, in_degrees)
    return Geography(
        project(places),
        radii * [not own for own in outlines],
        [[project(ring) for ring in own] for own in outlines],
        background=[project(ring) for ring in given.others if len(ring) > 2],
        notes=given.notes,
    )


class _Projection:
    """Fits some points to the frame. It turns about their centre, so that a country on the date line stays whole."""

    def __init__(self, points: Floats, in_degrees: bool) -> None:
        east = np.radians(points[:, 0])
        self._meridian = math.degrees(math.atan2(np.sin(east).mean(), np.cos(east).mean())) if in_degrees else None
        self._squeeze = math.cos(math.radians(np.median(points[:, 1]))) if in_degrees else 1.0
        flat = self._flat(points)
        self._middle = (flat.min(axis=0) + flat.max(axis=0)) / 2
        self._scale = (np.abs(flat - self._middle) / _ROOM).max() or 1.0

    def __call__(self, points: Floats) -> Floats:
        return np.asarray((self._flat(points) - self._middle) / self._scale)

    def _flat(self, points: Floats) -> Floats:
        east = points[:, 0] if self._meridian is None else (points[:, 0] - self._meridian + 180) % 360 - 180
        return np.column_stack([east * self._squeeze, points[:, 1]])


def _centre(ring: Floats) -> Floats:
    here, ahead = ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]
    weights = here[:, 0] * ahead[:, 1] - ahead[:, 0] * here[:, 1]
    return np.asarray(ring[0] + weights @ (here + ahead) / (3 * weights.sum()) if weights.sum() else ring.mean(axis=0))


def _on_ring(cities: int) -> Floats:
    angles = 2 * math.pi * np.arange(cities) / cities
    return np.column_stack([-np.cos(angles), np.sin(angles)])


def shade(share: float) -> tuple[float, float, float]:
    """Give the colour for a share of the scale: from pale yellow to dark red, so that lightness alone tells it."""
    hue, saturation, lightness = (start + share * change for start, change in SHADES)
    return colorsys.hls_to_rgb(hue / 360 % 1.0, lightness, saturation)


def arcs(geography: Geography, origin: Array, destination: Array) -> Floats:
    """Give each arrow's start, bend and end, as [arrow, point, x and y]. It stops short of both discs if it can."""
    start, end = geography.places[origin], geography.places[destination]
    bend = (start + end) / 2 + 0.15 * (end - start)[:, ::-1] * (1, -1)
    ends = []
    for point, city in ((start, origin), (end, destination)):
        length = np.maximum(np.hypot(*(bend - point).T), 1e-9)
        ends.append(point + (bend - point) * np.minimum((geography.radii[city] + 0.008) / length, 0.7)[:, None])
    return np.stack([ends[0], bend, ends[1]], axis=1)


def disc_order(geography: Geography) -> Array:
    """Small cities lie on top of large ones."""
    order = np.argsort(-geography.radii, kind="stable")
    return np.asarray(order[(geography.radii[order] > 0) & np.isfinite(geography.places[order, 0])])


def short_name(name: str) -> str:
    """Cut a long name in the middle, as names often differ only in a code at the end."""
    return name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 6]}…{name[-5:]}"


def name_places(geography: Geography, names: tuple[str, ...], by_importance: Array) -> list[tuple[str, Floats]]:
    """Give the middle of each name that is written. One that would run into a more important one is left out."""
    written: list[tuple[str, Floats]] = []
    for city in by_importance[: 40 * _MOST_NAMES]:
        name, place, radius = short_name(names[city]), geography.places[city], geography.radii[city]
        half = _half_size(name)
        sides = [(0, 1), (0, -1), (1, 0), (-1, 0)] if geography.is_map else [tuple(place)]
        for side in sides if np.isfinite(place).all() else ():
            middle = place + np.multiply(side, half + radius + 0.01) * (radius > 0)
            middle = np.clip(middle, half - (HALF_WIDTH, HALF_HEIGHT), (HALF_WIDTH, HALF_HEIGHT) - half)
            if all((np.abs(middle - other) > half + _half_size(text)).any() for text, other in written):
                written.append((name, middle))
                break
        if len(written) == _MOST_NAMES:
            break
    return written


def _half_size(name: str) -> Floats:
    return np.array([0.018 * len(name) + 0.02, 0.042])
