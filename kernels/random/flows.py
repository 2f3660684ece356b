"""Flows of people along the edges of a graph of cells, from counts alone.

Cell c's edges are first[c] to first[c + 1]. Arrays lead with a replication axis; `chances` may have
length 1 there, to serve every replication.
"""

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.random.binomial import binomial
from epimigrate.kernels.random.counters import uniform
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf


@kernel
def draw_multinomial(keys: NDArray[np.uint64], counts: Integers, first: Indices, chances: Floats) -> Integers:
    """Draw how many leave each cell, then share them among its edges one binomial at a time."""
    edges = chances.shape[1]
    flows = np.zeros((len(counts), edges), np.int64)
    remaining_chance = np.empty(edges)
    for row in range(len(counts)):
        chance = chances[row % len(chances)]
        for cell in range(counts.shape[1]):
            if counts[row, cell] == 0:
                continue
            start, stop = int(first[cell]), int(first[cell + 1])
            # Summed from the far end, so the last open edge takes exactly all who are left.
            total = 0.0
            for edge in range(stop - 1, start - 1, -1):
                total += chance[edge]
                remaining_chance[edge] = total
            leaving = binomial(keys[row], edges + cell, counts[row, cell], total)
            for edge in range(start, stop):
                if leaving == 0:
                    break
                flows[row, edge] = binomial(keys[row], edge, leaving, chance[edge] / remaining_chance[edge])
                leaving -= flows[row, edge]
    return flows


@kernel
def round_quotas(
    keys: NDArray[np.uint64], counts: Integers, first: Indices, chances: Floats, pools: Indices
) -> Integers:
    """Give each edge exactly chance × count people, rounding a fraction up or down without bias.

    The cells of one pool are rounded together, so that their sum is as exact as each of them.
    """
    flows = np.zeros((len(counts), chances.shape[1]), np.int64)
    for row in range(len(counts)):
        owed, given = np.zeros(len(pools)), np.zeros(len(pools), np.int64)
        for cell in range(counts.shape[1]):
            pool, left = pools[cell], counts[row, cell]
            offset = uniform(keys[row], np.uint64(pool))
            for edge in range(first[cell], first[cell + 1]):
                due = owed[pool] + chances[row % len(chances), edge] * counts[row, cell]
                if abs(due - np.rint(due)) <= 1e-15 * due:  # (k / count) × count must be k
                    due = np.rint(due)
                whole = int(due)
                flows[row, edge] = min(max(whole + int(offset < due - whole) - given[pool], 0), left)
                owed[pool], given[pool], left = due, given[pool] + flows[row, edge], left - flows[row, edge]
    return flows


@kernel
def apply_flows(counts: Array, first: Indices, target: Indices, flows: Array) -> Array:
    """Give the counts after the flows."""
    after = np.zeros_like(counts)
    for row in range(len(counts)):
        for cell in range(counts.shape[1]):
            staying = counts[row, cell]
            for edge in range(first[cell], first[cell + 1]):
                staying -= flows[row, edge]
                after[row, target[edge]] += flows[row, edge]
            # When everyone leaves, rounding must not put an expected count below zero.
            if not -1e-8 * counts[row, cell] <= staying < 0:
                after[row, cell] += staying
    return after


@leaf
def first_improper_cell(first: Indices, chances: Floats) -> int:
    """Find a cell with a chance that is negative or NaN, or with chances that sum past 1. Else give −1."""
    for row in range(len(chances)):
        for cell in range(len(first) - 1):
            total, proper = 0.0, True
            for edge in range(first[cell], first[cell + 1]):
                total += chances[row, edge]
                proper &= chances[row, edge] >= 0.0
            if not (proper and total <= 1.0 + 1e-8):
                return cell
    return -1


@kernel
def add_by_label(values: Array, labels: Integers, size: int) -> Array:
    """Turn [row, item] into [row, label]."""
    totals = np.zeros((len(values), size), values.dtype)
    for row in range(len(values)):
        for item in range(len(labels)):
            totals[row, np.uint64(labels[item])] += values[row, item]
    return totals
