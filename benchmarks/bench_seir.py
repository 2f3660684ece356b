"""Stochastic SEIR against the ODE, the final-size relation and the chance of extinction."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

import epimigrate as em
from benchmarks.measuring import Figure


def infected(changes: dict[str, Any], engine: str, replications: int = 1) -> np.ndarray:
    """Give `two-patch`'s infected as shares of everyone, by [replication, tick and city]. One in 830 starts exposed."""
    scenario = em.load("two-patch", {"ticks": 20, "cities.Germany.exposed": 100_000, **changes})
    counts = em.run(scenario, engine=engine, replications=replications, seed=1, progress=False).counts
    return np.asarray(counts.infected.to_numpy().reshape(replications, -1) / scenario.population)


def distance(engine: str, scale: float, substeps: int, replications: int) -> float:
    """Give the runs' root-mean-square distance from the ODE."""
    runs = infected({"scale": scale, "disease.substeps": substeps}, engine, replications)
    return float(np.sqrt(((runs - infected({}, "meanfield")) ** 2).mean()))


def one_city(people: int, cases: int, ticks: int, r0: float) -> dict[str, Any]:
    disease = {"kind": "seir", "transmission": r0 / 2, "onset": 1.0, "recovery": 0.5}
    return {"ticks": ticks, "disease": disease, "cities": [{"name": "A", "population": people, "infected": cases}]}


def final_size(r0: float, start: float) -> float:
    """Solve s = (1 − start) · exp(−R0 (1 − s)), and give the share newly infected."""
    return float(1 - start - brentq(lambda s: s - (1 - start) * math.exp(-r0 * (1 - s)), 0, 1 - start))


def cases(scenario: dict[str, Any], engine: str, replications: int) -> np.ndarray:
    return np.asarray(em.run(scenario, engine=engine, replications=replications, seed=1, progress=False).outcomes.cases)


def measure() -> Iterator[Figure]:
    for engine, sizes in (("counts", [(1e-3, 16), (0.1, 160), (10, 1600)]), ("agents", [(1e-5, 4), (1e-3, 40)])):
        gaps = [distance(engine, scale, substeps, 20 if engine == "counts" else 8) for scale, substeps in sizes]
        for step in range(1, len(sizes)):
            label = f"{engine}: gap to the ODE falls, with 100 × the people and 10 × the sub-steps"
            yield Figure(label, gaps[step - 1] / gaps[step], at_least=5)
    yield Figure(
        "counts: gap falls with twice the sub-steps", distance("counts", 1e5, 88, 1) / distance("counts", 1e5, 176, 1)
    )
    yield Figure("final size at R0 = 2 in theory, %", 100 * final_size(2.0, 0.01))
    for engine, people, replications in (("meanfield", 10**6, 1), ("counts", 10**6, 20), ("agents", 10**4, 20)):
        size = cases(one_city(people, people // 100, 80, 2.0), engine, replications).mean() / people
        yield Figure(f"{engine}: final size, %", 100 * size)
    for engine, people, replications in (("counts", 10**6, 10_000), ("agents", 1000, 2000)):
        died_out = (cases(one_city(people, 1, 40, 3.0), engine, replications) < 50).mean()
        error = math.sqrt(2 / 9 / replications)
        yield Figure(
            f"{engine}: outbreaks that die out at R0 = 3, % (theory 33.33 ± {100 * error:.2f})", 100 * died_out
        )
