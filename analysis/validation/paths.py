"""Whole paths: the replications', and the mean field's."""

import contextlib
from collections.abc import Iterator

import numpy as np

from epimigrate.analysis.equations.base import Fault
from epimigrate.analysis.equations.system import Course, System
from epimigrate.engines.choose import new_engine
from epimigrate.engines.crew import Crew
from epimigrate.errors import SolverError
from epimigrate.job import Job
from epimigrate.model import Model
from epimigrate.plan import plan_job
from epimigrate.resources import usable_cores
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.simulation import Simulation

_KEPT_VALUES = 10_000_000
_MINOR = 0.1  # of the mean field's illness


def simulations(job: Job, replications: range) -> Iterator[Simulation]:
    """Give each batch in turn, at tick 0."""
    model = Model(job.scenario, job.rule, job.disease)
    size = plan_job(job, len(replications), 1).batch_size
    with Crew(plan_job(job, 1, usable_cores()).threads_per_batch) as crew:
        for start in range(0, len(replications), size):
            batch = replications[start : start + size]
            yield Simulation(model, new_engine(job.engine, job.scenario, batch, job.seed, crew))


def mean_field(system: System, start: Floats) -> Floats:
    """Follow the equations from [state, group, city], giving [tick, state, city]. It is NaN once they fail."""
    course = Course(system, start[None])
    path = np.full((system.scenario.ticks + 1, len(start), start.shape[2]), np.nan)
    path[0] = start.sum(axis=1)
    with contextlib.suppress(Fault, SolverError), np.errstate(all="ignore"):
        for tick in range(1, len(path)):
            course.follow()
            path[tick] = course.now.counts[0].sum(axis=1)
    return path


def ill_states(scenario: Scenario) -> list[int]:
    return [index for index, state in enumerate(scenario.states) if state.endswith(("exposed", "infected"))]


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
        ill = batch[:, :, ill_states(self.scenario)].sum(axis=(2, 3))
        self._illness.append(ill.sum(axis=1)[ill[:, -1] == 0])

    def kept(self) -> Floats:
        return np.concatenate(self._kept)

    def early_extinctions(self, path: Floats) -> int:
        """Count the replications that died out with under a tenth of the mean field's illness."""
        return int((np.concatenate(self._illness) < _MINOR * path[:, ill_states(self.scenario)].sum()).sum())
