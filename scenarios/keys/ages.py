"""Merge age bands into the groups that give their `ages`."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.section import Whole
from epimigrate.scenarios.tables.ages import Band, ByAge

_OPEN_YEARS = 15  # over which to spread a band such as 75+


def _without_infinity(ages: Any) -> Any:
    return ages[:1] if isinstance(ages, list) and ages[1:] == [math.inf] else ages


def _in_order(ages: tuple[int, ...]) -> tuple[int, ...]:
    if len(ages) not in (1, 2) or ages[0] > ages[-1]:
        raise ValueError("give the first and the last age, as in [20, 64], or only the first for the oldest group.")
    return ages


Ages = Annotated[
    tuple[Annotated[Whole, Field(le=1000)], ...], BeforeValidator(_without_infinity), AfterValidator(_in_order)
]


def spans(ages: Mapping[str, Sequence[int] | None], key: str) -> dict[str, Band]:
    """Give each group's ages. Two groups have the same ones, and then split them, or none in common."""
    for name in (name for name, given in ages.items() if given is None):
        raise InputError(f"groups.{name}.ages: missing, and {key} is by age. Give every group ages = [first, last].")
    found = {name: Band(given[0], given[1] if len(given) > 1 else math.inf) for name, given in ages.items() if given}
    for name, own in found.items():
        for other, theirs in found.items():
            if own != theirs and own.first <= theirs.first <= own.last:
                raise InputError(
                    f"groups.{other}.ages: {theirs} overlap the {own} of '{name}'. Make them meet, or be the same."
                )
    return found


def membership(groups: Mapping[str, Band], bands: Sequence[Band], key: str) -> Floats:
    """Give 1 by [group, band] where the band lies within the group. The oldest group takes a band with no end."""
    oldest = max(groups.values())
    inside = np.array(
        [
            [
                own.first <= band.first <= own.last
                and (band.last <= own.last or (own == oldest and math.isinf(band.last)))
                for band in bands
            ]
            for own in groups.values()
        ],
        float,
    )
    for band in (bands[index] for index in np.flatnonzero(~inside.any(axis=0)).tolist()):
        cure = "Choose the groups' ages so that each band lies within one of them."
        if band.first > oldest.last:
            cure = f"For everyone from {oldest.first} up, give the oldest group ages = [{oldest.first}]."
        raise InputError(f"{key}: the age band {band} does not fit in any group. {cure}")
    return inside


def people_in(bands: Sequence[Band], by_age: ByAge) -> Floats:
    """Give the people in other bands than the table's, taking each of its own as even over its years."""
    horizon = max(band.first for band in (*bands, *by_age.bands)) + _OPEN_YEARS
    years = np.arange(horizon)
    theirs, ours = (
        np.array([(band.first <= years) & (years <= band.last) for band in each], float)
        for each in (by_age.bands, bands)
    )
    return np.asarray(ours @ ((by_age.people.sum(axis=0) / theirs.sum(axis=1)) @ theirs))


def shares_by_age(groups: Mapping[str, Band], within: Floats, by_age: ByAge) -> Floats:
    """Give [group, city]. `within` is each group's share of those of its ages."""
    people = membership(groups, by_age.bands, "cities") @ by_age.people.T * within[:, None]
    people[:, ~people.any(axis=0)] = 1.0  # an empty city
    return np.asarray(people / people.sum(axis=0))
