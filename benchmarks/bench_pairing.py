"""How much shared random numbers cut the variance of a difference, for 2% more transmission."""

import math
from collections.abc import Iterator

import epimigrate as em
from benchmarks.measuring import Figure


def measure() -> Iterator[Figure]:
    for name in ("three-cities", "outbreak"):
        change = {"disease.transmission": 1.02 * em.load(name).to_dict()["disease"]["transmission"]}
        for engine in ("agents", "counts"):
            table = em.compare(name, change=change, engine=engine, replications=400, seed=1).table
            ratios = table.set_index("outcome")["variance_ratio"]
            for outcome in ("cases", "deaths", "peak_infected", "peak_tick"):
                if math.isfinite(ratios[outcome]):  # everyone in three-cities falls ill, so its cases do not vary
                    label = f"Unpaired over paired variance: {name}, {engine}, {outcome}"
                    yield Figure(label, ratios[outcome], at_least=None if outcome == "peak_tick" else 5)
