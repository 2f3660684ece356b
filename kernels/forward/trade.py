"""Eaton–Kortum market clearing.

With x = ln w, and T_ij the pull of i's goods in j (A_i τ_ij^−θ in levels, the observed share in hats):

    π_ij = T_ij a_i exp(−θ x_i) / Φ_j,     Φ_j = Σ_k T_kj a_k exp(−θ x_k)
    w_i L_i = Σ_j π_ij w_j L_j

where a is productivity relative to that in T. Newton's method works on ln(exports / imports), which is
nearly linear in x and stays well scaled when there is almost no trade.
"""

import math
from typing import NamedTuple

import numpy as np

from epimigrate.kernels.forward.choice import multiply
from epimigrate.kernels.runtime.jit import Floats, kernel, leaf

LEAST_LABOUR = 1e-30  # as a share of all; with none, the wage would be infinite
_BALANCED = 1e-13
_NEARLY_BALANCED = 1e-11  # accepted where rounding allows no better
_MOST_STEPS = 200


class Market(NamedTuple):
    elasticity: float
    abroad: Floats  # T by [seller, buyer], with a zero diagonal
    from_abroad: Floats  # its transpose
    home: Floats  # T's diagonal
    wage_unit: Floats  # the wage at x = 0
    real_unit: Floats  # the real wage over exp(x) Φ^(1/θ)


class _Books(NamedTuple):
    offer: Floats  # a exp(−θ x)
    foreign: Floats  # Φ without the home term
    demand: Floats  # w L / Φ
    orders: Floats  # exports over `offer`
    surplus: Floats  # ln(exports / imports)


@kernel
def clear_markets(
    market: Market, labour: Floats, productivity: Floats, log_wages: Floats, inverse: Floats, in_sequence: bool
) -> Floats:
    """Give real wages by [row, city]: 0 where nobody works, and NaN in a row that did not clear.

    `log_wages` holds guesses, and is overwritten. `inverse` is a guess at the inverse Jacobian. Rows
    `in_sequence` pass theirs on, along with how far their guesses were out; otherwise no row depends on another.
    """
    rows, cities = labour.shape
    real, work, own = np.zeros((rows, cities)), np.empty((8, cities)), inverse.copy()
    books, supply = _Books(work[0], work[1], work[2], work[3], work[4]), work[5]
    guess, miss, drift = np.empty(cities), np.zeros(cities), np.zeros(cities)
    for row in range(rows):
        total, x, relative = labour[row].sum(), log_wages[row], productivity[row % len(productivity)]
        if total == 0.0:
            continue
        for city in range(cities):
            supply[city] = market.wage_unit[city] * max(labour[row, city] / total, LEAST_LABOUR)
            guess[city] = x[city]
            x[city] += miss[city] + drift[city]
        cleared = _clear(market, supply, relative, x, own, books, work[6], work[7])
        if in_sequence and cleared:
            _note_miss(guess, x, miss, drift)
        for city in range(cities):
            access = books.foreign[city] + market.home[city] * books.offer[city]
            wage = market.real_unit[city] * math.exp(x[city] + math.log(access) / market.elasticity)
            real[row, city] = math.nan if not cleared else wage if labour[row, city] > 0.0 else 0.0
        if not in_sequence:
            _copy(inverse.ravel(), own.ravel())
    if in_sequence:
        _copy(own.ravel(), inverse.ravel())
    return real


@leaf
def _note_miss(guess: Floats, found: Floats, miss: Floats, drift: Floats) -> None:
    """Keep the guess's error in relative wages, and its change from the row before where that is smooth."""
    level = (found.sum() - guess.sum()) / len(found)
    for city in range(len(found)):
        error = found[city] - guess[city] - level
        drift[city] = error - miss[city] if abs(error - miss[city]) < 0.01 else 0.0
        miss[city] = error


@kernel
def _clear(
    market: Market,
    supply: Floats,
    relative: Floats,
    x: Floats,
    inverse: Floats,
    books: _Books,
    step: Floats,
    trial: Floats,
) -> bool:
    """An inverse Jacobian is kept for as long as each step with it cuts the imbalance to a sixteenth."""
    imbalance, stale = _balance(market, supply, relative, x, books), False
    for _ in range(_MOST_STEPS):
        if imbalance <= _BALANCED:
            return True
        if stale:
            _invert_jacobian(market, books, inverse)
        multiply(books.surplus, inverse, step)
        length, after = 1.0, math.inf
        for _ in range(40 if stale else 1):
            for city in range(len(x)):
                trial[city] = x[city] - length * step[city]
            after, length = _balance(market, supply, relative, trial, books), length / 2
            if after < imbalance:
                break
        if after < imbalance:
            _copy(trial, x)
            imbalance, stale = after, after > imbalance / 16
        else:
            _balance(market, supply, relative, x, books)
            if stale:
                break
            stale = True
    return imbalance <= _NEARLY_BALANCED


@leaf
def _balance(market: Market, supply: Floats, relative: Floats, x: Floats, books: _Books) -> float:
    """Fill the books, and give the range of the surpluses. It includes 0, as all exports are imports."""
    offer, foreign, demand, orders, surplus = books
    for city in range(len(x)):
        offer[city] = relative[city] * math.exp(-market.elasticity * x[city])
    multiply(offer, market.abroad, foreign)
    if len(x) == 1:
        return 0.0
    for city in range(len(x)):
        demand[city] = math.exp(x[city]) * supply[city] / (foreign[city] + market.home[city] * offer[city])
    multiply(demand, market.from_abroad, orders)
    low = high = 0.0
    for city in range(len(x)):
        surplus[city] = math.log(offer[city] * orders[city] / (foreign[city] * demand[city]))
        if not math.isfinite(surplus[city]):
            return math.inf
        low, high = min(low, surplus[city]), max(high, surplus[city])
    return high - low


@kernel
def _invert_jacobian(market: Market, books: _Books, inverse: Floats) -> None:
    """Store the transpose. Only relative wages matter, so a constant is added to make the Jacobian regular."""
    cities, theta = len(inverse), market.elasticity
    bought, slopes, sold = np.empty((cities, cities)), np.empty((cities, cities)), np.empty(cities)
    for buyer in range(cities):
        access = books.foreign[buyer] + market.home[buyer] * books.offer[buyer]
        for seller in range(cities):
            pull = market.home[buyer] if seller == buyer else market.from_abroad[buyer, seller]
            bought[buyer, seller] = pull * books.offer[seller] / access
    for city in range(cities):
        for other in range(cities):
            sold[other] = market.abroad[city, other] * books.demand[other] / books.orders[city]
        multiply(sold, bought, slopes[city])
        for other in range(cities):
            supplied = market.from_abroad[city, other] * books.offer[other] / books.foreign[city]
            slopes[city, other] = theta * (slopes[city, other] + supplied - bought[city, other]) + sold[other]
            slopes[city, other] -= (1.0 + theta) * ((city == other) + 1.0 / cities)
    _invert_transposed(slopes, inverse)


@leaf
def _invert_transposed(matrix: Floats, inverse: Floats) -> None:
    """Gauss–Jordan with pivoting, which spoils `matrix`. Unlike LAPACK's, a singular one gives NaN and no error."""
    size = len(matrix)
    for row in range(size):
        for column in range(size):
            inverse[row, column] = row == column
        for column in range(row):
            matrix[row, column], matrix[column, row] = matrix[column, row], matrix[row, column]
    for step in range(size):
        pivot = step
        for row in range(step + 1, size):
            pivot = row if abs(matrix[row, step]) > abs(matrix[pivot, step]) else pivot
        scale = 1.0 / matrix[pivot, step]
        for side in (matrix, inverse):
            for column in range(size):
                side[pivot, column], side[step, column] = side[step, column], side[pivot, column] * scale
        for row in range(size):
            factor = matrix[row, step]
            if row != step:
                for column in range(size):
                    matrix[row, column] -= factor * matrix[step, column]
                    inverse[row, column] -= factor * inverse[step, column]


@leaf
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]
