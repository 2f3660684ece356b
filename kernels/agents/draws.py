"""The pass over agents, in which each one draws whether to leave its cell, and by which edge.

An agent takes the first edge of its cell at which the running sum of chances exceeds its draw, and
stays if there is none. The pass gives exactly that, a block at a time:

1. Screen: compare each draw's leading byte with the largest chance in the agent's band of cells.
2. Complete the draws of the agents who passed, the hits.
3. Look up each hit's outcome.
4. Move them, and count them by outcome.

Each step is a loop of its own, with no branch that luck decides and no store whose address waits on a
look-up. Fused into one loop they take twice as long.

Rows of agents are padded to a multiple of 64 with a cell, one past the last, that nobody leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents.screen import LANES, SET_BITS, append_hits, hit_mask
from epimigrate.kernels.agents.thresholds import count_by_edge, fill_outcomes, find_outcomes, new_outcomes
from epimigrate.kernels.random.counters import bits, refine
from epimigrate.kernels.runtime.intrinsics import fetch_add, prefetch
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf

BLOCK = 4096
_CLAIM = 16 * BLOCK


class Scratch(NamedTuple):
    """Room for one block's working."""

    luck: Array  # the agents' leading bytes, eight to a word
    masks: Array  # the hits, 64 to a word
    hits: Array  # each hit's place in the block
    origins: Indices  # each hit's cell
    draws: Integers  # each hit's draw
    taken: Indices  # each hit's outcome


@kernel
def new_scratch() -> Scratch:
    words, masks = np.empty(BLOCK // 8, np.uint64), np.empty(BLOCK // LANES, np.uint64)
    origins, taken = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.uint32)
    return Scratch(words, masks, np.empty(BLOCK + LANES, np.uint16), origins, np.empty(BLOCK, np.int64), taken)


@leaf
def next_block(claimed: Integers, row: int, start: int) -> int:
    """Give the block after the one at `start`, claiming more agents when this thread's run out."""
    return start + BLOCK if (start + BLOCK) % _CLAIM else int(fetch_add(claimed, row, _CLAIM))


@leaf
def fill_luck(key: np.uint64, start: int, size: int, luck: Array) -> None:
    for word in range(size // 8):
        luck[word] = bits(key, np.uint64(start // 8 + word))


@leaf
def screen_block(block: Array, leading: Array, band_size: int, limits: Integers, masks: Array, hits: Array) -> int:
    """List the agents who may leave, and say how many they are."""
    top = (1 << 8 * block.itemsize) - 1  # np.iinfo would make loading this kernel import scipy.linalg
    floors = (min(band_size, top), min(2 * band_size, top), min(3 * band_size, top))
    band_limits = (limits[0], limits[1], limits[2], limits[3])
    for word in range(len(block) // LANES):
        for lane in range(0, LANES, 32):  # the next block's agents, 32 to a line of cache
            prefetch(block, BLOCK + word * LANES + lane)
        masks[word] = hit_mask(block, leading, word * LANES, floors, band_limits)
    count = 0
    for word in range(len(block) // LANES):
        count = append_hits(hits, count, masks[word], word * LANES, SET_BITS)
    return count


@leaf
def complete_draws(
    key: np.uint64, start: int, block: Array, leading: Array, hits: Array, origins: Indices, draws: Integers
) -> None:
    for index in range(len(hits)):
        origins[index] = block[hits[index]]
        draws[index] = leading[hits[index]]
    for index in range(len(hits)):  # free of look-ups, so it vectorises
        draws[index] = refine(key, np.uint64(start) + hits[index], np.uint64(draws[index]))


@leaf
def move_hits(block: Array, hits: Array, taken: Indices, arrival: Indices, tally: Integers) -> None:
    for index in range(len(hits)):
        hit, outcome = hits[index], taken[index]
        cell, count = arrival[outcome], tally[outcome]
        block[hit], tally[outcome] = cell, count + 1


@kernel
def draw_agents(
    keys: NDArray[np.uint64],
    cells: Array,
    claimed: Integers,
    first: Indices,
    target: Indices,
    chances: Floats,
    band_size: int,
) -> Integers:
    """Let agents draw, and count them by edge.

    `claimed` starts at zero for each replication. Threads that share it share the agents between them.
    """
    flows = np.empty((len(cells), len(target)), np.int64)
    outcomes = new_outcomes(first, target)
    luck, masks, hits, origins, draws, taken = new_scratch()
    leading = luck.view(np.uint8)
    for row in range(len(cells)):
        if row < len(chances):
            fill_outcomes(outcomes, first, chances[row], band_size)
        start = next_block(claimed, row, -BLOCK)
        while start < cells.shape[1]:
            block = cells[row, start : start + BLOCK]
            fill_luck(keys[row], start, len(block), luck)
            found = hits[: screen_block(block, leading, band_size, outcomes.limits, masks, hits)]
            complete_draws(keys[row], start, block, leading, found, origins, draws)
            find_outcomes(outcomes, origins[: len(found)], draws, taken)
            move_hits(block, found, taken, outcomes.arrival, outcomes.tally)
            start = next_block(claimed, row, start)
        count_by_edge(outcomes.tally, first, flows[row])
    return flows
