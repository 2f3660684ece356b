"""What interventions and a model of flows add to loading a scenario at the limits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import epimigrate as em
from benchmarks.measuring import Figure, median_ratio

DISEASE = {"kind": "sird", "transmission": 0.3, "recovery": 0.1}


def scenario(size: int, natural_rate: object, **more: object) -> dict[str, object]:
    random = np.random.default_rng(0)
    cities = {
        "name": [f"town {number}" for number in range(size)],
        "population": np.round(500 * (1 + random.pareto(1.1, size))),
        "latitude": random.uniform(35, 60, size).round(4),
        "longitude": random.uniform(-10, 30, size).round(4),
    }
    migration = {"natural_rate": natural_rate}
    return {"ticks": 365, "disease": DISEASE, "cities": pd.DataFrame(cities), "migration": migration, **more}


def measure() -> Iterator[Figure]:
    plain = scenario(1001, 1e-5)
    for label, where in (("everywhere", lambda _: {}), ("in one city each", lambda n: {"cities": [f"town {n}"]})):
        changes = [{"start": 1 + n, "end": 200 + n, "scale": {"natural_rate": 0.9}, **where(n)} for n in range(100)]
        ratio = median_ratio(lambda given=plain | {"interventions": changes}: em.load(given), lambda: em.load(plain))
        yield Figure(f"100 interventions on a million routes, {label}, over none", ratio, at_most=5)
    unjoined, gravity = scenario(50_000, 0), scenario(50_000, {"model": "gravity", "moving": 0.002})
    ratio = median_ratio(lambda: em.load(gravity), lambda: em.load(unjoined), rounds=3)
    yield Figure("gravity over 50,000 cities, over the same cities with no routes", ratio, at_most=5)
