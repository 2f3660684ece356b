"""Exact binomial draws from the counter-based generator.

Small means use inversion. Large ones use the BTRS method of "The generation of binomial random
variates" (Hörmann, 1993). Both map nearby probabilities to nearby draws, so paired runs stay close.
"""

import math

import numpy as np

from epimigrate.kernels.random.counters import uniform
from epimigrate.kernels.runtime.jit import leaf

_COUNTER_BITS = np.uint64(16)  # each draw owns 65,536 counters, for its rejected attempts
_NEAR_MODE = 15  # up to here a product is quicker than logarithms, and cannot overflow
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@leaf
def binomial(key: np.uint64, slot: int, trials: int, chance: float) -> int:
    """Give the draw numbered `slot` in the key's stream."""
    if trials == 0 or chance <= 0.0:
        return 0
    if chance >= 1.0:
        return trials
    counter = np.uint64(slot) << _COUNTER_BITS
    rarer = min(chance, 1.0 - chance)
    if trials * rarer < 10.0:
        drawn = _by_inversion(uniform(key, counter), trials, rarer)
    else:
        drawn = _by_rejection(key, counter, float(trials), rarer)
    return drawn if chance <= 0.5 else trials - drawn


@leaf
def _by_inversion(draw: float, trials: int, chance: float) -> int:
    if draw < 1.0 - trials * chance:  # a cheap lower bound on the chance of none
        return 0
    odds = chance / (1.0 - chance)
    mass = math.exp(trials * math.log1p(-chance))
    drawn = 0
    while draw >= mass and drawn < trials and (mass > 1e-18 or drawn < 10):
        draw -= mass
        drawn += 1
        mass *= odds * (trials - drawn + 1) / drawn
    return drawn


@leaf
def _by_rejection(key: np.uint64, counter: np.uint64, n: float, p: float) -> int:
    spread = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u = uniform(key, counter) - 0.5
        v = uniform(key, counter + np.uint64(1))
        counter += np.uint64(2)
        margin = 0.5 - abs(u)
        k = np.floor((2.0 * a / margin + b) * u + n * p + 0.5)
        if margin >= 0.07 and v * b <= 0.92 * b - 4.2:
            return int(k)
        if 0.0 <= k <= n:
            height = v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)
            if _is_under_mass(height, n, p, k):
                return int(k)


@leaf
def _is_under_mass(height: float, n: float, p: float, k: float) -> bool:
    mode = np.floor((n + 1.0) * p)
    if abs(k - mode) <= _NEAR_MODE:
        above, below = mass_ratio(n, p, min(k, mode), max(k, mode))
        return height * below <= above if k >= mode else height * above <= below
    log_height = math.log(height)
    estimate, error = normal_log_mass(n, p, k)
    if abs(log_height - estimate) > error:
        return log_height < estimate
    return log_height <= log_mass(n, p, k)


@leaf
def mass_ratio(n: float, p: float, low: float, high: float) -> tuple[float, float]:
    """Give the chance of `high` over that of `low`, as a numerator and a denominator."""
    above = below = 1.0
    for step in range(int(high - low)):
        above *= (n - low - step) * p
        below *= (low + step + 1.0) * (1.0 - p)
    return above, below


@leaf
def normal_log_mass(n: float, p: float, k: float) -> tuple[float, float]:
    """Estimate `log_mass` with a bound on the error, as in "Binomial random variate generation" (1988)."""
    distance, precision = abs(k - np.floor((n + 1.0) * p)), 1.0 / (n * p * (1.0 - p))
    error = distance * precision * ((distance * (distance * (1 / 3) + 0.625) + 1 / 6) * precision + 0.5)
    return -0.5 * distance * distance * precision, error if (distance + 1.0) * precision < 0.5 else math.inf


@leaf
def log_mass(n: float, p: float, k: float) -> float:
    """Give the log of k's chance over the mode's. A difference of log-factorials would lose every digit at large n."""
    mode = float(np.floor((n + 1.0) * p))
    return (
        (mode + 0.5) * math.log1p((mode - k) / (k + 1.0))
        + (n - mode + 0.5) * math.log1p((k - mode) / (n - k + 1.0))
        + (k - mode) * math.log(p * (n - k + 1.0) / ((1.0 - p) * (k + 1.0)))
        + (_stirling_error(mode) + _stirling_error(n - mode))
        - (_stirling_error(k) + _stirling_error(n - k))
    )


@leaf
def _stirling_error(k: float) -> float:
    if k < 16.0:
        return math.lgamma(k + 1.0) - (k + 0.5) * math.log(k + 1.0) + k + 1.0 - _HALF_LOG_TWO_PI
    x = 1.0 / (k + 1.0)
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260 - x * x / 1680)))
