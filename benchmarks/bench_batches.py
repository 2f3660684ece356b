"""Many sets of parameters: what a point costs beside a replication, and a million points beside NumPy's draws."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import epimigrate as em
from benchmarks.measuring import Figure, median_ratio

MILLION, TICKS = 1_000_000, 100
SWEPT = {  # each with a key, its value and the number of points
    "outbreak": ("disease.transmission", 0.3, 500),
    "three-cities": ("disease.transmission", 0.3, 1_000),
    "two-patch": ("cities.Germany.transmission", 2.1e-8, 200),
}
ONE_CITY = {
    "ticks": TICKS,
    "disease": {"kind": "sird", "transmission": 0.3, "recovery": 0.1, "death": 0.01},
    "cities": [{"name": "town", "population": 100_000, "infected": 10}],
}


def measure() -> Iterator[Figure]:
    for name, (key, value, points) in SWEPT.items():
        scenario, vary = em.load(name), {key: value * np.linspace(0.5, 1.5, points)}
        replicate = partial(em.run, scenario, engine="counts", replications=points, seed=1, threads=1)
        for engine in ("meanfield", "counts"):
            sweep = partial(em.sweep, scenario, vary, engine=engine, replications=1, seed=1, threads=1)
            ratio = median_ratio(sweep, replicate, rounds=3)
            yield Figure(f"A point of a sweep of {name} in {engine}, in replications of counts", ratio, at_most=2)
    random, drawn = np.random.default_rng(1), np.empty(MILLION // 100)

    def draw() -> None:
        for _ in range(100 * TICKS):
            random.random(out=drawn)

    keys, values = ["disease.transmission", "disease.recovery"], random.uniform([0.1, 0.05], [0.6, 0.3], (MILLION, 2))
    million = partial(em.evaluate, em.load(ONE_CITY), keys, values, ["cases", "peak_infected"], threads=1)
    yield Figure(
        "A million points of one city: NumPy draws for each point and tick", median_ratio(million, draw, 3), at_most=30
    )
