"""The pass over agents when they have health traits.

A trait can multiply an agent's own chance on some edges, or weigh the agent in its cell's total.
`traits` is [replication, trait, agent]. Totals are whole multiples of 1 / WEIGHT_UNIT, so that the
order in which threads add them cannot change a result.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents import BLOCK, complete_draws, fill_luck, move_hits, new_scratch, next_block, screen_block
from epimigrate.kernels.jit import Array, Floats, Indices, Integers, kernel, leaf
from epimigrate.kernels.outcomes import count_by_edge, fill_outcomes, find_outcomes, new_outcomes
from epimigrate.kernels.random import DRAWS, bits

WEIGHT_UNIT = 2.0**20


@kernel
def draw_trait_agents(
    keys: NDArray[np.uint64],
    cells: Array,
    claimed: Integers,
    first: Indices,
    target: Indices,
    chances: Floats,
    band_size: int,
    traits: Array,
    edge_trait: Integers,
    damping: Array,
    weighing: Integers,
) -> tuple[Integers, Integers]:
    """Do as `draw_agents`, and also give the change in each cell's total of the `weighing` traits.

    `edge_trait` numbers the trait that multiplies each edge's chance, or is −1. `damping` is by agent,
    and at most 256 / max(1, its multipliers).
    """
    flows = np.empty((len(cells), len(target)), np.int64)
    totals = np.zeros((len(cells), len(weighing), len(first)), np.int64)
    outcomes = new_outcomes(first, target)
    luck, masks, hits, origins, draws, taken = new_scratch()
    leading, damped, personal = luck.view(np.uint8), np.empty(BLOCK, np.uint8), False
    for trait in edge_trait:
        personal |= trait >= 0
    for row in range(len(cells)):
        chance, own = chances[row % len(chances)], traits[row]
        fill_outcomes(outcomes, first, chance, band_size)
        start = next_block(claimed, row, -BLOCK)
        while start < cells.shape[1]:
            block = cells[row, start : start + BLOCK]
            fill_luck(keys[row], start, len(block), luck)
            if personal:
                _damp(leading, damping[row, start : start + len(block)], damped)
            count = screen_block(block, damped if personal else leading, band_size, outcomes.limits, masks, hits)
            complete_draws(keys[row], start, block, leading, hits[:count], origins, draws)
            if personal:
                _find_personally(first, chance, edge_trait, own, start, hits[:count], origins, draws, taken)
            else:
                find_outcomes(outcomes, origins[:count], draws, taken)
            move_hits(block, hits[:count], taken, outcomes.arrival, outcomes.tally)
            for index in range(len(weighing)):
                _carry(block, own[weighing[index], start:], hits[:count], origins, totals[row, index])
            start = next_block(claimed, row, start)
        count_by_edge(outcomes.tally, first, flows[row])
    return flows, totals


@leaf
def _damp(leading: Array, damping: Array, damped: Array) -> None:
    """Shrink each leading byte by the agent's largest multiplier, so that the screen lets it through."""
    for agent in range(len(damping)):
        damped[agent] = np.uint16(np.uint16(leading[agent]) * np.uint16(damping[agent])) >> 8


@leaf
def _find_personally(
    first: Indices,
    chance: Floats,
    edge_trait: Integers,
    traits: Array,
    start: int,
    hits: Array,
    origins: Indices,
    draws: Integers,
    taken: Indices,
) -> None:
    """Count the running sums that each draw passes, with the agent's own multipliers in them."""
    padding = np.uint64(len(first) - 1)
    for index in range(len(hits)):
        cell, agent, running = np.uint64(origins[index]), np.uint64(start) + hits[index], 0.0
        outcome = first[cell] + cell
        for edge in range(first[cell], first[min(cell + np.uint64(1), padding)]):
            own = traits[np.uint64(max(edge_trait[edge], 0)), agent]
            multiplied = 1.0 * (edge_trait[edge] >= 0)  # arithmetic, as a branch here would be mispredicted
            running += chance[edge] * (multiplied * own + (1.0 - multiplied))
            outcome += np.uint64(draws[index] >= running * DRAWS)
        taken[index] = outcome


@leaf
def _carry(block: Array, weights: Array, hits: Array, origins: Indices, totals: Integers) -> None:
    for index in range(len(hits)):
        weight, origin, arrival = int(weights[hits[index]] * WEIGHT_UNIT + 0.5), origins[index], block[hits[index]]
        totals[origin] -= weight
        totals[arrival] += weight


@kernel
def weigh_cells(cells: Array, weights: Array, cell_count: int) -> Integers:
    """Total one trait by replication and cell, the padding's cell included."""
    totals = np.zeros((len(cells), cell_count + 1), np.int64)
    for row in range(len(cells)):
        for agent in range(cells.shape[1]):
            totals[row, cells[row, agent]] += int(weights[row, agent] * WEIGHT_UNIT + 0.5)
    return totals


@leaf
def draw_trait(keys: NDArray[np.uint64], mixing: Floats, normals: Floats, levels: Array, values: Array) -> None:
    """Fill `values` with a random level for each agent, through a Gaussian copula.

    `keys` has one key for each independent normal that `mixing` combines. `normals` lists equally
    likely values of a standard normal, as `levels` does of the trait. Both have 65,536.
    """
    for agent in range(len(values)):
        if len(keys) == 1:
            values[agent] = levels[bits(keys[0], np.uint64(agent)) >> np.uint64(48)]
            continue
        normal = 0.0
        for index in range(len(keys)):
            normal += mixing[index] * normals[bits(keys[index], np.uint64(agent)) >> np.uint64(48)]
        values[agent] = levels[min(int(0.5 * math.erfc(-normal / math.sqrt(2.0)) * len(levels)), len(levels) - 1)]


@kernel
def random_words(key: np.uint64, start: int, count: int) -> NDArray[np.uint64]:
    words = np.empty(count, np.uint64)
    for index in range(count):
        words[index] = bits(key, np.uint64(start + index))
    return words
