"""The pass over agents where every chance is small, as in a sub-step of continuous time. It visits only a few of them.

Each agent still has a uniform draw of its own, whatever the chances. But the draws are dealt from the lowest up, so
that dealing can stop at the largest chance. In each block of agents, for each layer [a, b) of the draws in turn:

1. Of the n agents who have no draw yet, Binomial(n, (b − a) / (1 − a)) have theirs in this layer.
2. Agents are picked at random until that many are new. Each gets a draw that is uniform on [a, b).

Those left after the last layer, at a, get a draw that is uniform on [a, 1).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.agents.screen import list_zeros
from epimigrate.kernels.agents.vectors import LANES
from epimigrate.kernels.random.binomial import binomial
from epimigrate.kernels.random.counters import DRAWS, STEP, bits, mix
from epimigrate.kernels.runtime.intrinsics import either, fetch_add, keep_apart, multiply_high, prefetch
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel, leaf

# These three fix the draws.
RARE_BLOCK = 65_536
LAYERS = np.array([0, 1, 3, 5, 7, 10, 14, 20, 26, 34, 44, 56, 72, 92, 116, 150, 196, 256, 1024])  # in 1024ths
_PICKS, _REST = np.uint64(1 << 40), np.uint64(1 << 41)  # the first counters for each, past those of the binomials

_LAST = len(LAYERS) - 2
_UNIT = 2**43  # a 1024th, in draws
_SPARE_BITS = np.uint64(21)  # of a word, once 43 have chosen within a 1024th
_ONE, _PAST = np.uint64(1), np.uint64(62)
_BATCH = 1024


class Thresholds(NamedTuple):
    first: Indices
    target: Indices
    running: Array  # by edge: the sum of its cell's chances so far, in draws
    totals: Array  # by cell, with the padding's last: the whole sum


class Dealer(NamedTuple):
    """Room for one block's working."""

    dealt: Array  # a bit for each agent who has a draw
    words: Array  # random bits, for a batch of picks
    agents: Array  # by pick
    draws: Array  # by pick. That of an agent who already has one is past every threshold.
    stays: Array  # by pick
    masks: Array  # this and the next are as for `list_hits`
    busy: Array
    leavers: Array  # the picks who do not stay


@kernel
def _new_dealer() -> Dealer:
    return Dealer(
        np.empty(RARE_BLOCK // 64, np.uint64),
        np.empty(_BATCH, np.uint64),
        np.empty(_BATCH, np.uint16),
        np.empty(_BATCH, np.uint64),
        np.empty(_BATCH, np.uint8),
        np.empty(_BATCH // LANES, np.uint64),
        np.empty(_BATCH // 8 + 8, np.uint16),
        np.empty(_BATCH + LANES, np.uint16),
    )


@leaf
def _forget(dealt: Array, agents: int) -> None:
    keep_apart()
    for word in range((agents + 63) // 64):
        dealt[word] = 0


@leaf
def _fill_words(key: np.uint64, counter: np.uint64, count: int, words: Array) -> None:
    keep_apart()
    state = counter * STEP + key
    for index in range(count):
        words[index] = mix(key, state)
        state += STEP


@leaf
def _pick(dealer: Dealer, block: Array, layer: int, picked: int, count: int) -> int:
    """Add `count` picks to those of the batch so far, one for each word. Say how many of their agents are new."""
    keep_apart()
    dealt, words, agents, draws = dealer.dealt, dealer.words, dealer.agents[picked:], dealer.draws[picked:]
    low, width = np.uint64(LAYERS[layer] * _UNIT), np.uint64(LAYERS[layer + 1] - LAYERS[layer])
    size, new = np.uint64(len(block)), count
    for index in range(count):
        word = words[index]
        agent = multiply_high(word, size)
        agents[index], draws[index] = agent, low + width * ((word * size) >> _SPARE_BITS)
        prefetch(block, agent)
    for index in range(count):
        place, bit = agents[index] >> np.uint64(6), _ONE << (agents[index] & np.uint64(63))
        if dealt[place] & bit:
            draws[index], new = _ONE << _PAST, new - 1
        dealt[place] |= bit
    return new


@leaf
def _deal_rest(dealer: Dealer, start: int, count: int) -> None:
    """Pick each of the `count` agents from `start`, with a draw from the last layer."""
    dealt, words, agents, draws = dealer.dealt, dealer.words, dealer.agents, dealer.draws
    low, width = np.uint64(LAYERS[_LAST] * _UNIT), np.uint64(LAYERS[_LAST + 1] - LAYERS[_LAST])
    for index in range(count):
        agent = np.uint64(start + index)
        repeated = (dealt[agent >> np.uint64(6)] >> (agent & np.uint64(63))) & _ONE
        agents[index], draws[index] = agent, (low + width * (words[index] >> _SPARE_BITS)) | (repeated << _PAST)


@leaf
def _move(dealer: Dealer, count: int, block: Array, edges: Thresholds, flows: Integers) -> None:
    keep_apart()
    (_, _, agents, draws, stays, masks, busy, leavers), (first, target, running, totals) = dealer, edges
    for index in range(count):
        stays[index] = draws[index] >= totals[block[agents[index]]]
    for index in range(list_zeros(stays, count, masks, busy, leavers)):
        agent, draw = agents[leavers[index]], draws[leavers[index]]
        cell = np.uint64(block[agent])
        edge, left = np.uint64(first[cell]), np.uint64(first[cell + _ONE] - first[cell])
        while left > _ONE:
            half = left >> _ONE
            edge, left = either(draw >= running[edge + half - _ONE], edge + half, edge), left - half
        block[agent] = target[edge]
        flows[edge] += 1


@leaf
def _fill_thresholds(edges: Thresholds, chance: Floats) -> int:
    """Enter one replication's chances, and give the largest total."""
    (first, _, running, totals), most = edges, 0
    for cell in range(len(first) - 1):
        total, threshold = 0.0, 0
        for edge in range(first[cell], first[cell + 1]):
            total += chance[edge]
            running[edge] = threshold = math.ceil(total * DRAWS)
        totals[cell], most = threshold, max(most, threshold)
    totals[len(first) - 1] = 0
    return most


@leaf
def _draw_block(key: np.uint64, block: Array, most: int, dealer: Dealer, edges: Thresholds, flows: Integers) -> None:
    """Picks wait until a batch is full, which gives their agents time to arrive from memory."""
    _forget(dealer.dealt, len(block))
    layer, waiting, counter, picked = 0, len(block), _PICKS, 0
    while layer < _LAST and LAYERS[layer] * _UNIT < most:
        due = binomial(key, layer, waiting, (LAYERS[layer + 1] - LAYERS[layer]) / (1024 - LAYERS[layer]))
        waiting -= due
        while due:
            count = min(due, _BATCH - picked)
            _fill_words(key, counter, count, dealer.words)
            due -= _pick(dealer, block, layer, picked, count)
            counter, picked = counter + np.uint64(count), picked + count
            if picked == _BATCH:
                _move(dealer, picked, block, edges, flows)
                picked = 0
        layer += 1
    _move(dealer, picked, block, edges, flows)
    for start in range(0, len(block) if LAYERS[_LAST] * _UNIT < most else 0, _BATCH):
        count = min(len(block) - start, _BATCH)
        _fill_words(key, _REST + np.uint64(start), count, dealer.words)
        _deal_rest(dealer, start, count)
        _move(dealer, count, block, edges, flows)


@kernel
def draw_rarely(
    keys: NDArray[np.uint64], cells: Array, claimed: Integers, first: Indices, target: Indices, chances: Floats
) -> Integers:
    """Do as `draw_agents`, with the draws of this module."""
    flows, dealer = np.zeros((len(cells), len(target)), np.int64), _new_dealer()
    edges, most = Thresholds(first, target, np.empty(len(target), np.uint64), np.empty(len(first), np.uint64)), 0
    for row in range(len(cells)):
        if row < len(chances):
            most = _fill_thresholds(edges, chances[row])
        start = fetch_add(claimed, row, RARE_BLOCK)
        while most and start < cells.shape[1]:
            block = cells[row, start : start + RARE_BLOCK]
            _draw_block(bits(keys[row], np.uint64(start)), block, most, dealer, edges, flows[row])
            start = fetch_add(claimed, row, RARE_BLOCK)
    return flows


@kernel
def deal_to_everyone(key: np.uint64, size: int) -> Floats:
    """Give every agent's draw, one at a time, for a row of `size` agents with its padding."""
    draws = np.full(size, -1.0)
    for start in range(0, size, RARE_BLOCK):
        block, own = draws[start : start + RARE_BLOCK], bits(key, np.uint64(start))
        waiting, counter = len(block), _PICKS
        for layer in range(_LAST):
            low, width = LAYERS[layer], LAYERS[layer + 1] - LAYERS[layer]
            left = waiting - binomial(own, layer, waiting, width / (1024 - low))
            while waiting > left:
                word, counter = bits(own, counter), counter + np.uint64(1)
                agent = multiply_high(word, len(block))
                if block[agent] < 0.0:
                    within = np.int64((word * np.uint64(len(block))) >> _SPARE_BITS)
                    block[agent] = (low * _UNIT + width * within) / DRAWS
                    waiting -= 1
        for agent in range(len(block)):
            if block[agent] < 0.0:
                within = np.int64(bits(own, _REST + np.uint64(agent)) >> _SPARE_BITS)
                block[agent] = (LAYERS[_LAST] * _UNIT + (1024 - LAYERS[_LAST]) * within) / DRAWS
    return draws
