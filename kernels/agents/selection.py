"""Send an exact number of agents along each edge, every choice of agents being equally likely.

The agents whose leading byte is below a limit are a random shortlist, and quick to find. The limit
rises until every cell's shortlist can fill its quota. Each listed agent then takes a place with the
chance (places left) / (listed agents left).
"""

import math

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents.draws import Scratch, fill_luck, new_scratch
from epimigrate.kernels.agents.screen import BLOCK, list_hits, mark_below
from epimigrate.kernels.random.counters import uniform
from epimigrate.kernels.runtime.jit import Array, Indices, Integers, kernel, leaf


@kernel
def select_agents(
    keys: NDArray[np.uint64], cells: Array, counts: Integers, first: Indices, target: Indices, flows: Integers
) -> None:
    scratch = new_scratch()
    for row in range(len(cells)):
        quotas, share = np.zeros(len(first), np.int64), 0.0
        for cell in range(len(first) - 1):
            for edge in range(first[cell], first[cell + 1]):
                quotas[cell] += flows[row, edge]
            if quotas[cell]:
                share = max(share, (quotas[cell] + 2.0 * math.sqrt(quotas[cell])) / counts[row, cell])
        while share > 0.0:
            limit = min(math.ceil(256.0 * share), 256)
            listed = np.zeros(len(first), np.int64)
            _count_listed(keys[row], cells[row], limit, scratch, listed)
            if share >= 1.0 or _covers(listed, quotas):
                _fill_places(keys[row], cells[row], limit, scratch, listed, quotas, first, target, flows[row].copy())
                break
            share = limit / 128.0


@leaf
def _covers(listed: Integers, quotas: Integers) -> bool:
    covered = True
    for cell in range(len(quotas)):
        covered &= listed[cell] >= quotas[cell]
    return covered


@leaf
def _shortlist(key: np.uint64, cells: Array, start: int, limit: int, scratch: Scratch) -> int:
    block = cells[start : start + BLOCK]
    fill_luck(key, start, block, scratch.luck)
    mark_below(limit, scratch.luck.view(np.uint8), len(block), scratch.masks)
    return list_hits(scratch.masks, len(block), scratch.busy, scratch.hits)


@leaf
def _count_listed(key: np.uint64, cells: Array, limit: int, scratch: Scratch, listed: Integers) -> None:
    for start in range(0, len(cells), BLOCK):
        for index in range(_shortlist(key, cells, start, limit, scratch)):
            listed[cells[start + scratch.hits[index]]] += 1


@leaf
def _fill_places(
    key: np.uint64,
    cells: Array,
    limit: int,
    scratch: Scratch,
    listed: Integers,
    quotas: Integers,
    first: Indices,
    target: Indices,
    places: Integers,
) -> None:
    for start in range(0, len(cells), BLOCK):
        for index in range(_shortlist(key, cells, start, limit, scratch)):
            agent = start + scratch.hits[index]
            cell = cells[agent]
            if quotas[cell] == 0:
                continue
            ticket = int(uniform(key, ~np.uint64(agent)) * listed[cell])
            listed[cell] -= 1
            if ticket < quotas[cell]:
                edge = np.int64(first[cell])
                while ticket >= places[edge]:
                    ticket -= places[edge]
                    edge += 1
                cells[agent] = target[edge]
                places[edge] -= 1
                quotas[cell] -= 1
