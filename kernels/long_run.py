"""Where a Markov chain leaves people in the long run."""

import numpy as np

from epimigrate.kernels.jit import Floats, kernel

# Each step, this share goes back to where it began. That makes the answer unique, with each closed set
# of places keeping the people who reach it, and changes no digit unless mixing takes over 10¹⁰ steps.
_RESTART = 1e-26


@kernel
def long_run(chances: Floats, start: Floats) -> Floats:
    """Give the limit of start · chancesᵗ, by Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    size = len(start) + 1
    flows, people = np.zeros((size, size)), np.zeros(size)
    for origin in range(1, size):
        flows[0, origin], flows[origin, 0] = _RESTART * start[origin - 1], _RESTART
        for place in range(1, size):
            flows[origin, place] = chances[origin - 1, place - 1]
    for last in range(size - 1, 0, -1):
        leaving = flows[last, :last].sum()
        for origin in range(last):
            detour = flows[origin, last] / leaving
            flows[origin, last] = detour
            if detour > 0.0:
                for place in range(last):
                    flows[origin, place] += detour * flows[last, place]
    people[0] = 1.0
    for place in range(1, size):
        for origin in range(place):
            people[place] += people[origin] * flows[origin, place]
    return people[1:]
