"""The steps of continuous time, joined into single calls for a disease that comes as arrays.

A tick has hundreds of sub-steps or evaluations of its equations, and Python's work between the kernels of one would
cost more than they do. The numbers are those that abm/tick/clock.py and ode.py get from the same kernels singly.
"""

from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.agents.rare import draw_rarely
from epimigrate.kernels.disease.chances import all_chances
from epimigrate.kernels.disease.continuous import chances_within, derivatives, first_improper_rate, net_travel
from epimigrate.kernels.random.counters import stream_keys
from epimigrate.kernels.random.flows import draw_multinomial
from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Indices, Integers, kernel, leaf


class Substeps(NamedTuple):
    """Some of the disease's draws in a row, on its graph."""

    tick: int
    decisions: Integers
    spans: Floats  # [sub-step, replication or 1]
    first: Indices
    source: Indices
    target: Indices
    chance_of: Integers
    city_of: Integers


@kernel
def substeps_of_counts(
    disease: Any, steps: Substeps, seed: int, replications: Integers, counts: Integers
) -> tuple[Integers, int]:
    """Change `counts`. Give the flows, and the sub-steps taken: it stops before one that has an improper rate."""
    drawn, by_cell = np.zeros((len(counts), len(steps.target)), np.int64), counts.reshape(len(counts), -1)
    for step in range(len(steps.decisions)):
        chances, proper = _chances(disease, steps, step, counts)
        if not proper:
            return drawn, step
        keys = stream_keys(seed, replications, steps.tick, steps.decisions[step])
        _apply(steps, draw_multinomial(keys, by_cell, steps.first, chances), by_cell, drawn)
    return drawn, len(steps.decisions)


@kernel
def substeps_of_agents(
    disease: Any, steps: Substeps, seed: int, replications: Integers, counts: Integers, cells: Array
) -> tuple[Integers, int]:
    """Do the same, and change the agents' `cells` too."""
    drawn, by_cell = np.zeros((len(counts), len(steps.target)), np.int64), counts.reshape(len(counts), -1)
    for step in range(len(steps.decisions)):
        chances, proper = _chances(disease, steps, step, counts)
        if not proper:
            return drawn, step
        keys, claimed = (
            stream_keys(seed, replications, steps.tick, steps.decisions[step]),
            np.zeros(len(cells), np.int64),
        )
        _apply(steps, draw_rarely(keys, cells, claimed, steps.first, steps.target, chances), by_cell, drawn)
    return drawn, len(steps.decisions)


@kernel
def change_of_unknowns(
    disease: Any,
    routes: tuple[Indices, Indices, Integers],
    travel: Floats,
    quotas: Floats,
    ends: Integers,
    reached: Flags,
    unknowns: Floats,
) -> Floats:
    """Give `derivatives` for one replication's unknowns, and add the cells that change to those `reached`."""
    (first, target, city_of), (_, states, groups, places) = routes, reached.shape
    counts, width = np.empty(reached.shape), len(unknowns) // places
    for place in range(places):
        for state in range(states):
            for group in range(groups):
                unknown = unknowns[place * width + state * groups + group]
                counts[0, state, group, place] = unknown * reached[0, state, group, place]
    arriving = net_travel(counts[0], travel, first, target)
    change = derivatives(counts, arriving, _rates(disease, counts, city_of), quotas, ends, city_of)
    for place in range(places):
        for state in range(states):
            for group in range(groups):
                reached[0, state, group, place] |= change[0, place, state, group] != 0.0
    return change


@kernel
def _rates(disease: Any, counts: Array, city_of: Integers) -> Floats:
    """Turn counts by [replication, state, group, place] into rates by [replication, arrow, group, city]."""
    rows, states, groups, places = counts.shape
    people = np.zeros((rows, states, groups, disease.chance.shape[3]))
    for row in range(rows):
        for state in range(states):
            for group in range(groups):
                for place in range(places):
                    people[row, state, group, np.uint64(city_of[place])] += counts[row, state, group, place]
    return all_chances(disease, people, people, people, people, 0)[0]


@kernel
def _chances(disease: Any, steps: Substeps, step: int, counts: Integers) -> tuple[Floats, bool]:
    by_arrow = _rates(disease, counts, steps.city_of).reshape(len(counts), -1)
    rates = np.empty((len(counts), len(steps.target)))
    for row in range(len(rates)):
        for edge in range(rates.shape[1]):
            rates[row, edge] = by_arrow[row, np.uint64(steps.chance_of[edge])]
    return chances_within(steps.spans[step], steps.first, rates), first_improper_rate(rates) < 0


@leaf
def _apply(steps: Substeps, flows: Integers, counts: Integers, drawn: Integers) -> None:
    for row in range(len(flows)):
        for edge in range(flows.shape[1]):
            drawn[row, edge] += flows[row, edge]
            counts[row, steps.source[edge]] -= flows[row, edge]
            counts[row, steps.target[edge]] += flows[row, edge]
