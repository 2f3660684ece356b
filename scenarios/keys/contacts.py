"""`[contacts]`: a matrix for each layer. Row g, column h is the contacts that one person of g has with people of h."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import StrictBool

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import InputError, listing, suggest
from epimigrate.scenarios.keys.ages import membership, people_in, spans
from epimigrate.scenarios.keys.groups import Group, group_shares
from epimigrate.scenarios.keys.pairs import Surroundings
from epimigrate.scenarios.section import NonNegative, Section, Whole, validated
from epimigrate.scenarios.tables import TableSource
from epimigrate.scenarios.tables.ages import Band, ByAge, read_band, read_square

MOST_LAYERS = 20
_USUAL_BANDS = tuple(range(0, 80, 5))  # those of the published matrices that have 16 rows and no labels
_FAR = 0.15  # the share of contacts that have no counterpart


class Layer(Section):
    """A layer that is a table takes these keys too."""

    matrix: tuple[tuple[NonNegative, ...], ...] | None = None
    bands: tuple[Whole, ...] | None = None  # the first age of each row
    transpose: StrictBool = False
    reciprocal: StrictBool = False


def read_contacts(
    given: Any, groups: Sequence[Group], taken: set[str], around: Surroundings, by_age: ByAge | None
) -> dict[str, list[list[float]]] | None:
    """Give each layer over the groups, in their order."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or len(given) > MOST_LAYERS or "file" in given:
        raise InputError(f'contacts: give up to {MOST_LAYERS} named layers, as in home = {{ file = "home.csv" }}.')
    populations = np.array([city.population for city in around.entries], float)
    sizes, layers = group_shares(groups, around.cities) @ populations, {}
    for name, value in given.items():
        key = f"contacts.{name}"
        if name in taken or not re.fullmatch(r"[^\W\d_][\w -]{0,59}", str(name)):
            raise InputError(
                f"{key}: a layer's name is also a parameter, so it needs a plain one of its own. Rename it."
            )
        layer, matrix, labels = _read_layer(value, key, around)
        matrix = _over_groups(
            matrix.T if layer.transpose else matrix, labels, layer, groups, sizes, by_age, key, around
        )
        if layer.reciprocal:
            total = sizes[:, None] * matrix
            matrix = np.divide(total + total.T, 2 * sizes[:, None], out=matrix.copy(), where=sizes[:, None] > 0)
        around.notes.extend(_reciprocity_notes(matrix, sizes, key))
        layers[name] = matrix.tolist()
    return layers or None


def _read_layer(given: Any, key: str, around: Surroundings) -> tuple[Layer, Floats, list[str] | None]:
    if not isinstance(given, Mapping):
        given = (
            {"file": given}
            if hasattr(given, "columns")
            else {"matrix": [[given]] if type(given) in (int, float) else given}
        )
    for name in given.keys() - (known := [*Layer.model_fields, *TableSource.model_fields]):
        raise InputError(f"{key}.{name}: unknown key. {suggest(name, known)}")
    layer = validated(Layer, {name: given[name] for name in given.keys() & Layer.model_fields.keys()}, key)
    if layer.matrix is None:
        source = validated(TableSource, {name: given[name] for name in given.keys() - Layer.model_fields.keys()}, key)
        matrix, labels, notes = read_square(source, base=around.base, key=key)
        around.notes.extend(notes)
        return layer, matrix, labels
    if not layer.matrix or any(len(row) != len(layer.matrix) for row in layer.matrix):
        raise InputError(
            f"{key}: a matrix of contacts is square. Give a row for each group, with a number for each group."
        )
    return layer, np.array(layer.matrix), None


def _over_groups(
    matrix: Floats,
    labels: list[str] | None,
    layer: Layer,
    groups: Sequence[Group],
    sizes: Floats,
    by_age: ByAge | None,
    key: str,
    around: Surroundings,
) -> Floats:
    names = [group.name.casefold() for group in groups]
    if labels and sorted(label.casefold() for label in labels) == sorted(names) and not layer.bands:
        order = [[label.casefold() for label in labels].index(name) for name in names]
        return matrix[np.ix_(order, order)]
    has_ages = any(group.ages for group in groups)
    if len(matrix) == len(sizes) and not layer.bands and not (labels and groups):
        return matrix
    if not has_ages:
        found = f"its labels are {listing(labels)}" if labels else f"it has {len(matrix):,} rows"
        raise InputError(
            f"{key}: {found}, but the groups are {listing(group.name for group in groups) or 'everyone as one'} "
            f"({len(sizes)} in all). Give a row and a column for each group, or give every group ages = [first, last], "
            "so that age bands can be merged into them."
        )
    bands, ages = _bands(len(matrix), labels, layer, key, around), spans({each.name: each.ages for each in groups}, key)
    inside = membership(ages, bands, key)
    for name in (name for name, row in zip(ages, inside, strict=True) if not row.any()):
        raise InputError(
            f"{key}: no age band lies within the group '{name}'. Give the groups ages that the bands cover."
        )
    if by_age is None:
        by_age = ByAge(list(ages.values()), sizes[None])
        if inside.sum(axis=1).max() > 1:
            around.notes.append(
                "contacts: the cities are not given by age, so bands were merged as if each group had as many people "
                "at each of its ages. To weigh them truly, give the cities a table by age."
            )
    weights = inside * (people_in(bands, by_age) + 1e-100)
    # Groups of the same ages divide those ages' contacts by their sizes.
    met = inside * (sizes[:, None] + 1e-100)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True) @ matrix @ (met / met.sum(axis=0)).T)


def _bands(size: int, labels: list[str] | None, layer: Layer, key: str, around: Surroundings) -> list[Band]:
    found = [band for label in labels or () if (band := read_band(label))]
    starts = layer.bands or (_USUAL_BANDS if not labels and size == len(_USUAL_BANDS) else None)
    if not layer.bands and len(found) == size:
        if any(band.first != band.last for band in found):
            return found
        starts = tuple(band.first for band in found)
    if starts is None or len(starts) != size or list(starts) != sorted(set(starts)):
        raise InputError(
            f"{key}: it has {size:,} rows, which are neither the groups nor labelled with ages. Give the first age of "
            "each row, in rising order, as in bands = [0, 20, 65]."
        )
    if starts is _USUAL_BANDS:
        around.notes.append(
            "contacts: 16 rows with no labels were read as the ages 0-4, 5-9 and so on to 75+. If not, set bands."
        )
    return [Band(first, after - 1) for first, after in zip(starts, (*starts[1:], math.inf), strict=True)]


def _reciprocity_notes(matrix: Floats, sizes: Floats, key: str) -> list[str]:
    def unmatched(contacts: Floats) -> float:
        total = sizes[:, None] * contacts * (1 - np.eye(len(sizes)))
        return float(np.abs(total - total.T).sum() / max(2 * total.sum(), 1e-300))

    own, turned = unmatched(matrix), unmatched(matrix.T)
    if own > _FAR / 2 and turned < own / 3:
        return [
            f"{key}: it looks transposed, as it is far more nearly reciprocal the other way round. A row is the person "
            "who has the contacts. To turn it, give the layer transpose = true."
        ]
    if own > _FAR:
        return [
            f"{key}: it is far from reciprocal: {own:.0%} of the contacts between groups are counted by one side only. "
            "To give both sides their mean, give the layer reciprocal = true, as in { file = …, reciprocal = true }."
        ]
    return []
