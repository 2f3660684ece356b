"""The linear algebra of the planner's prices, on arrays of [row, city].

L, the derivative of arrivals by prices, is a graph Laplacian over each row's routes in use. K, the
fall in prices per arrival, is one small block for each city. Newton's step solves (1 + K L) step =
residual, and welfare curves down in every direction exactly when L + L K L has no negative eigenvalue.
"""

import math

import numpy as np

from epimigrate.kernels.choice.newton_step import Jacobian, responsiveness
from epimigrate.kernels.choice.rates import Choice
from epimigrate.kernels.planner.welfare import Problem
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf

_MOST_DIRECTIONS = 400


@leaf
def inner(left: Floats, right: Floats) -> float:
    total = 0.0
    for row in range(left.shape[0]):
        for column in range(left.shape[1]):
            total += left[row, column] * right[row, column]
    return total


@leaf
def combine(out: Floats, base: Floats, factor: float, change: Floats) -> None:
    """Set out = base + factor · change."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = base[row, column] + factor * change[row, column]


@leaf
def assign(out: Floats, factor: float, source: Floats) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = factor * source[row, column]


@leaf
def add_blocks(out: Floats, base: Floats, factor: float, blocks: Floats, vector: Floats) -> None:
    """Set out = base + factor · blocks · vector, where `blocks` is [city, row, row]."""
    for city in range(out.shape[1]):
        for row in range(len(out)):
            total = 0.0
            for other in range(len(out)):
                total += blocks[city, row, other] * vector[other, city]
            out[row, city] = base[row, city] + factor * total


@leaf
def shift_arrivals(problem: Problem, choice: Choice, prices: Floats, shift: Floats) -> None:
    """Set shift = L · prices."""
    first, destination, (_, slopes, pools) = problem.menu.first, problem.menu.destination, choice
    for row in range(len(prices)):
        for city in range(prices.shape[1]):
            shift[row, city] = 0.0
        for city in range(prices.shape[1]):
            people, level, gone = problem.people[row, city], prices[row, city], 0.0
            if pools[row, city] != 0.0:
                for route in range(first[city], first[city + 1]):
                    level += (
                        pools[row, city] * slopes[row, route] * (prices[row, destination[route]] - prices[row, city])
                    )
            for route in range(first[city], first[city + 1]):
                movers = people * slopes[row, route] * (prices[row, destination[route]] - level)
                shift[row, destination[route]] += movers
                gone += movers
            shift[row, city] -= gone


@kernel
def solve_prices(problem: Problem, choice: Choice, curvature: Floats, strength: float, residual: Floats) -> Floats:
    """Solve (1 + strength · K L) step = residual, minimising the remainder over ever more directions."""
    rows, cities = residual.shape
    step, remainder, shift = np.zeros((rows, cities)), residual.copy(), np.empty((rows, cities))
    own, diagonal = np.empty((rows, cities)), np.empty((rows, cities))
    for row in range(rows):
        for city in range(cities):
            own[row, city] = strength * max(curvature[city, row, row], 0.0)
    menu = problem.menu
    responsiveness(
        Jacobian(menu.first, menu.destination, choice.slopes, choice.pools, problem.people, own, own), diagonal
    )
    most = min(rows * cities, _MOST_DIRECTIONS)
    directions, images = np.empty((most, rows, cities)), np.empty((most, rows, cities))
    enough = 1e-18 * inner(residual, residual)
    for count in range(most):
        if inner(remainder, remainder) <= enough:
            break
        direction, image, source = directions[count], images[count], images[count - 1] if count else remainder
        for row in range(rows):
            for city in range(cities):
                direction[row, city] = source[row, city] / (1.0 + diagonal[row, city])
        shift_arrivals(problem, choice, direction, shift)
        add_blocks(image, direction, strength, curvature, shift)
        before = inner(image, image)
        for earlier in range(count):
            overlap = inner(image, images[earlier])
            combine(image, image, -overlap, images[earlier])
            combine(direction, direction, -overlap, directions[earlier])
        after = inner(image, image)
        if not after > 1e-26 * before:
            break
        assign(image, 1.0 / math.sqrt(after), image)
        assign(direction, 1.0 / math.sqrt(after), direction)
        along = inner(remainder, image)
        combine(step, step, along, direction)
        combine(remainder, remainder, -along, image)
    return step


@kernel
def find_upturn(problem: Problem, choice: Choice, curvature: Floats, direction: Floats) -> bool:
    """Look for a change of prices along which welfare curves up, and leave it in `direction`.

    Conjugate gradients in L's inner product cannot converge from a generic start without meeting one.
    """
    rows, cities = direction.shape
    remainder, image = np.empty((rows, cities)), np.empty((rows, cities))
    shift, pull = np.empty((rows, cities)), np.empty((rows, cities))
    for row in range(rows):
        for city in range(cities):
            remainder[row, city] = math.sin((1.0 + row * cities + city) ** 2) / math.sqrt(problem.sizes[row])
    assign(direction, 1.0, remainder)
    shift_arrivals(problem, choice, direction, shift)
    first_size = size = inner(remainder, shift)
    for _ in range(min(2 * rows * cities, _MOST_DIRECTIONS)):
        if not size > 1e-12 * first_size:
            break
        add_blocks(image, direction, 1.0, curvature, shift)
        bend = inner(shift, image)
        if bend <= 0.0:
            return True
        combine(remainder, remainder, -size / bend, image)
        shift_arrivals(problem, choice, remainder, pull)
        carried, size = 1.0 / size, inner(remainder, pull)
        combine(direction, remainder, size * carried, direction)
        combine(shift, pull, size * carried, shift)
    return False


@kernel
def keep_concave(problem: Problem, curvature: Floats, inverse: Floats) -> None:
    """Raise each block's eigenvalues to just above zero, and fill in the blocks' inverses."""
    rows = curvature.shape[1]
    scaled, roots = np.empty((rows, rows)), np.sqrt(problem.sizes)
    for city in range(len(curvature)):
        for row in range(rows):
            for other in range(rows):
                scaled[row, other] = curvature[city, row, other] * roots[row] * roots[other]
        values, vectors = np.linalg.eigh(scaled)
        least = max(1e-7 * problem.unit, 1e-12 * values[-1])
        for row in range(rows):
            for other in range(rows):
                forward = backward = 0.0
                for index in range(rows):
                    weight = vectors[row, index] * vectors[other, index]
                    forward += weight * max(values[index], least)
                    backward += weight / max(values[index], least)
                curvature[city, row, other] = forward / (roots[row] * roots[other])
                inverse[city, row, other] = backward * roots[row] * roots[other]
