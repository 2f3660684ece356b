"""Agents' traits: drawing their values, and the pass over agents who have health traits.

A trait can multiply an agent's own chance on some edges, or weigh the agent in its cell's total.
`traits` is [replication, trait, agent]. Totals are whole multiples of 1 / WEIGHT_UNIT, so that the
order in which threads add them cannot change a result.
"""

import math

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents.draws import TALLIED_BLOCKS, fill_luck, find_outcomes, new_scratch, next_block
from epimigrate.kernels.agents.screen import BLOCK, fill_bands, list_hits, mark_by_cell, new_screen
from epimigrate.kernels.agents.thresholds import count_by_edge, fill_outcomes, move_hits, new_outcomes
from epimigrate.kernels.random.counters import DRAWS, bits, refine
from epimigrate.kernels.runtime.intrinsics import prefetch_each, prefetch_span
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf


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


WEIGHT_UNIT = 2.0**20


@kernel
def draw_trait_agents(
    keys: NDArray[np.uint64],
    cells: Array,
    claimed: Integers,
    first: Indices,
    target: Indices,
    chances: Floats,
    state_size: int,
    traits: Array,
    edge_trait: Integers,
    weighing: Integers,
) -> tuple[Integers, Integers]:
    """Do as `draw_agents`, and also give the change in each cell's total of the `weighing` traits.

    `edge_trait` numbers the trait that multiplies each edge's chance, or is −1.
    """
    flows = np.zeros((len(cells), len(target)), np.int64)
    totals = np.zeros((len(cells), len(weighing), len(first)), np.int64)
    outcomes = new_outcomes(first, target, cells.shape[1])
    screen = new_screen(len(first) - 1, state_size, 8 * cells.itemsize)
    carried, scratch = np.zeros((len(weighing), len(outcomes.table)), np.int64), new_scratch()
    leading, lowered = scratch.luck.view(np.uint8), np.empty(BLOCK, np.uint8)
    origins, draws = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.int64)
    for row in range(len(cells)):
        chance, own = chances[row % len(chances)], traits[row]
        reach, personal = _reach(first, chance, edge_trait, state_size, len(own), screen.by_cell)
        if not personal:
            fill_outcomes(outcomes, first, chance, screen.by_cell)
        fill_bands(screen)
        start, blocks = next_block(claimed, row, -BLOCK), 0
        while start < cells.shape[1]:
            block = cells[row, start : start + BLOCK]
            fill_luck(keys[row], start, block, scratch.luck)
            if personal:
                _lower(leading, block, own, start, reach, state_size, lowered)
            mark_by_cell(screen, block, lowered if personal else leading, scratch.masks)
            hits = scratch.hits[: list_hits(scratch.masks, len(block), scratch.busy, scratch.hits)]
            for trait in weighing:
                prefetch_each(own[trait, start:], hits)
            if personal:
                _complete_draws(keys[row], start, block, leading, hits, origins, draws)
                _find_personally(first, chance, edge_trait, own, start, hits, origins, draws, scratch.taken)
            else:
                find_outcomes(keys[row], start, outcomes, block, len(hits), scratch)
            move_hits(outcomes.table, block, hits, scratch.taken)
            for index in range(len(weighing)):
                _carry(own[weighing[index], start:], hits, scratch.taken, carried[index])
            start, blocks = next_block(claimed, row, start), blocks + 1
            if blocks % TALLIED_BLOCKS == 0:
                count_by_edge(outcomes.table, first, flows[row])
        count_by_edge(outcomes.table, first, flows[row])
        for index in range(len(weighing)):
            _deliver(carried[index], first, target, totals[row, index])
    return flows, totals


@kernel
def _reach(
    first: Indices, chance: Floats, edge_trait: Integers, state_size: int, traits: int, limits: Array
) -> tuple[Floats, bool]:
    """Give the largest chance that each trait multiplies, in 256ths by [state, trait], and say if there is any.

    Set each cell's limit for the chances that no trait multiplies, with room for the rounding in `_lower`.
    """
    cell_count, sums, personal = len(first) - 1, np.empty(traits + 1), False
    reach = np.zeros(((cell_count + state_size - 1) // state_size, traits))
    for cell in range(cell_count):
        for trait in range(traits + 1):
            sums[trait] = 0.0
        for edge in range(first[cell], first[cell + 1]):
            sums[edge_trait[edge]] += 256.001 * chance[edge]  # −1 is the last column
        limit = np.ceil(sums[traits])
        for trait in range(traits):
            reach[cell // state_size, trait] = max(reach[cell // state_size, trait], sums[trait])
            limit += sums[trait] > 0.0
            personal |= sums[trait] > 0.0
        limits[cell] = min(limit, 255.0)
    limits[cell_count] = 0
    return reach, personal


@leaf
def _lower(
    leading: Array, block: Array, traits: Array, start: int, reach: Floats, state_size: int, lowered: Array
) -> None:
    """Take off each leading byte what the agent's traits add to its chances, so that the screen lets it through."""
    for agent in range(len(block)):
        lowered[agent] = leading[agent]
    for state in range(len(reach)):
        low, high = np.uint32(state * state_size), np.uint32((state + 1) * state_size)
        for trait in range(len(traits)):
            factor, own = np.float32(reach[state, trait]), traits[trait, start:]
            for agent in range(len(block) if factor > 0.0 else 0):  # narrow types throughout, so it vectorises
                added = np.uint8(np.int32(min(factor * own[agent], np.float32(255.0))))
                inside = (np.uint32(block[agent]) >= low) & (np.uint32(block[agent]) < high)
                lowered[agent] -= min(lowered[agent], added if inside else np.uint8(0))
            prefetch_span(own, BLOCK, BLOCK if factor > 0.0 else 0)


@leaf
def _complete_draws(
    key: np.uint64, start: int, block: Array, leading: Array, hits: Array, origins: Indices, draws: Integers
) -> None:
    for index in range(len(hits)):
        origins[index] = block[hits[index]]
        draws[index] = leading[hits[index]]
    for index in range(len(hits)):  # free of look-ups, so it vectorises
        draws[index] = refine(key, np.uint64(start) + hits[index], np.uint64(draws[index]))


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
            # Arithmetic stands in for a branch, which would be mispredicted. An unused trait is not fetched.
            used = np.uint64((edge_trait[edge] >= 0) & (chance[edge] > 0.0))
            own = traits[np.uint64(edge_trait[edge]) * used, agent * used]
            running += chance[edge] * (np.float64(used) * own + (1.0 - np.float64(used)))
            outcome += np.uint64(draws[index] >= running * DRAWS)
        taken[index] = outcome


@leaf
def _carry(weights: Array, hits: Array, taken: Indices, carried: Integers) -> None:
    """Total the hits' weights by outcome."""
    for index in range(len(hits)):
        carried[taken[index]] += int(weights[hits[index]] * WEIGHT_UNIT + 0.5)


@leaf
def _deliver(carried: Integers, first: Indices, target: Indices, totals: Integers) -> None:
    """Empty what each edge carried into the totals of the cells at its ends."""
    for cell in range(len(first) - 1):
        for edge in range(first[cell], first[cell + 1]):
            outcome = edge + np.uint64(cell)
            totals[cell] -= carried[outcome]
            totals[target[edge]] += carried[outcome]
            carried[outcome] = 0


@kernel
def weigh_cells(cells: Array, weights: Array, cell_count: int) -> Integers:
    """Total one trait by replication and cell, the padding's cell included."""
    totals = np.zeros((len(cells), cell_count + 1), np.int64)
    for row in range(len(cells)):
        for agent in range(cells.shape[1]):
            totals[row, cells[row, agent]] += int(weights[row, agent] * WEIGHT_UNIT + 0.5)
    return totals
