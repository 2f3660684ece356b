"""Whole paths: the replications', the mean field's, and how fast they meet as N grows. Theory says as N^−½."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from epimigrate.analysis.validation.equations.base import Fault, in_cities
from epimigrate.analysis.validation.equations.system import Course, System
from epimigrate.analysis.validation.pairing import Pairing, align
from epimigrate.core.machine import usable_cores
from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.by_name import for_mean_field, new_engine
from epimigrate.engines.threads import PassThreads
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.plan import plan_job
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.limits import MOST_PEOPLE
from epimigrate.scenarios.loading import load
from epimigrate.tick.job import Job
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

_KEPT_VALUES = 10_000_000
_MINOR = 0.1  # of the mean field's illness


def simulations(job: Job, replications: range) -> Iterator[Simulation]:
    """Give each batch in turn, at tick 0."""
    model = Model(job.scenario, job.rule, job.disease)
    size = plan_job(job, len(replications), 1).batch_size
    with PassThreads(plan_job(job, 1, usable_cores()).threads_per_batch) as pass_threads:
        for start in range(0, len(replications), size):
            batch = replications[start : start + size]
            yield Simulation(model, new_engine(job.engine, job.scenario, batch, job.seed, pass_threads))


def mean_field(system: System, start: Floats) -> Floats:
    """Follow the equations from [state, group, place], giving [tick, state, city]. It is NaN once they fail."""
    if system.scenario.spec.traits.names:
        system = System(for_mean_field(system.scenario))
        start = MeanField(system.scenario, range(1), 0).counts[0]
    course = Course(system, start[None])
    path = np.full((system.scenario.ticks + 1, len(start), start.shape[2]), np.nan)
    path[0] = start.sum(axis=1)
    with contextlib.suppress(Fault, SolverError), np.errstate(all="ignore"):
        for tick in range(1, len(path)):
            course.follow()
            path[tick] = course.now.counts[0].sum(axis=1)
    return in_cities(system.scenario, path)


class Paths:
    """Keeps as many replications as a figure needs, and how ill each one was."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._kept: list[Floats] = []
        self._illness: list[Floats] = []  # person-ticks, in those replications where the infection died out

    def add(self, batch: Floats) -> None:
        """Add [replication, tick, state, city]."""
        if sum(kept.size for kept in self._kept) < _KEPT_VALUES:
            self._kept.append(batch)
        ill = batch[:, :, self.scenario.disease.carrying].sum(axis=(2, 3))
        self._illness.append(ill.sum(axis=1)[ill[:, -1] == 0])

    def kept(self) -> Floats:
        return np.concatenate(self._kept)

    def early_extinctions(self, path: Floats) -> int:
        """Count the replications that died out with under a tenth of the mean field's illness."""
        return int((np.concatenate(self._illness) < _MINOR * path[:, self.scenario.disease.carrying].sum()).sum())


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
    reference = align(job.scenario, reference)
    pairing, path, squares = Pairing(job.scenario, reference), None, []
    for simulation in simulations(job, replications):
        engine = simulation.engine
        if path is None:
            path = mean_field(System(reference, job.scenario), pairing.counts(engine.counts).mean(axis=0))
        squares.append(np.zeros(len(engine.counts)))
        for expected in path[1:]:
            simulation.step()
            squares[-1] += ((pairing.by_city(engine.counts) - expected) ** 2).sum(axis=(1, 2))
            on_tick(len(engine.counts))
    return np.concatenate(squares) / max(job.scenario.ticks, 1) / float(max(job.scenario.population, 1)) ** 2
