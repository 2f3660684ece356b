"""What the land market costs a run, and how often the perfect-foresight search fails near a threshold."""

import functools
from collections.abc import Iterator

import numpy as np

import epimigrate as em
from benchmarks.measuring import Figure, median_times
from epimigrate.analysis.papers.sorting.example import drawn_economies

_RULES = (
    {"migration.rule": "natural", "migration.natural_rate": 0.01},
    {"migration.expectations": "stationary"},
    {"migration.expectations": "perfect-foresight"},
)


def measure() -> Iterator[Figure]:
    run = functools.partial(em.run, engine="counts", replications=200, seed=1, threads=1, progress=False)
    natural, stationary, foresight = median_times(
        *(functools.partial(run, em.load("sorting", changes)) for changes in _RULES), rounds=3
    )
    yield Figure("Time under sorting, over that under natural rates", stationary / natural)
    yield Figure("Time under perfect foresight, over that under stationary expectations", foresight / stationary)
    yield Figure("Failed searches in 200 cases near a threshold", _failed_searches(), at_most=0)


def _failed_searches() -> int:
    generator, failures = np.random.default_rng(1), 0
    for economy in drawn_economies() * 5:
        start = generator.uniform(0.0, 0.5, 2)
        changes = {
            "migration.expectations": "perfect-foresight",
            "migration.cost": abs(economy.threshold(start, 0)) * generator.uniform(0.8, 1.1),
            "migration.discount": economy.discount,
            "disease.recovery": economy.recovery[0],
        }
        for city in range(2):
            changes[f"cities.{city}.transmission"] = economy.transmission[city]
            changes[f"cities.{city}.infected"] = round(100_000 * start[city])
        try:
            em.rates(em.load("sorting", changes))
        except em.SolverError:
            failures += 1
    return failures
