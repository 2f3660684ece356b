"""Random values for agents' traits."""

import math

import numpy as np
from numpy.typing import NDArray

from epimigrate.kernels.jit import Array, Floats, kernel, leaf
from epimigrate.kernels.random import bits


@leaf
def draw_trait(keys: NDArray[np.uint64], mixing: Floats, normals: Floats, levels: Array, values: Array) -> None:
    """Fill `values` with a random level for each agent, through a Gaussian copula.

    `keys` has one key for each independent normal that `mixing` combines. `normals` lists equally
    likely values of a standard normal, as `levels` does of the trait. Both have 65,536.
    """
    for agent in range(len(values)):
        if len(keys) == 1:
            values[agent] = levels[bits(keys[0], np.uint64(agent)) >> np.uint64(48)]
            continue
        normal = 0.0
        for index in range(len(keys)):
            normal += mixing[index] * normals[bits(keys[index], np.uint64(agent)) >> np.uint64(48)]
        values[agent] = levels[min(int(0.5 * math.erfc(-normal / math.sqrt(2.0)) * len(levels)), len(levels) - 1)]


@kernel
def random_words(key: np.uint64, start: int, count: int) -> NDArray[np.uint64]:
    words = np.empty(count, np.uint64)
    for index in range(count):
        words[index] = bits(key, np.uint64(start + index))
    return words
