"""Find out, after a draw, who took which edge. Runs that do not ask pay nothing for it."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.random.counters import uniform
from epimigrate.kernels.runtime.jit import Array, Floats, Indices, Integers, kernel


@kernel
def edges_taken(
    before: Array, after: Array, first: Indices, target: Indices, flows: Integers
) -> tuple[Integers, Integers, Integers]:
    """Give the replication's row, the agent and the edge for everyone whose cell changed.

    Where two edges join the same cells, each gets as many of those agents as its flow.
    """
    left, most, found = flows.copy(), flows.sum(), 0
    rows, agents, edges = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    for row in range(len(before)):
        for agent in range(before.shape[1]):
            cell = before[row, agent]
            if cell == after[row, agent]:
                continue
            for edge in range(first[cell], first[cell + 1]):
                if target[edge] == after[row, agent] and left[row, edge] > 0:
                    left[row, edge] -= 1
                    rows[found], agents[found], edges[found] = row, agent, edge
                    found += 1
                    break
    return rows[:found], agents[:found], edges[:found]


@kernel
def agents_draws(keys: NDArray[np.uint64], row: int, agents: Integers, count: int) -> Floats:
    """Give `count` draws on [0, 1) for each of some agents, as [draw, agent]."""
    draws = np.empty((count, len(agents)))
    for number in range(count):
        for index in range(len(agents)):
            draws[number, index] = uniform(keys[row], np.uint64(agents[index] * count + number))
    return draws
