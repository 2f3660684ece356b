"""Find the rows that are, or nearly are, sums of other rows, whatever their names.

Among thousands of towns some add up by accident, so each finding carries the chance of such an accident. A row that
misses a sum by d, among numbers that are all multiples of g, hits a window of 2d + g. That window is set against the
size of the numbers, and against the number of places in which we looked.

    runs      a row is the sum of the rows after it, or before it, and such blocks follow one another
    groups    among the rows that share a cell, a code's first characters or a parent, one is the sum of the rest
    levels    a column splits the rows into two sets with the same sum

The lowest level is found first and taken out, so that the next one can be seen.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Flags, Floats, Integers

SURE = 2e-4  # chances of an accident: below this a finding is refused
DOUBTFUL = 4e-3  # and below this it gets a note
_ONCE_SURE = 0.05  # in a table that is known to hold sums, less will do for the next
NEAR = 0.02  # the largest share by which a total may miss its sum
_MOST_LEVELS = 10
_MOST_BETWEEN = 3  # rows of higher levels between one block and the next
_MOST_COLUMNS = 12  # of each kind, to try
_CODE = re.compile(r"[A-Z0-9._-]{1,20}")


class Sums(NamedTuple):
    chance: float  # of an accident
    rows: Sequence[int]


class _Grouping(NamedTuple):
    """Row rows[k] belongs to group groups[k]."""

    rows: Integers
    groups: Integers


class _Block(NamedTuple):
    end: int
    evidence: float  # the log of the odds that it is no accident
    miss: float  # as a share of the sum


def find_subtotals(people: Floats, columns: Sequence[Sequence[str]]) -> Sums:
    """Give the positions of the sums. `columns` are the table's other cells, with the names first."""
    values = _in_whole_units(people)
    labels = [_numbered(cells) for cells in columns]
    groupings = list(_groupings(columns, labels))
    levels = [label for label in labels if 0 < label.max() < _MOST_LEVELS][:_MOST_COLUMNS]
    left, found = values > 0, Sums(1.0, [])
    for _ in range(_MOST_LEVELS):
        bar = _ONCE_SURE if found.chance <= SURE else DOUBTFUL
        if np.count_nonzero(left) < 3:
            break
        findings = [
            *(_equal_levels(values, left, level, len(levels)) for level in levels),
            *(_sums_in_groups(values, left, grouping, len(groupings)) for grouping in groupings),
            *(_sums_of_runs(values, np.flatnonzero(left)[::step], bar) for step in (1, -1)),
        ]
        # One account at a time: two could each take a different one of a pair of equal rows.
        best = min(findings, key=lambda finding: (max(finding.chance, SURE**3), -len(finding.rows)))
        if best.chance > bar:
            break
        left[best.rows] = False
        found = Sums(min(found.chance, best.chance), sorted([*found.rows, *best.rows]))
    return found


def _in_whole_units(people: Floats) -> Integers:
    """Figures in thousands have decimals, and their last place is the unit."""
    people = np.clip(people, 0, 1e13)
    for places in range(5):
        scaled = people * 10**places
        if np.abs(scaled - scaled.round()).max() < 1e-6 or scaled.max() > 1e12:
            break
    return np.asarray(scaled.round(), np.int64)


def _numbered(cells: Sequence[str]) -> Integers:
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], np.int64)


def _groupings(columns: Sequence[Sequence[str]], labels: Sequence[Integers]) -> Iterator[_Grouping]:
    every_row = np.arange(len(labels[0]))
    repeating = [index for index, label in enumerate(labels) if 0 < label.max() < 0.6 * len(label)][:_MOST_COLUMNS]
    distinct = [cells for cells, label in zip(columns, labels, strict=True) if label.max() >= 0.6 * len(label)]
    codes = [cells for cells in distinct if all(_CODE.fullmatch(cell) for cell in cells if cell)][:4]
    for index in repeating:
        yield _Grouping(every_row, labels[index])
        for names in distinct[:4]:
            row_of = {name: row for row, name in enumerate(names)}
            parents = np.array([row_of.get(cell, -1) for cell in columns[index]])
            children = np.flatnonzero((parents >= 0) & (parents != every_row))
            if 2 * len(children) >= len(every_row):
                heads = np.unique(parents[children])
                yield _Grouping(np.append(heads, children), np.append(heads, parents[children]))
    for cells in codes:
        width = max(map(len, cells))
        # A spreadsheet drops the leading zero of 01001.
        for spelling in dict.fromkeys([tuple(cells), tuple(cell.zfill(width) for cell in cells)]):
            for length in range(1, width):
                yield _Grouping(every_row, _numbered([cell[:length] for cell in spelling]))


def _equal_levels(values: Integers, left: Flags, level: Integers, tried: int) -> Sums:
    sums, sizes = np.bincount(level, values * left), np.bincount(level, left)
    best = Sums(1.0, [])
    for coarse, fine in permutations(np.flatnonzero(sizes), 2):
        if sizes[coarse] < sizes[fine] and (miss := abs(sums[coarse] - sums[fine])) <= NEAR * sums[coarse]:
            window = 2 * miss + np.gcd.reduce(values[left & np.isin(level, [coarse, fine])])
            # Similar towns in two sets of similar size have sums that differ by little.
            spread = sums[coarse] * min(sizes[fine] / sizes[coarse] - 1, 1.0)
            if (chance := window / spread * tried * len(sums) ** 2) < best.chance:
                best = Sums(chance, np.flatnonzero(left & (level == coarse)).tolist())
    return best


def _sums_in_groups(values: Integers, left: Flags, grouping: _Grouping, tried: int) -> Sums:
    rows, groups = (column[left[grouping.rows]] for column in grouping)
    if not len(rows):
        return Sums(1.0, [])
    order = np.lexsort((-values[rows], groups))
    rows, starts = rows[order], np.flatnonzero(np.diff(groups[order], prepend=-1))
    heads, sizes = rows[starts], np.diff(starts, append=len(rows))
    misses = np.abs(np.add.reduceat(values[rows], starts) - 2 * values[heads])
    chances = (2 * misses + np.gcd.reduceat(values[rows], starts)) / values[heads]
    near = np.flatnonzero((sizes > 2) & (misses <= NEAR * values[heads]))
    near = near[np.argsort(chances[near])]
    if not len(near):
        return Sums(1.0, [])
    # The chance that some k of the groups come as near as the kth nearest does.
    count, k = np.count_nonzero(sizes > 2), np.arange(1, len(near) + 1)
    logs = np.cumsum(np.log((count - k + 1) / k)) + k * np.log(chances[near])
    most = 2 * len(near) > count and logs[-1] < math.log(SURE)
    taken = near if most else near[: logs.argmin() + 1]
    if most:
        shares = misses / values[heads]
        taken = np.append(taken, np.flatnonzero((sizes == 2) & (shares <= 2 * shares[taken].max())))
    return Sums(math.exp(min(logs.min(), 0)) * 2 * tried, heads[taken].tolist())


def _sums_of_runs(all_values: Integers, rows: Integers, bar: float) -> Sums:
    """Chain the blocks in which a row is the sum of those that follow it in `rows`."""
    size, blocks = len(rows), _blocks(all_values[rows])
    evidence = [-math.inf] * (size + _MOST_BETWEEN + 1)  # the log of the odds for the best chain from each row
    following: dict[int, int | None] = {}
    for head, (end, weight, _) in sorted(blocks.items(), reverse=True):
        onward = {row: evidence[row] - (row - end) for row in range(end, end + _MOST_BETWEEN + 1)}
        after = max(onward, key=onward.__getitem__)
        joins = onward[after] > 0 or (after == end and onward[after] > -1)
        following[head] = after if joins else None
        evidence[head] = weight + (onward[after] if joins else 0.0)
    chance, taken, covered = 1.0, [], np.zeros(size, bool)
    for first in sorted((head for head in blocks if evidence[head] > 0), key=lambda head: (-evidence[head], head)):
        chain = [first]
        while not covered[chain[-1]] and (after_last := following[chain[-1]]) is not None:
            chain.append(after_last)
        end = blocks[chain[-1]].end
        if covered[first:end].any():
            continue
        # A chain may start anywhere, but few reach from the first rows to the last.
        places = 2 * size if first > _MOST_BETWEEN or end < size - _MOST_BETWEEN else 1 + first + size - end
        if (own := places * math.exp(-evidence[first])) <= bar:
            chance, covered[first:end] = min(chance, own), True
            # A region of one town may miss by as much as the others do.
            usual = max(blocks[head].miss for head in chain if blocks[head].end > head + 2)
            taken += rows[[head for head in chain if blocks[head].miss <= 2 * usual]].tolist()
    return Sums(chance, taken)


def _blocks(values: Integers) -> dict[int, _Block]:
    """Give the rows that are nearly the sum of a run after them."""
    running = np.cumsum(values)
    wanted = running + values
    above = np.minimum(np.searchsorted(running, wanted), len(values) - 1)
    last = np.where(wanted - running[above - 1] < running[above] - wanted, above - 1, above)
    misses = np.abs(running[last] - wanted)
    as_large = 1 - np.searchsorted(np.sort(values), values) / len(values)
    blocks = {}
    for head in np.flatnonzero((misses <= NEAR * values) & (last > np.arange(len(values)))).tolist():
        end, miss = int(last[head]) + 1, int(misses[head])
        parts = values[head + 1 : end]
        if len(parts) == 1:  # a region of one town is no evidence, but does not break a chain
            blocks[head] = _Block(end, 0.0, miss / values[head])
        elif not (miss and values[head] == 2 * parts.max()):  # in 1, 2, 4, 8 each is nearly the sum of the rest
            window = 2 * miss + int(np.gcd.reduce(values[head:end]))
            chance = min(window / parts.mean(), 1.0) * as_large[head]
            # Discounted, so that accidents give odds of less than 1 on average.
            odds = 0.5 / (chance * (1 - math.log(chance) / 2) ** 2)
            blocks[head] = _Block(end, math.log(odds), miss / values[head])
    return blocks
