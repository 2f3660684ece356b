"""The pass over agents, in which each one draws whether to leave its cell, and by which edge.

An agent takes the first edge of its cell at which the running sum of chances exceeds its draw, and
stays if there is none. The pass gives exactly that, a block at a time:

1. Screen each draw's leading byte, and list the agents who passed, the hits (screen.py).
2. Find each hit's outcome (thresholds.py).
3. Move them, and count them by outcome.

Each step is a few short loops, with no branch that luck decides and no chain of look-ups. Fused, they take longer.

Rows of agents are padded to a multiple of 64 with a cell, one past the last, that nobody leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents.screen import (
    BLOCK,
    fill_bands,
    list_hits,
    list_zeros,
    mark_below,
    mark_by_cell,
    new_screen,
)
from epimigrate.kernels.agents.thresholds import (
    Outcomes,
    count_by_edge,
    extend_draws,
    fetch_rulers,
    fill_outcomes,
    move_hits,
    new_outcomes,
    read_guide,
    settle_doubts,
)
from epimigrate.kernels.agents.vectors import LANES
from epimigrate.kernels.random.counters import STEP, mix
from epimigrate.kernels.runtime.intrinsics import fetch_add, keep_apart, prefetch_span
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf

_CLAIM = 8 * BLOCK
_STRETCH = 256  # agents hashed between requests for memory
_SPARE_HITS = 3.5  # in 256ths: looking at everyone's cell costs about as much as this many hits
TALLIED_BLOCKS = 2**31 // BLOCK  # a tally has 32 bits, so it is emptied this often


class Scratch(NamedTuple):
    """Room for one block's working."""

    luck: Array  # the agents' leading bytes, eight to a word
    masks: Array  # the hits, 64 to a word
    busy: Array  # the bytes of `masks` that have a hit
    hits: Array  # each hit's place in the block
    fetched: Array  # each hit's ruler
    draws: Indices  # the top of each hit's draw, and then its place in its slot
    taken: Indices  # each hit's slot, and then its outcome
    sure: Array  # by hit
    doubts: Array  # the hits that are not


@kernel
def new_scratch() -> Scratch:
    return Scratch(
        np.empty(BLOCK // 8, np.uint64),
        np.empty(BLOCK // LANES, np.uint64),
        np.empty(BLOCK // 8 + 8, np.uint16),
        np.empty(BLOCK + LANES, np.uint16),
        np.empty(BLOCK + LANES, np.uint64),
        np.empty(BLOCK + LANES, np.uint32),
        np.empty(BLOCK + LANES, np.uint32),
        np.empty(BLOCK + LANES, np.uint8),
        np.empty(BLOCK + LANES, np.uint16),
    )


@leaf
def next_block(claimed: Integers, row: int, start: int) -> int:
    """Give the block after the one at `start`, claiming more agents when this thread's run out."""
    return start + BLOCK if (start + BLOCK) % _CLAIM else int(fetch_add(claimed, row, _CLAIM))


@leaf
def fill_luck(key: np.uint64, start: int, block: Array, luck: Array) -> None:
    """Give a block's agents their leading bytes, and meanwhile fetch the next block."""
    keep_apart()
    state = np.uint64(start // 8) * STEP + key
    for stretch in range(0, len(block), _STRETCH):
        prefetch_span(block, BLOCK + stretch, _STRETCH)
        for word in range(_STRETCH // 8):
            luck[np.uint64(stretch // 8 + word)] = mix(key, state)
            state += STEP


@leaf
def find_outcomes(key: np.uint64, start: int, outcomes: Outcomes, block: Array, count: int, scratch: Scratch) -> None:
    """Fill in `taken` for the first `count` hits."""
    luck, masks, busy, hits, fetched, draws, taken, sure, doubts = scratch
    leading, found = luck.view(np.uint8), hits[:count]
    fetch_rulers(outcomes.rulers, block, leading, found, fetched)
    extend_draws(key, ~np.uint64(start) * STEP + key, hits, count, draws)
    if read_guide(outcomes, count, fetched, draws, taken, sure):
        unsure = doubts[: list_zeros(sure, count, masks, busy, doubts)]
        settle_doubts(key, start, outcomes.running, leading, hits, unsure, taken)


@kernel
def draw_agents(
    keys: NDArray[np.uint64],
    cells: Array,
    claimed: Integers,
    first: Indices,
    target: Indices,
    chances: Floats,
    state_size: int,
) -> Integers:
    """Let agents draw, and count them by edge. `state_size` is the number of one state's cells.

    `claimed` starts at zero for each replication. Threads that share it share the agents between them.
    """
    flows, scratch = np.zeros((len(cells), len(target)), np.int64), new_scratch()
    outcomes = new_outcomes(first, target, cells.shape[1])
    screen = new_screen(len(first) - 1, state_size, 8 * cells.itemsize)
    leading, highest = scratch.luck.view(np.uint8), 256
    for row in range(len(cells)):
        if row < len(chances):
            fill_outcomes(outcomes, first, chances[row], screen.by_cell)
            highest = fill_bands(screen)
        start, blocks, alike = next_block(claimed, row, -BLOCK), 0, False
        while start < cells.shape[1]:
            block, is_trial = cells[row, start : start + BLOCK], start % _CLAIM == 0
            fill_luck(keys[row], start, block, scratch.luck)
            if alike and not is_trial:
                mark_below(highest, leading, len(block), scratch.masks)
            else:
                mark_by_cell(screen, block, leading, scratch.masks)
            count = list_hits(scratch.masks, len(block), scratch.busy, scratch.hits)
            if is_trial:  # where nearly everyone has the highest limit, it can serve the next blocks alone
                alike = 256 * count > (highest - _SPARE_HITS) * BLOCK
            find_outcomes(keys[row], start, outcomes, block, count, scratch)
            move_hits(outcomes.table, block, scratch.hits[:count], scratch.taken)
            start, blocks = next_block(claimed, row, start), blocks + 1
            if blocks % TALLIED_BLOCKS == 0:
                count_by_edge(outcomes.table, first, flows[row])
        count_by_edge(outcomes.table, first, flows[row])
    return flows
