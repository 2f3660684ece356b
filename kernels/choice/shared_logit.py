"""Logit choice with one exponential for each city, in place of one for each route.

That needs one dispersion at every origin, and values close enough that no weight underflows. The rates are those of
rates.py but for rounding, so the hospital paper's model, whose stored runs rest on every digit, does not use it.
"""

import math

import numpy as np

from epimigrate.kernels.choice.rates import Choice, Menu
from epimigrate.kernels.runtime.jit import Floats, Integers, leaf

_WIDEST = 200.0  # between two cities' values, over the dispersion


@leaf
def fill_appeal(menu: Menu, values: Floats, strength: float, appeal: Floats) -> bool:
    """Fill in exp((strength · value − the best) / dispersion), by [group, city], and say whether that can serve."""
    first, ease = menu.first, menu.ease
    for group in range(len(values)):
        for origin in range(len(first) - 1):
            if first[origin] < first[origin + 1] and ease[group, first[origin]] != ease[group, 0]:
                return False
        best, sharpness = values[group, 0], strength * ease[group, 0]
        for city in range(values.shape[1]):
            best = max(best, values[group, city])
        for city in range(values.shape[1]):
            loss = sharpness * (best - values[group, city])
            if not loss < _WIDEST:
                return False
            appeal[group, city] = math.exp(-loss)
    return True


@leaf
def choose_by_appeal(menu: Menu, city_of: Integers, appeal: Floats, choice: Choice) -> None:
    (_, _, first, destination, natural, ease, max_rate), (rates, slopes, pools) = menu, choice
    for group in range(len(appeal)):
        sharpness = ease[group, 0]
        for origin in range(len(city_of)):
            start, stop, natural_stay, weights = first[origin], first[origin + 1], 1.0, 0.0
            for route in range(start, stop):
                rates[group, route] = natural[group, route] * appeal[group, np.uint64(city_of[destination[route]])]
                natural_stay -= natural[group, route]
                weights += rates[group, route]
            leaving, pool = 1.0, 1.0 / sharpness
            if natural_stay > 1e-12:  # less is the rounding of rates that sum to 1
                leaving = weights / (weights + natural_stay * appeal[group, np.uint64(city_of[origin])])
            if leaving > max_rate[group, origin]:
                leaving = max_rate[group, origin]
                pool = pool / leaving if leaving > 0.0 else 0.0
            scale = leaving / weights if weights > 0.0 else 0.0
            pools[group, origin] = pool if weights > 0.0 else 0.0
            for route in range(start, stop):
                rates[group, route] *= scale
                slopes[group, route] = sharpness * rates[group, route]
