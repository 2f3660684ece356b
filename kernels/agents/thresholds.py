"""The table that turns an agent's cell and draw into an outcome.

A cell's outcomes are its edges and then staying, so edge e of cell c is outcome e + c. The search
starts from a guide, which makes it as quick as an alias table. Unlike an alias table, it changes few
agents' outcomes when the chances change a little, which keeps paired runs together.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.agents.screen import BANDS
from epimigrate.kernels.random.counters import DRAWS
from epimigrate.kernels.runtime.intrinsics import prefetch
from epimigrate.kernels.runtime.jit import Floats, Indices, Integers, kernel, leaf

_SLOTS_PER_OUTCOME = 2
_CACHED_OUTCOMES = 30_000  # about what a core's own cache holds


class Outcomes(NamedTuple):
    running: Integers  # by outcome: the sum of its cell's chances so far, in draws
    arrival: Indices  # by outcome: the cell that it leads to
    tally: Integers  # by outcome: the agents who took it
    guide: Indices  # by slot: the first outcome that a draw in the slot can take
    slots: Indices  # by cell: its first slot
    stretch: Indices  # by cell: the slots that the whole range of draws would span
    limits: Integers  # by band of cells: leading bytes below this may leave


@kernel
def new_outcomes(first: Indices, target: Indices) -> Outcomes:
    """Lay out a graph's table, with the padding's cell last."""
    cells, size = len(first), len(target) + len(first)
    running, arrival, slots = np.empty(size, np.int64), np.empty(size, np.uint32), np.zeros(cells + 1, np.uint32)
    guide = np.empty(_SLOTS_PER_OUTCOME * size, np.uint32)
    for cell in range(cells):
        stop = first[min(cell + 1, cells - 1)]
        for edge in range(first[cell], stop):
            arrival[edge + np.uint64(cell)] = target[edge]
        running[stop + cell], arrival[stop + cell] = 2**62, cell
        slots[cell + 1] = _SLOTS_PER_OUTCOME * (stop + cell + 1)
    guide[slots[cells - 1]] = size - 1
    return Outcomes(
        running, arrival, np.zeros(size, np.int64), guide, slots, np.zeros(cells, np.uint32), np.zeros(BANDS, np.int64)
    )


@leaf
def fill_outcomes(outcomes: Outcomes, first: Indices, chance: Floats, band_size: int) -> None:
    """Enter one replication's chances."""
    running, _, _, guide, slots, stretch, limits = outcomes
    for band in range(BANDS):
        limits[band] = 0
    for cell in range(len(first) - 1):
        shift, total = np.uint64(cell), 0.0
        for edge in range(first[cell], first[cell + 1]):
            total += chance[edge]
            running[edge + shift] = math.ceil(total * DRAWS)
        band = min(cell // band_size, BANDS - 1)
        limits[band] = max(limits[band], min(math.ceil(256.0 * total), 256))
        # Leavers' draws spread over all slots but the last, which takes every larger draw.
        slot = base = np.int64(slots[cell])
        stretch[cell] = int(min((slots[cell + 1] - base - 1.5) / max(total, 1e-200), 2.0**30))
        for edge in range(first[cell], first[cell + 1]):
            while total > 0.0 and slot <= base + _slot(running[edge + shift], stretch[cell]):
                guide[np.uint64(slot)] = edge + shift
                slot += 1
        for rest in range(slot, slots[cell + 1]):
            guide[rest] = first[cell + 1] + shift


@leaf
def _slot(draw: int, stretch: int) -> int:
    return ((draw >> 21) * stretch) >> 32


@leaf
def find_outcomes(outcomes: Outcomes, origins: Indices, draws: Integers, taken: Indices) -> None:
    running, arrival, tally, guide, slots, stretch, _ = outcomes
    for index in range(len(origins)):
        cell = np.uint64(origins[index])
        slot = np.int64(slots[cell]) + _slot(draws[index], stretch[cell])
        taken[index] = min(slot, np.int64(slots[cell + np.uint64(1)]) - 1)
    for index in range(len(origins)):
        taken[index] = guide[taken[index]]
    if len(running) > _CACHED_OUTCOMES:
        for index in range(len(origins)):
            prefetch(running, taken[index])
            prefetch(arrival, taken[index])
            prefetch(tally, taken[index])
    for index in range(len(origins)):
        outcome, draw = np.uint64(taken[index]), draws[index]
        outcome += np.uint64(draw >= running[outcome])  # the likely step, taken without a branch
        while draw >= running[outcome]:
            outcome += np.uint64(1)
        taken[index] = outcome


@leaf
def count_by_edge(tally: Integers, first: Indices, flows: Integers) -> None:
    """Empty the edges' tallies into `flows`."""
    for cell in range(len(first) - 1):
        for edge in range(first[cell], first[cell + 1]):
            flows[edge], tally[edge + np.uint64(cell)] = tally[edge + np.uint64(cell)], 0
