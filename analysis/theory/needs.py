"""The people and the replications that a wanted accuracy takes.

Scaling everything by k, the starting cases too, divides a relative spread s by √k, and takes the chance q of dying out
at the start to qᵏ. With z = 1.96:

    95% of runs are within `error` of the mean field    k = max((z s / error)², ln 0.05 / ln q)
    the mean of R runs is within `precision`             R = (z / precision)² (s² + q) / (1 − q)
"""

import math

Z = 1.959964


def population_for(error: float, spread: float, dying_out: float, population: int) -> float:
    surviving = math.log(0.05) / math.log(dying_out) if dying_out else 0.0
    return float(math.ceil(population * max((Z * spread / error) ** 2, surviving)))


def replications_for(precision: float, spread: float, dying_out: float) -> float:
    return float(max(math.ceil((Z / precision) ** 2 * (spread**2 + dying_out) / (1 - dying_out)), 1))
