"""Give each agent of each replication its traits."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from epimigrate.errors import InputError
from epimigrate.kernels.jit import Array, Integers
from epimigrate.kernels.trait_values import draw_trait, random_words
from epimigrate.scenarios.distributions import LEVELS, levels, mixing_matrix
from epimigrate.scenarios.keys.traits import TRAITS
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.start import whole_start

KeySource = Callable[[int, int], NDArray[np.uint64]]  # from a tick and a decision, a key per replication


def draw_traits(scenario: Scenario, keys: KeySource, width: int) -> Array:
    """Give float32 values by [replication, trait, agent], with traits in the order of `traits.names`.

    Each trait has a stream of its own at tick 0, so adding one leaves the others as they were.
    """
    from scipy.special import ndtri

    traits = scenario.spec.traits
    values = np.zeros((len(keys(0, 0)), len(traits.names), width), np.float32)
    normals = ndtri((np.arange(LEVELS) + 0.5) / LEVELS) if traits.correlations else np.zeros(0)
    streams = np.array([keys(0, TRAITS.index(name)) for name in traits.drawn])
    for mixing, (name, distribution) in zip(mixing_matrix(traits), traits.drawn.items(), strict=True):
        used, table = np.flatnonzero(mixing), levels(distribution).astype(np.float32)
        for row, own in enumerate(values[:, traits.names.index(name)]):
            draw_trait(streams[used, row], mixing[used], normals, table, own)
    if traits.listed:
        _deal_rows(scenario, keys(0, len(TRAITS)), values)
    return values


def _deal_rows(scenario: Scenario, keys: NDArray[np.uint64], values: Array) -> None:
    """Shuffle each pool of the user's rows and deal it out, starting again if there are more agents."""
    traits = scenario.spec.traits
    columns = {traits.names.index(name): np.array(column, np.float32) for name, column in traits.listed.items()}
    counter = 0
    for start, stop, pool in _pools(scenario):
        for row, key in enumerate(keys):
            dealt = np.resize(pool[np.argsort(random_words(key, counter, len(pool)))], stop - start)
            for index, column in columns.items():
                values[row, index, start:stop] = column[dealt]
        counter += len(pool)


def _pools(scenario: Scenario) -> Iterator[tuple[int, int, Integers]]:
    """Give each run of agents who share a city and a group, with the rows that describe them."""
    table = scenario.spec.traits.agents
    assert table is not None
    rows = len(next(iter(scenario.spec.traits.listed.values())))
    by_place = defaultdict(list)
    for row, place in enumerate(zip(table.city or [""] * rows, table.group or [""] * rows, strict=True)):
        by_place[place].append(row)
    start = 0
    for (city, group), people in np.ndenumerate(whole_start(scenario).sum(axis=0).T):
        place = (scenario.cities[city] if table.city else "", scenario.groups[group] if table.group else "")
        if people and place not in by_place:
            raise InputError(f"traits.agents: no row describes the people of '{' '.join(place).strip()}'. Add some.")
        if people:
            yield start, start + int(people), np.array(by_place[place])
        start += int(people)
