"""The counts at tick 0, as [state, group, city]."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import Array
from epimigrate.scenarios.arrays.parameters import by_row
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.groups import group_shares


def expected_start(scenario: Scenario) -> NDArray[np.float64]:
    """Give the scaled counts, fractions and all. Every state is split by the groups' shares."""
    return np.asarray(expected_starts(scenario)[0])


def expected_starts(scenario: Scenario) -> NDArray[np.float64]:
    """Give the same by [replication or 1], for a batch whose replications may start differently."""
    return np.asarray(_by_state(scenario)[:, :, None] * _shares(scenario)[:, None])


def whole_start(scenario: Scenario) -> NDArray[np.int64]:
    """Give the scaled counts in whole people. Rounding keeps each city's total, and then each state's."""
    return np.asarray(whole_starts(scenario)[0])


def whole_starts(scenario: Scenario) -> NDArray[np.int64]:
    """Give the same by [replication or 1]."""
    totals = np.rint(by_row([city.population for city in scenario.spec.cities]) * scenario.spec.scale).astype(np.int64)
    by_state = _apportion(_by_state(scenario), totals)
    return _apportion(by_state[:, :, None] * _shares(scenario)[:, None], by_state)


def at_home(scenario: Scenario, counts: Array) -> Array:
    """Turn [..., city] into [..., place], with nobody away."""
    away = np.zeros((*counts.shape[:-1], scenario.shape[2] - counts.shape[-1]), counts.dtype)
    return np.concatenate([counts, away], axis=-1)


def _by_state(scenario: Scenario) -> NDArray[np.float64]:
    """Give [replication or 1, state, city]. People start in their state's first stage, and the rest in the first."""
    cities, others = scenario.spec.cities, scenario.disease.columns[1:]
    given = [[0 if (count := getattr(city, state, None)) is None else count for state in others] for city in cities]
    table = by_row([n for city, row in zip(cities, given, strict=True) for n in (city.population - sum(row), *row)])
    counts = np.zeros((len(table), len(scenario.states), len(cities)))
    columns = [scenario.states.index(name) for name in scenario.disease.columns]
    counts[:, columns] = np.maximum(table, 0).reshape(len(table), len(cities), -1).swapaxes(1, 2)
    return np.asarray(counts * scenario.spec.scale)


def _shares(scenario: Scenario) -> NDArray[np.float64]:
    """Give [replication or 1, group, city]."""
    groups = scenario.spec.groups
    varied = {index: group.share.tolist() for index, group in enumerate(groups) if isinstance(group.share, np.ndarray)}
    found = {}
    for shares in dict.fromkeys(rows := list(zip(*varied.values(), strict=True)) or [()]):
        own = list(groups)
        for index, share in zip(varied, shares, strict=True):
            own[index] = groups[index].model_copy(update={"share": share})
        found[shares] = group_shares(own, scenario.cities)
    return np.array([found[shares] for shares in rows])


def _apportion(parts: NDArray[np.float64], totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Round [..., part, city] to the totals by [..., city], giving what is left to the largest remainders."""
    whole, totals = np.floor(parts).astype(np.int64), totals[..., None, :]
    rank = np.argsort(np.argsort(whole - parts, axis=-2, kind="stable"), axis=-2)
    whole += rank < totals - whole.sum(axis=-2, keepdims=True)
    # Near 10¹⁵ people the parts' own rounding can add up to a whole person.
    is_largest = np.arange(whole.shape[-2])[:, None] == whole.argmax(axis=-2, keepdims=True)
    return np.asarray(whole + is_largest * (totals - whole.sum(axis=-2, keepdims=True)))
