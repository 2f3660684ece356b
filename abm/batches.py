"""Run one batch of replications, and turn it into tables."""

import threading
import time
from collections.abc import Callable
from typing import Any

from epimigrate.engines.choose import new_engine
from epimigrate.engines.crew import Crew
from epimigrate.job import Job
from epimigrate.model import Model
from epimigrate.results.recorder import Recorder, Tables
from epimigrate.simulation import Simulation

TickListener = Callable[[int], None]  # told how many replications have just finished a tick
Digest = Callable[[Recorder], Tables]  # makes the tables that the caller wants, where the batch ran


def run_batch(
    job: Job, model: Model, replications: range, threads: int, on_tick: TickListener, digest: Digest = Recorder.tables
) -> Tables:
    with Crew(threads) as crew:
        engine = new_engine(job.engine, job.scenario, replications, job.seed, crew)
        simulation = Simulation(model, engine)
        recorder = Recorder(job, simulation)
        for _ in range(job.scenario.ticks):
            recorder.record(simulation.step())
            on_tick(len(replications))
    return digest(recorder)


class BatchRunner:
    """Runs any batch of one job, on any thread or machine. Each process builds the model once."""

    def __init__(self, job: Job, digest: Digest) -> None:
        self.job, self._digest = job, digest
        self._model: Model | None = None
        self._building = threading.Lock()

    def __call__(
        self, replications: range, threads: int = 1, on_tick: TickListener = lambda _: None
    ) -> tuple[Tables, float]:
        """Give the batch's tables, and the seconds that it took."""
        with self._building:
            model = self._model = self._model or Model(self.job.scenario, self.job.rule, self.job.disease)
        start = time.perf_counter()
        tables = run_batch(self.job, model, replications, threads, on_tick, self._digest)
        return tables, time.perf_counter() - start

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchRunner, (self.job, self._digest)
