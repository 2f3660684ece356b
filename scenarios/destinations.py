"""Each city's strongest destinations under the models in mobility.py, found without trying every pair.

Every function gives the destinations and their pulls as [origin, rank]. The searches are exact: they give what trying
every pair would, with a tie going to the city that is listed first. `places` are points on the unit sphere.
"""

import numpy as np

from epimigrate.scenarios.array_types import Floats, Integers

_EARTH_RADIUS_KM = 6371.0
_NEAREST_KM = 1.0
_MARGIN_KM = 1e-3  # for rounding in a bound
_LEAF = 24  # origins
_PAIRS_AT_ONCE = 200_000
_GOLDEN = 0.6180339887498949


def strongest_by_gravity(population: Floats, places: Floats, decay: float, kept: int) -> tuple[Integers, Floats]:
    """Halve the origins again and again, dropping the destinations that are too weak for any in each half."""
    destinations, pulls = np.zeros((len(places), kept), np.int64), np.zeros((len(places), kept))
    pending = [(np.arange(len(places)),) * 2]
    while pending:
        origins, candidates = pending.pop()
        points = places[origins]
        if len(candidates) > 2 * kept + 2:
            candidates = candidates[_may_be_strong(population[candidates], places[candidates], points, decay, kept)]
        if len(origins) > _LEAF:
            order = origins[np.argsort(points[:, np.ptp(points, axis=0).argmax()])]
            pending += [(order[: len(order) // 2], candidates), (order[len(order) // 2 :], candidates)]
            continue
        others = np.where(candidates == origins[:, None], 0.0, population[candidates])
        pull = others / _kilometres(points[:, None], places[candidates]) ** decay
        best, pulls[origins] = _strongest(pull, kept)
        destinations[origins] = candidates[best]
    return destinations, pulls


def _may_be_strong(population: Floats, places: Floats, origins: Floats, decay: float, kept: int) -> Integers:
    centre = origins.sum(axis=0)
    centre = centre / length if (length := np.sqrt(centre @ centre)) > 1e-6 else origins[0]
    radius = _kilometres(centre, origins, least=0.0).max() + _MARGIN_KM
    away = _kilometres(centre, places, least=0.0)
    least, most = (population / np.maximum(away + shift, _NEAREST_KM) ** decay for shift in (radius, -radius))
    bar = np.partition(least, -kept - 1)[-kept - 1]  # one more, as an origin is no destination of its own
    last_tie = np.flatnonzero(least == bar)[: kept + 1][-1]
    return np.flatnonzero((most > bar) | ((most == bar) & (np.arange(len(most)) <= last_tie)))


def strongest_by_radiation(population: Floats, places: Floats, kept: int) -> tuple[Integers, Floats]:
    """Look at more and more neighbours, until even the largest city could not compete from beyond them."""
    from scipy.spatial import KDTree

    destinations, pulls = np.zeros((len(places), kept), np.int64), np.zeros((len(places), kept))
    tree, largest, reach = KDTree(places), population.max(), 4 * kept + 4
    unsettled = np.flatnonzero(population) if kept else np.zeros(0, np.int64)
    while len(unsettled):
        reach, again = min(reach, len(places)), []
        for origins in np.array_split(unsettled, min(1 + len(unsettled) * reach // _PAIRS_AT_ONCE, len(unsettled))):
            near = np.sort(tree.query(places[origins], [*range(1, reach + 1)])[1], axis=1)
            own, others = population[origins, None], np.where(near == origins[:, None], 0.0, population[near])
            nearer = _people_nearer(others, _kilometres(places[origins, None], places[near]))
            best, pulls[origins] = _strongest(others / ((own + nearer) * (own + others + nearer)), kept)
            destinations[origins] = np.take_along_axis(near, best, axis=1)
            inside = own[:, 0] + nearer.max(axis=1)
            again.append(origins[largest / (inside * (inside + largest)) >= pulls[origins, -1]])
        unsettled, reach = np.concatenate(again) if reach < len(places) else unsettled[:0], 3 * reach
    return destinations, pulls


def _people_nearer(people: Floats, distances: Floats) -> Floats:
    order = np.argsort(distances, axis=1)
    people, distances = (np.take_along_axis(values, order, axis=1) for values in (people, distances))
    before = np.pad(people.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
    is_further = np.diff(distances, axis=1, prepend=0.0) > 0
    nearer = np.empty_like(before)
    np.put_along_axis(nearer, order, np.maximum.accumulate(before * is_further, axis=1), axis=1)
    return nearer


def sampled_by_size(population: Floats, kept: int) -> tuple[Integers, Floats]:
    """Line up everyone else, and pick people at even steps. Each origin starts elsewhere, and may pick a city twice."""
    origins, ends = np.arange(len(population))[:, None], population.cumsum()
    steps = (np.arange(kept) + (origins + 0.5) * _GOLDEN % 1) / kept * (ends[-1] - population[origins])
    steps += population[origins] * (steps >= ends[origins] - population[origins])
    destinations = np.minimum(np.searchsorted(ends, steps, side="right"), len(population) - 1)
    return destinations, ((destinations != origins) & (population[destinations] > 0)).astype(float)


def _strongest(pull: Floats, kept: int) -> tuple[Integers, Floats]:
    best = np.argsort(-pull, axis=1, kind="stable")[:, :kept]
    return best, np.take_along_axis(pull, best, axis=1)


def _kilometres(one: Floats, other: Floats, least: float = _NEAREST_KM) -> Floats:
    x, y, z = (other[..., axis] - one[..., axis] for axis in range(3))
    chords = np.sqrt(x * x + y * y + z * z)
    return np.asarray(np.maximum(2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)), least))
