"""The tables that turn an agent's cell and draw into an outcome.

A cell's outcomes are its edges and then staying, so edge e of cell c is outcome e + c. An edge's threshold is the
running sum of the cell's chances. The range of draws is cut into slots, a few for each edge, and a guide has for each
slot its first outcome and where in it the threshold lies. That is as quick as an alias table. Unlike an alias table, it
changes few agents' outcomes when the chances change a little, which keeps paired runs together.

    a cell's ruler    its first slot (32 bits) | its slots less one (16) | log₂ of a slot's width (8) | spare (8)
    a guide's entry   doubt (1 bit) | outcome | what is left of the slot after the threshold (`fine` bits)

So adding a draw's place in its slot to the entry carries into the outcome just when it is past the threshold. Widths
are in the top 32 bits of a draw. A draw is in doubt if it ties with the threshold in those `fine` bits, or if its slot
has several. It is then settled with all 53.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.agents.screen import limit_for
from epimigrate.kernels.random.counters import DRAWS, STEP, mix, refine
from epimigrate.kernels.runtime.intrinsics import bit_length, keep_apart, shift_left, shift_right
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf

_FEWEST_SLOTS, _MOST_SLOTS = 3, 32  # for each edge, of which at least half are used
_CACHED_SLOTS = 4096  # what fits beside a block in a core's nearest cache
_AGENTS_PER_SLOT = 128  # with fewer, more slots cost more to fill than they save
_LONGEST_RULER = 2**16 - 1
_DOUBT, _UNSET = 2**31, 2**32 - 1

_OUTCOME = np.dtype([("arrival", np.uint32), ("tally", np.uint32)], align=True)


class Outcomes(NamedTuple):
    table: Array  # by outcome: the cell that it leads to, and the agents who took it
    running: Integers  # by outcome: its threshold, in draws
    rulers: Array  # by cell
    guide: Indices  # by slot
    slots_per_edge: int
    fine: int


@kernel
def new_outcomes(first: Indices, target: Indices, agents: int) -> Outcomes:
    """Lay out a graph's tables, with the padding's cell last."""
    cells, size = len(first), len(target) + len(first)
    table, running = np.empty(size, _OUTCOME), np.empty(size, np.int64)
    for cell in range(cells):
        stop = first[min(cell + 1, cells - 1)]
        for edge in range(first[cell], stop):
            outcome = table[edge + np.uint64(cell)]
            outcome.arrival, outcome.tally = target[edge], 0
        staying = table[stop + np.uint64(cell)]
        staying.arrival, staying.tally, running[stop + np.uint64(cell)] = cell, 0, 2**62
    wanted = min(_CACHED_SLOTS, agents // _AGENTS_PER_SLOT)
    slots_per_edge = min(max(wanted // (len(target) + 1), _FEWEST_SLOTS), _MOST_SLOTS)
    guide = np.empty(slots_per_edge * len(target) + cells, np.uint32)
    return Outcomes(table, running, np.empty(cells, np.uint64), guide, slots_per_edge, 31 - bit_length(size))


@leaf
def fill_outcomes(outcomes: Outcomes, first: Indices, chance: Floats, limits: Array) -> None:
    """Enter one replication's chances, and each cell's limit for the screen."""
    _, running, rulers, guide, slots_per_edge, fine = outcomes
    for slot in range(len(guide)):
        guide[slot] = _UNSET
    base, ones = 0, (1 << fine) - 1
    for cell in range(len(first)):
        start, stop, own, total = first[cell], first[min(cell + 1, len(first) - 1)], np.uint64(cell), 0.0
        for edge in range(start, stop):
            total += chance[edge]
            running[edge + own] = math.ceil(total * DRAWS)
        limits[cell], shift, last = limit_for(total), 0, 0
        if total > 0.0:
            reach, room = _top(running[stop + own - np.uint64(1)]), min(slots_per_edge * (stop - start), _LONGEST_RULER)
            shift = max(bit_length(reach) - bit_length(room), 0)
            shift += (reach >> shift) >= room
            last = (reach >> shift) + 1  # this slot takes every draw past the thresholds
            for edge in range(start, stop):
                place = (_top(running[edge + own]) << fine) >> shift
                at, entry = np.uint64(base + (place >> fine)), (np.int64(edge + own) << fine) | (~place & ones)
                if running[edge + own]:
                    guide[at] = entry if guide[at] == _UNSET else guide[at] | _DOUBT
        guide[np.uint64(base + last)] = np.int64(stop + own) << fine
        rulers[cell] = base << 32 | last << 16 | shift << 8
        base += last + 1
    ahead = np.uint32(0)
    for slot in range(base - 1, -1, -1):  # a slot with no threshold leads to the next one's outcome
        found = guide[np.uint64(slot)]
        guide[np.uint64(slot)] = ahead = np.uint32(ahead & (_DOUBT - 1 - ones)) if found == _UNSET else found


@leaf
def _top(threshold: int) -> int:
    return min(threshold >> 21, 2**32 - 1)


@leaf
def _whole_vectors(count: int) -> int:
    """Working on a few spare entries is quicker than finishing a loop one entry at a time."""
    return (count + 7) & ~7


@leaf
def fetch_rulers(rulers: Array, block: Array, leading: Array, hits: Array, fetched: Array) -> None:
    """Give each hit its cell's ruler, with its leading byte in the spare bits."""
    keep_apart()
    for index in range(len(hits)):
        fetched[index] = rulers[block[hits[index]]] | leading[hits[index]]


@leaf
def extend_draws(key: np.uint64, state: np.uint64, hits: Array, count: int, draws: Indices) -> None:
    """Give each hit the 24 bits after its leading byte, as `refine` does. `state` is the block's first agent's."""
    keep_apart()
    for index in range(_whole_vectors(count)):
        draws[index] = mix(key, state - hits[index] * STEP) >> np.uint64(40)


@leaf
def read_guide(outcomes: Outcomes, count: int, fetched: Array, draws: Indices, taken: Indices, sure: Array) -> bool:
    """Fill in `taken`, and say whether any is in doubt. Those have 0 in `sure`."""
    keep_apart()
    guide, fine, least = outcomes.guide, np.uint32(outcomes.fine & 31), np.uint8(1)
    ones = np.uint32((1 << fine) - 1)
    halves = fetched.view(np.uint32)  # narrow types throughout, so that vectors hold more
    for index in range(_whole_vectors(count)):
        ruler, base = halves[2 * index], halves[2 * index + 1]
        top, shift = np.uint32(draws[index] | shift_left(ruler, 24)), shift_right(ruler, 8) & 31
        taken[index] = base + min(shift_right(top, shift), shift_right(ruler, 16))
        draws[index] = shift_right(shift_left(top, 31 - shift), 31 - fine) & ones
    for index in range(count):
        taken[index] = guide[taken[index]]
    for index in range(8):
        taken[count + index] = draws[count + index] = 0
    for index in range(_whole_vectors(count)):
        entry = np.uint32(taken[index] + draws[index])
        certain = np.uint8((np.int32(entry) >= 0) & (np.uint32(entry & ones) != ones))
        taken[index], sure[index], least = shift_right(entry & (_DOUBT - 1), fine), certain, min(least, certain)
    return bool(least == 0)


@leaf
def settle_doubts(
    key: np.uint64, start: int, running: Integers, leading: Array, hits: Array, doubts: Array, taken: Indices
) -> None:
    for index in doubts:
        draw = refine(key, np.uint64(start) + hits[index], np.uint64(leading[hits[index]]))
        outcome = np.uint64(taken[index])
        while draw >= running[outcome]:
            outcome += np.uint64(1)
        taken[index] = outcome


@leaf
def move_hits(table: Array, block: Array, hits: Array, taken: Indices) -> None:
    keep_apart()
    for index in range(len(hits)):
        hit, outcome = hits[index], table[taken[index]]
        cell, count = outcome.arrival, outcome.tally
        block[hit], outcome.tally = cell, count + 1


@leaf
def count_by_edge(table: Array, first: Indices, flows: Integers) -> None:
    """Empty the edges' tallies into `flows`."""
    for cell in range(len(first) - 1):
        for edge in range(first[cell], first[cell + 1]):
            outcome = table[edge + np.uint64(cell)]
            flows[edge] += outcome.tally
            outcome.tally = 0
