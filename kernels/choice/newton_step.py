"""One Newton step towards an equilibrium: its linear system, solved without forming the matrix, and its length.

For the patients alone the residual is F(x) = x − (the patients that choices made on x produce). Its Jacobian is

    J = 1 + Σ_groups diag(need) · L · diag(fall)

where L, the derivative of arrivals by values, is a graph Laplacian over the routes in use. One
product with J costs one pass over the routes. SciPy's solvers cannot be called from a kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Indices, kernel, leaf

# The gap between what is expected and what is produced that counts as none, as a share of the whole.
TOLERANCE = 1e-12
# A tiny fee magnifies the rounding of values. A gap that this explains is allowed, up to here.
ROUNDING_ALLOWANCE = 1e-7
NEWTON_STEPS, BISECTIONS, STAGES = 60, 60, 300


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
    for city in range(len(vector)):
        product[city] = vector[city]
    for group in range(len(jacobian.people)):
        for city in range(len(vector)):
            scratch[0, city], scratch[1, city] = jacobian.fall[group, city] * vector[city], 0.0
        add_response(jacobian, group, scratch[0], scratch[1])
        for city in range(len(vector)):
            product[city] += jacobian.need[group, city] * scratch[1, city]


@leaf
def add_response(jacobian: Jacobian, group: int, gains: Floats, arrivals: Floats) -> None:
    """Add L · gains to `arrivals`: how one group's arrivals answer a change in the values."""
    first, destination, slopes, pools, people, _, _ = jacobian
    for origin in range(len(gains)):
        start, stop, here = first[origin], first[origin + 1], people[group, origin]
        if here == 0.0:
            continue
        reference = gains[origin]
        if pools[group, origin] != 0.0:
            pull = 0.0
            for route in range(start, stop):
                pull += slopes[group, route] * (gains[destination[route]] - reference)
            reference += pools[group, origin] * pull
        leaving = 0.0
        for route in range(start, stop):
            flow = here * slopes[group, route] * (gains[destination[route]] - reference)
            arrivals[destination[route]] += flow
            leaving += flow
        arrivals[origin] -= leaving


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
        pairs = doubled(pairs) if count == len(pairs) else pairs
        aim(pairs, count, remainder, diagonal)
        multiply(jacobian, pairs[count, 0], pairs[count, 1], scratch)
        if absorb(pairs, count, remainder, tolerance, step):
            return


@leaf
def aim(pairs: Floats, count: int, remainder: Floats, diagonal: Floats) -> None:
    """Fill in the next direction. After the first it comes from the last image, which cannot stall."""
    source = remainder if count == 0 else pairs[count - 1, 1]
    size = math.sqrt(dot(source, source))
    for index in range(len(source)):
        pairs[count, 0, index] = source[index] / (size * diagonal[index])


@leaf
def absorb(pairs: Floats, count: int, remainder: Floats, tolerance: float, step: Floats) -> bool:
    """Take what the newest direction and its image offer, and say whether to stop."""
    direction, image = pairs[count, 0], pairs[count, 1]
    for earlier in range(count):
        overlap = dot(image, pairs[earlier, 1])
        for index in range(len(step)):
            direction[index] -= overlap * pairs[earlier, 0, index]
            image[index] -= overlap * pairs[earlier, 1, index]
    length = math.sqrt(dot(image, image))
    if not length > 1e-14:
        return True
    along = dot(remainder, image) / length
    for index in range(len(step)):
        direction[index] /= length
        image[index] /= length
        step[index] += along * direction[index]
        remainder[index] -= along * image[index]
    return dot(remainder, remainder) <= tolerance * tolerance


@leaf
def judge_step(length: float, trial_gap: float, gap: float) -> int:
    """Give 1 for a step that is too long, −1 for one too short, and otherwise 0.

    This is Goldstein's test. A step so short that the gap still falls as predicted stops before the kink that spoils
    the full one, and the next would jam against the same kink.
    """
    if not trial_gap <= (1.0 - 1e-4 * length) * gap:
        return 1
    return -1 if length < 1.0 and trial_gap < (1.0 - 0.7 * length) * gap else 0


@leaf
def next_strength(solved: bool, strength: float, solved_strength: float, growth: float) -> tuple[float, float, float]:
    """Give the next factor on the values to try, the largest that has worked, and the ratio between tries."""
    if solved:
        solved_strength, growth = strength, min(growth**1.5, 10.0)
    elif solved_strength > 0.0:
        growth = math.sqrt(strength / solved_strength)
    return min(1.0, solved_strength * growth) if solved_strength > 0.0 else strength / 100.0, solved_strength, growth


@kernel
def doubled(pairs: Floats) -> Floats:
    larger = np.empty((2 * len(pairs), 2, pairs.shape[2]))
    old, new = pairs.reshape(-1), larger.reshape(-1)
    for index in range(len(old)):
        new[index] = old[index]
    return larger
