"""Sort an experiment's points into families, each of which differs only in numbers that one batch can carry."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.points import Points, most_typical

_FEWEST = 4  # with fewer points, finding out what the keys change costs more than it saves


class PointFamily(NamedTuple):
    members: Integers  # the points, in order
    keys: tuple[str, ...]
    values: Floats  # [member, key]


def find_families(
    scenario_at: Callable[[int], Scenario], size: int, varied: Mapping[str, Sequence[Any]]
) -> Iterator[tuple[PointFamily, Scenario]]:
    """Give each family with the scenario of its most typical point. `varied` has each key's value at every point."""
    numeric = {key: np.array(values, float) for key, values in varied.items() if all(map(_is_plain_number, values))}

    def split(members: Integers, apart: Sequence[Sequence[Any]]) -> list[Integers]:
        groups: dict[str, list[int]] = {}
        for point in members.tolist() if apart else ():
            groups.setdefault(repr([values[point] for values in apart]), []).append(point)
        return list(map(np.array, groups.values())) or [members]

    def families(members: Integers, keys: tuple[str, ...]) -> Iterator[tuple[PointFamily, Scenario]]:
        if not keys or len(members) < _FEWEST:
            for point in members.tolist():
                yield PointFamily(np.array([point]), (), np.zeros((1, 0))), scenario_at(point)
            return
        values = np.column_stack([numeric[key][members] for key in keys])
        scenario = scenario_at(int(members[typical := most_typical(values)]))
        effects = dict(zip(keys, Points(scenario, keys, values[typical].tolist()).effects, strict=True))
        carried = tuple(key for key in keys if effects[key].kind != "apart")
        if carried == keys:
            yield PointFamily(members, keys, values), scenario
            return
        for own in split(members, [varied[key] for key in keys if key not in carried]):
            yield from families(own, carried)

    for members in split(np.arange(size), [values for key, values in varied.items() if key not in numeric]):
        yield from families(members, tuple(numeric))


def _is_plain_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**53)
