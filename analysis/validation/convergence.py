"""How fast runs approach the mean-field path as the population grows. Theory says as N^−½."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from epimigrate.analysis.equations.system import System
from epimigrate.analysis.validation.pairing import Pairing
from epimigrate.analysis.validation.paths import mean_field, simulations
from epimigrate.errors import InputError
from epimigrate.job import Job
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.limits import MOST_PEOPLE
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.scenario import Scenario

_DECADES = np.array([1.0, 10.0, 100.0, 1000.0])


@dataclass(frozen=True, eq=False)
class Convergence:
    """`table` has a row for each size: `scale`, `population`, `distance` and its `standard_error`."""

    engine: str
    table: pd.DataFrame
    slope: float  # of ln distance on ln population; NaN if a size has no distance
    standard_error: float


def choose_factors(job: Job, asked: bool | Sequence[float]) -> list[float]:
    """Give the multiples of the scenario's size to run at, or none if no study is wanted."""
    if asked is False:
        return []
    if job.engine == "meanfield":
        raise InputError("convergence: engine 'meanfield' has no noise to shrink. Use engine 'agents' or 'counts'.")
    if asked is True:
        return list(_DECADES / (1000.0 if 1000 * job.scenario.population > MOST_PEOPLE else 1.0))
    factors = list(asked) if isinstance(asked, Sequence | np.ndarray) else []
    if not all(isinstance(each, Real) and 0 < each < np.inf for each in factors) or len(set(factors)) < 2:
        raise InputError(f"convergence: give True, or two or more different factors above 0, not {asked!r:.60}.")
    return sorted(map(float, set(factors)))


def study(
    job: Job, reference: Scenario, factors: Sequence[float], replications: int, on_tick: Callable[[int], None]
) -> Convergence:
    rows = []
    for number, factor in enumerate(factors, start=1):
        simulated, equations = (load(each, {"scale": each.spec.scale * factor}) for each in (job.scenario, reference))
        own = range(number * replications, (number + 1) * replications)  # so that the sizes share no luck
        squares = _squared_distances(replace(job, scenario=simulated), equations, own, on_tick)
        distance = np.sqrt(squares.mean())
        error = squares.std(ddof=1) / (2.0 * distance * np.sqrt(len(own))) if len(own) > 1 and distance else np.nan
        rows.append((simulated.spec.scale, simulated.population, distance, error))
    table = pd.DataFrame(rows, columns=["scale", "population", "distance", "standard_error"])
    if not (table.distance > 0).all() or table.population.nunique() < 2:
        return Convergence(job.engine, table, np.nan, np.nan)
    sizes = np.log(table.population.to_numpy(float))
    weights = (sizes - sizes.mean()) / (sizes.var() * len(sizes))
    error = np.linalg.norm(weights * (table.standard_error / table.distance))
    return Convergence(job.engine, table, float(weights @ np.log(table.distance)), float(error))


def _squared_distances(job: Job, reference: Scenario, replications: range, on_tick: Callable[[int], None]) -> Floats:
    """Give each replication's mean over ticks of Σ (count − path)² / everyone², summed over states and cities."""
    pairing, path, squares = Pairing(job.scenario, reference), None, []
    for simulation in simulations(job, replications):
        engine = simulation.engine
        if path is None:
            path = mean_field(System(reference, job.scenario), pairing.counts(engine.counts).mean(axis=0))
        squares.append(np.zeros(len(engine.counts)))
        for expected in path[1:]:
            simulation.step()
            squares[-1] += ((pairing.counts(engine.counts).sum(axis=2) - expected) ** 2).sum(axis=(1, 2))
            on_tick(len(engine.counts))
    return np.concatenate(squares) / max(job.scenario.ticks, 1) / float(max(job.scenario.population, 1)) ** 2
