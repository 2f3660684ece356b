"""The linear system of one Newton step towards the equilibrium, solved without forming its matrix.

The residual is F(x) = x − (the patients that choices made on x produce). Its Jacobian is

    J = 1 + Σ_groups diag(need) · L · diag(fall)

where L, the derivative of arrivals by values, is a graph Laplacian over the routes in use. One
product with J costs one pass over the routes. SciPy's solvers cannot be called from a kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Indices, kernel, leaf


class Jacobian(NamedTuple):
    first: Indices
    destination: Indices
    slopes: Floats  # [group, route], as in Choice
    pools: Floats  # [group, city], as in Choice
    people: Floats  # [group, city]: the infected, before moving
    need: Floats  # [group, city]: patients per infected person
    fall: Floats  # [group, city]: value lost per extra patient


@leaf
def multiply(jacobian: Jacobian, vector: Floats, product: Floats, scratch: Floats) -> None:
    first, destination, slopes, pools, people, need, fall = jacobian
    for city in range(len(vector)):
        product[city] = vector[city]
    for group in range(len(people)):
        for city in range(len(vector)):
            scratch[0, city], scratch[1, city] = fall[group, city] * vector[city], 0.0
        for origin in range(len(vector)):
            start, stop, here = first[origin], first[origin + 1], people[group, origin]
            if here == 0.0:
                continue
            reference = scratch[0, origin]
            if pools[group, origin] != 0.0:
                pull = 0.0
                for route in range(start, stop):
                    pull += slopes[group, route] * (scratch[0, destination[route]] - reference)
                reference += pools[group, origin] * pull
            leaving = 0.0
            for route in range(start, stop):
                flow = here * slopes[group, route] * (scratch[0, destination[route]] - reference)
                scratch[1, destination[route]] += flow
                leaving += flow
            scratch[1, origin] -= leaving
        for city in range(len(vector)):
            product[city] += need[group, city] * scratch[1, city]


@leaf
def responsiveness(jacobian: Jacobian, diagonal: Floats) -> None:
    """Fill `diagonal`, which is [group, city], with the diagonal of diag(need) · L."""
    first, destination, slopes, pools, people, need, _ = jacobian
    for group in range(people.shape[0]):
        for city in range(people.shape[1]):
            diagonal[group, city] = 0.0
        for origin in range(people.shape[1]):
            here, pool, total = abs(people[group, origin]), pools[group, origin], 0.0
            for route in range(first[origin], first[origin + 1]):
                slope = slopes[group, route]
                diagonal[group, destination[route]] += here * slope * (1.0 - pool * slope)
                total += slope
            diagonal[group, origin] += here * total * (1.0 - pool * total)
        for city in range(people.shape[1]):
            diagonal[group, city] = need[group, city] * max(diagonal[group, city], 0.0)


@leaf
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def solve_step(jacobian: Jacobian, diagonal: Floats, residual: Floats, tolerance: float, step: Floats) -> None:
    """Solve J · step = −residual by generalised conjugate residuals, preconditioned by J's diagonal.

    Each iteration minimises the remainder over all directions so far, so n iterations are exact.
    """
    cities = len(residual)
    pairs = np.empty((min(cities, 16), 2, cities))  # each direction, and J times it
    remainder, scratch = np.empty(cities), np.empty((2, cities))
    for city in range(cities):
        remainder[city], step[city] = -residual[city], 0.0
    for count in range(cities):
        if count == len(pairs):
            pairs = _doubled(pairs)
        direction, image = pairs[count, 0], pairs[count, 1]
        # After the first, directions come from the last image, which cannot stall as the remainder can.
        source = remainder if count == 0 else pairs[count - 1, 1]
        size = math.sqrt(dot(source, source))
        for city in range(cities):
            direction[city] = source[city] / (size * diagonal[city])
        multiply(jacobian, direction, image, scratch)
        for earlier in range(count):
            overlap = dot(image, pairs[earlier, 1])
            for city in range(cities):
                direction[city] -= overlap * pairs[earlier, 0, city]
                image[city] -= overlap * pairs[earlier, 1, city]
        length = math.sqrt(dot(image, image))
        if not length > 1e-14:
            return
        along = dot(remainder, image) / length
        for city in range(cities):
            direction[city] /= length
            image[city] /= length
            step[city] += along * direction[city]
            remainder[city] -= along * image[city]
        if dot(remainder, remainder) <= tolerance * tolerance:
            return


@kernel
def _doubled(pairs: Floats) -> Floats:
    larger = np.empty((2 * len(pairs), 2, pairs.shape[2]))
    old, new = pairs.reshape(-1), larger.reshape(-1)
    for index in range(len(old)):
        new[index] = old[index]
    return larger
