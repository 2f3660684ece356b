"""Counter-based random numbers: every draw is a pure function of a key and a counter.

A key stands for (seed, replication, tick, decision). The mixer is SplitMix64's finaliser, with the
key fed in a second time so that no key's stream is a shifted copy of another's.
"""

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.runtime.jit import Integers, kernel, leaf

STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_ROOT_KEY = np.uint64(0x243F6A8885A308D3)
DRAWS = 2.0**53  # the number of distinct draws


@leaf
def mix(key: np.uint64, state: np.uint64) -> np.uint64:
    """Give `bits` from its state, counter · STEP + key, which a loop over counters can find by adding."""
    z = (state ^ (state >> np.uint64(30))) * _FIRST_MIX
    z = (z ^ (z >> np.uint64(27)) ^ key) * _SECOND_MIX
    return z ^ (z >> np.uint64(31))


@leaf
def bits(key: np.uint64, counter: np.uint64) -> np.uint64:
    """Give 64 random bits."""
    return mix(np.uint64(key), np.uint64(counter) * STEP + np.uint64(key))


@leaf
def uniform(key: np.uint64, counter: np.uint64) -> float:
    """Give a draw on [0, 1) with 53 bits."""
    return float(np.int64(bits(key, counter) >> np.uint64(11))) / DRAWS


@kernel
def stream_keys(seed: int, replications: Integers, tick: int, decision: int) -> NDArray[np.uint64]:
    """Give each replication its key for one decision of one tick."""
    keys = np.empty(len(replications), np.uint64)
    for row in range(len(replications)):
        key = bits(bits(_ROOT_KEY, np.uint64(seed)), np.uint64(replications[row]))
        keys[row] = bits(bits(key, np.uint64(tick)), np.uint64(decision))
    return keys


@leaf
def refine(key: np.uint64, agent: np.uint64, leading_byte: np.uint64) -> int:
    """Complete an agent's draw, given its leading byte, as a whole number below DRAWS."""
    return int(np.int64((leading_byte << np.uint64(45)) | (bits(key, ~agent) >> np.uint64(19))))


@leaf
def agent_draw(key: np.uint64, agent: int) -> float:
    """Give an agent's draw on [0, 1), with 53 bits.

    Eight neighbours take their leading bytes from one hash. That byte settles most decisions, so the
    agent pass seldom computes the rest.
    """
    number = np.uint64(agent)
    word = bits(key, number >> np.uint64(3))
    return refine(key, number, (word >> (np.uint64(8) * (number & np.uint64(7)))) & np.uint64(255)) / DRAWS
