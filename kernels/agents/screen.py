"""Find the few agents who may leave their cells, from the leading byte of each one's draw.

A cell's limit is its chance of being left in 256ths, rounded up, with 255 standing for everyone. An agent whose byte
is below it is a hit. Looking up every agent's own limit would cost more than the whole pass, so cells share limits:

- A band is a state's cells, or past 60 states those of a few. Its limit is the largest of theirs.
- Neighbouring agents began in one group and place, and often most are still there. That is the block's usual cell in
  each band, and it keeps its own limit.

A limit that is too high only costs time, so neither choice can change a result.
"""

from typing import NamedTuple

import numpy as np

from epimigrate.kernels.agents.vectors import (
    LANES,
    SET_BITS,
    TABLE,
    append_byte,
    append_word,
    at_most_mask,
    packs_words,
    screen_mask,
)
from epimigrate.kernels.runtime.intrinsics import bit_length, keep_apart
from epimigrate.kernels.runtime.jit import Array, kernel, leaf

BLOCK = 8192
_MOST_BANDS = 60  # so that two limits for each, and the padding's, are numbered below 128
_WORTH_SAVING = 2  # in 256ths: telling the usual cell apart costs about as much as this many hits


class Screen(NamedTuple):
    by_cell: Array  # each cell's limit, and last the padding's
    limits: Array  # each band's, and then that of its usual cell
    bands: int
    size: int  # of a band
    reciprocal: int  # a cell's band is ((cell + 1) · reciprocal) >> (its bits + shift)
    shift: int
    bits: int


@kernel
def new_screen(cell_count: int, state_size: int, bits: int) -> Screen:
    """`bits` is the width of an agent."""
    states = (cell_count + state_size - 1) // state_size
    size = state_size * ((states + _MOST_BANDS - 1) // _MOST_BANDS)
    shift = bit_length(size) - 1
    reciprocal = np.int64(((np.uint64(1) << np.uint64(bits + shift)) - np.uint64(1)) // np.uint64(size))
    by_cell, limits = np.empty(cell_count + 1, np.uint8), np.empty(2 * _MOST_BANDS + TABLE, np.uint8)
    return Screen(by_cell, limits, (cell_count + size - 1) // size, size, int(reciprocal), shift, bits)


@leaf
def limit_for(chance: float) -> int:
    return int(min(np.ceil(256.0 * chance), 255.0))


@leaf
def _band(screen: Screen, cell: int) -> int:
    return int(np.int64((np.uint64(cell + 1) * np.uint64(screen.reciprocal)) >> np.uint64(screen.bits + screen.shift)))


@leaf
def _within_band(screen: Screen, cell: int) -> int:
    return cell - _band(screen, cell) * screen.size


@leaf
def fill_bands(screen: Screen) -> int:
    """Give each band its limit, once the cells have theirs. Give one for `mark_below` that covers them all."""
    by_cell, limits, highest = screen.by_cell, screen.limits, 1
    for band in range(len(limits)):
        limits[band] = 0
    for band in range(screen.bands):
        start, most = band * screen.size, np.uint8(0)
        for cell in range(start, min(start + screen.size, len(by_cell))):
            most = max(most, by_cell[np.uint64(cell)])
        limits[band] = most
        counted_in = _band(screen, start)  # rounding can put a band's first cell in the one before
        limits[counted_in] = max(limits[counted_in], by_cell[start])
        highest = max(highest, int(most))
    return int(highest + (highest == 255))


@leaf
def _choose_usual(screen: Screen, block: Array) -> int:
    """Give the place within a band that two of three agents share, and enter its limits. Give −1 if none is of use."""
    left, right = _within_band(screen, block[len(block) // 4]), _within_band(screen, block[-LANES])
    middle = _within_band(screen, block[len(block) // 2])
    if left != right and middle != left and middle != right:
        return -1
    usual, saved = left if left == right else middle, 0
    for band in range(screen.bands):
        cell = band * screen.size + usual
        limit = screen.by_cell[cell] if cell < len(screen.by_cell) else 0
        screen.limits[screen.bands + band] = limit
        saved = max(saved, int(np.int64(screen.limits[band]) - np.int64(limit)))
    return usual if saved >= _WORTH_SAVING else -1


@leaf
def mark_by_cell(screen: Screen, block: Array, leading: Array, masks: Array) -> None:
    """Mark the hits in `masks`, 64 to a word."""
    keep_apart()
    usual, division = _choose_usual(screen, block), (screen.bands, screen.size, screen.reciprocal, screen.shift)
    limits, entries = screen.limits, screen.bands * (1 + (usual >= 0))
    for word in range(len(block) // LANES):
        masks[word] = screen_mask(block, leading, word * LANES, limits, entries, division, usual)


@leaf
def mark_below(limit: int, leading: Array, size: int, masks: Array) -> None:
    """Mark those whose byte is below one limit, from 1 to 256."""
    keep_apart()
    for word in range(size // LANES):
        masks[word] = at_most_mask(leading, word * LANES, limit - 1)


@leaf
def list_hits(masks: Array, size: int, busy: Array, hits: Array) -> int:
    """List the hits among a block's `size` agents, and say how many they are. `busy` is room for working."""
    keep_apart()
    count = 0
    if packs_words():
        for word in range(size // LANES):
            count = append_word(hits, count, masks[word], word * LANES)
        return count
    for word in range(size // LANES, (size // LANES + 7) & ~7):
        masks[word] = 0
    # Most bytes of the masks are empty, so first list those that are not.
    marks, found = masks.view(np.uint8), 0
    for start in range(0, size // 8, LANES):
        marked = ~at_most_mask(marks, start, 0)
        for shift in range(0, LANES, 8):
            found = append_byte(busy, found, (marked >> np.uint64(shift)) & np.uint64(255), start + shift, SET_BITS)
    for index in range(found):
        count = append_byte(hits, count, marks[busy[index]], 8 * busy[index], SET_BITS)
    return count


@leaf
def list_zeros(flags: Array, count: int, masks: Array, busy: Array, zeros: Array) -> int:
    """List which of the first `count` bytes are 0, and say how many they are. It overwrites the next few."""
    size = (count + LANES - 1) // LANES * LANES
    for index in range(count, size):
        flags[index] = 1
    mark_below(1, flags, size, masks)
    return list_hits(masks, size, busy, zeros)
