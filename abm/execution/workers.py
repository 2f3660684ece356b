"""Running one batch of replications, and the threads or machines that do it."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from epimigrate.engines.base import Numbering
from epimigrate.engines.by_name import new_engine
from epimigrate.engines.threads import PassThreads
from epimigrate.execution.plan import Plan, plan_job
from epimigrate.execution.variation import Variation
from epimigrate.results.recorder import Recorder
from epimigrate.storage.parquet import Tables
from epimigrate.tick.job import Job
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
TickListener = Callable[[int], None]  # told how many replications have just finished a tick
Digest = Callable[[Recorder], Tables]  # makes the tables that the caller wants, where the batch ran


def run_batch(
    job: Job,
    model: Model,
    replications: Numbering,
    threads: int,
    on_tick: TickListener,
    digest: Digest = Recorder.tables,
) -> Tables:
    with PassThreads(threads) as pass_threads:
        engine = new_engine(job.engine, job.scenario, replications, job.seed, pass_threads)
        simulation = Simulation(model, engine)
        recorder = Recorder(job, simulation)
        for _ in range(job.scenario.ticks):
            recorder.record(simulation.step())
            on_tick(len(replications))
    return digest(recorder)


class BatchRunner:
    """Runs any batch of one job, on any thread or machine. Each process builds the model once.

    With a variation, a batch is a range of its rows, and has a model of its own.
    """

    def __init__(self, job: Job, digest: Digest, variation: Variation | None = None) -> None:
        self.job, self._digest, self._variation = job, digest, variation
        self._model: Model | None = None
        self._building = threading.Lock()

    def __call__(
        self, replications: range, threads: int = 1, on_tick: TickListener = lambda _: None
    ) -> tuple[Tables, float]:
        """Give the batch's tables, and the seconds that it took."""

        def run_varied(job: Job, numbers: Numbering) -> Tables:
            return run_batch(job, Model(job.scenario, job.rule, job.disease), numbers, threads, on_tick, self._digest)

        if self._variation is not None:
            start = time.perf_counter()
            return self._variation.run(self.job, replications, run_varied), time.perf_counter() - start
        with self._building:
            model = self._model = self._model or Model(self.job.scenario, self.job.rule, self.job.disease)
        start = time.perf_counter()
        tables = run_batch(self.job, model, replications, threads, on_tick, self._digest)
        return tables, time.perf_counter() - start

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchRunner, (self.job, self._digest, self._variation)


Promise = Callable[[], tuple[Tables, float]]  # waits for a batch, and gives its tables and its seconds


class Workers(Protocol):
    def plan(self, job: Job, replications: int) -> Plan:
        """Plan a job, as part of this many replications in all."""

    def room(self, plan: Plan) -> int:
        """Say how many batches may be started and not yet read."""

    def start(self, runner: BatchRunner, replications: range, plan: Plan, on_tick: TickListener) -> Promise: ...

    def width(self) -> int:
        """Say how many things can run at once."""

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Do other work than a job's. A cluster is sent the function once, however often it is used."""


class Threads:
    def __init__(self, pool: ThreadPoolExecutor, threads: int, abandoned: threading.Event) -> None:
        self._pool, self._threads, self._abandoned = pool, threads, abandoned

    def plan(self, job: Job, replications: int) -> Plan:
        return plan_job(job, replications, self._threads)

    def room(self, plan: Plan) -> int:
        return plan.batches_at_once + (plan.batches_at_once > 1)

    def start(self, runner: BatchRunner, replications: range, plan: Plan, on_tick: TickListener) -> Promise:
        if plan.batches_at_once == 1:
            return functools.partial(runner, replications, plan.threads_per_batch, on_tick)

        def tick_or_stop(finished: int) -> None:
            if self._abandoned.is_set():
                raise CancelledError
            on_tick(finished)

        return self._pool.submit(runner, replications, plan.threads_per_batch, tick_or_stop).result

    def width(self) -> int:
        return self._threads

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return list((self._pool.map if len(items) > 1 else map)(function, items))


@contextlib.contextmanager
def local_threads(threads: int) -> Iterator[Workers]:
    abandoned = threading.Event()
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield Threads(pool, threads, abandoned)
        finally:
            abandoned.set()
