"""Several sub-steps of a declared disease in one call, each as abm/tick/clock.py would take it.

Once a sub-step visits only a few agents, Python's work between two of them would cost more than the draw.
"""

from typing import Any

import numpy as np

from epimigrate.kernels.agents.rare import draw_rarely
from epimigrate.kernels.disease.chances import all_chances
from epimigrate.kernels.disease.continuous import chances_within, first_improper_rate
from epimigrate.kernels.random.counters import stream_keys
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf


@kernel
def draw_substeps(
    luck: tuple[int, Integers, int],
    decisions: Integers,
    spans: Floats,
    disease: Any,
    edges: tuple[Indices, Indices, Indices, Integers],
    city_of: Integers,
    cells: Array,
    counts: Integers,
) -> tuple[Integers, int]:
    """Change `cells` and `counts`. Give the flows, and the sub-steps taken: it stops before one with an improper rate.

    luck: the seed, the replications and the tick.
    spans: by [sub-step, replication or 1].
    edges: the graph's `first`, `source`, `target` and `chance_of`.
    counts: by [replication, state, group, place].
    """
    (seed, replications, tick), (first, source, target, chance_of) = luck, edges
    rows, states, groups, _ = counts.shape
    people, by_cell = np.empty((rows, states, groups, disease.chance.shape[3])), counts.reshape(rows, -1)
    rates, drawn = np.empty((rows, len(target))), np.zeros((rows, len(target)), np.int64)
    for step in range(len(decisions)):
        _add_places(counts, city_of, people)
        by_arrow = all_chances(disease, people, people, people, people, 0)[0].reshape(rows, -1)
        for row in range(rows):
            for edge in range(len(target)):
                rates[row, edge] = by_arrow[row, np.uint64(chance_of[edge])]
        if first_improper_rate(rates) >= 0:
            return drawn, step
        keys, chances = (
            stream_keys(seed, replications, tick, decisions[step]),
            chances_within(spans[step], first, rates),
        )
        flows = draw_rarely(keys, cells, np.zeros(rows, np.int64), first, target, chances)
        for row in range(rows):
            for edge in range(len(target)):
                drawn[row, edge] += flows[row, edge]
                by_cell[row, source[edge]] -= flows[row, edge]
                by_cell[row, target[edge]] += flows[row, edge]
    return drawn, len(decisions)


@leaf
def _add_places(counts: Integers, city_of: Integers, people: Floats) -> None:
    rows, states, groups, cities = people.shape
    for row in range(rows):
        for state in range(states):
            for group in range(groups):
                for city in range(cities):
                    people[row, state, group, city] = 0.0
                for place in range(len(city_of)):
                    people[row, state, group, np.uint64(city_of[place])] += counts[row, state, group, place]
