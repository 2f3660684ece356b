"""The stages of a Runge–Kutta step, for a batch in which each row has a step of its own length."""

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Indices, kernel, leaf


@leaf
def add_slopes(counts: Floats, source: Indices, target: Indices, rates: Floats, offset: int, slopes: Floats) -> None:
    """Add one graph's flows to the slopes of its cells, and put each edge's own flow at `offset` plus its number."""
    for row in range(len(counts)):
        own = min(row, len(rates) - 1)
        for edge in range(len(source)):
            flow = slopes[row, offset + edge] = rates[own, edge] * counts[row, source[edge]]
            slopes[row, source[edge]] -= flow
            slopes[row, target[edge]] += flow


@kernel
def stepped(values: Floats, steps: Floats, weights: Floats, slopes: Floats) -> Floats:
    """Give values + step · Σ weight · slope, by [row, unknown]. `slopes` is [stage, row, at least those unknowns]."""
    after = np.empty(values.shape)
    for row in range(len(values)):
        for unknown in range(values.shape[1]):
            total = 0.0
            for stage in range(len(weights)):
                total += weights[stage] * slopes[stage, row, unknown]
            after[row, unknown] = values[row, unknown] + steps[row] * total
    return after
