"""The counts at tick 0, as [state, group, city]."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import Array
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.cities import starting_counts
from epimigrate.scenarios.keys.groups import group_shares


def expected_start(scenario: Scenario) -> NDArray[np.float64]:
    """Give the scaled counts, fractions and all. Every state is split by the groups' shares."""
    return _by_state(scenario)[:, None] * group_shares(scenario.spec.groups, scenario.cities)


def whole_start(scenario: Scenario) -> NDArray[np.int64]:
    """Give the scaled counts in whole people. Rounding keeps each city's total, and then each state's."""
    totals = np.array([round(city.population * scenario.spec.scale) for city in scenario.spec.cities])
    by_state = _apportion(_by_state(scenario), totals)
    shares = group_shares(scenario.spec.groups, scenario.cities)
    return np.array([_apportion(people * shares, people) for people in by_state])


def at_home(scenario: Scenario, counts: Array) -> Array:
    """Turn [..., city] into [..., place], with nobody away."""
    away = np.zeros((*counts.shape[:-1], scenario.shape[2] - counts.shape[-1]), counts.dtype)
    return np.concatenate([counts, away], axis=-1)


def _by_state(scenario: Scenario) -> NDArray[np.float64]:
    """People start in their state's first stage."""
    counts = np.zeros((len(scenario.states), len(scenario.cities)))
    given = np.array([starting_counts(city, scenario.spec.disease) for city in scenario.spec.cities], float)
    counts[[scenario.states.index(name) for name in scenario.disease.columns]] = given.T
    return np.asarray(counts * scenario.spec.scale)


def _apportion(parts: NDArray[np.float64], totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Round [part, city] to the cities' totals, giving what is left to the largest remainders."""
    whole = np.floor(parts).astype(np.int64)
    rank = np.argsort(np.argsort(whole - parts, axis=0, kind="stable"), axis=0)
    whole += rank < totals - whole.sum(axis=0)
    # Near 10¹⁵ people the parts' own rounding can add up to a whole person.
    whole[whole.argmax(axis=0), np.arange(len(totals))] += totals - whole.sum(axis=0)
    return whole
