"""Where batches run: what every kind of worker provides, and local threads."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Protocol

from epimigrate.batches import BatchRunner, TickListener
from epimigrate.job import Job
from epimigrate.plan import Plan, plan_job
from epimigrate.results.recorder import Tables

Promise = Callable[[], tuple[Tables, float]]  # waits for a batch, and gives its tables and its seconds


class Workers(Protocol):
    def plan(self, job: Job, replications: int) -> Plan:
        """Plan a job, as part of this many replications in all."""

    def room(self, plan: Plan) -> int:
        """Say how many batches may be started and not yet read."""

    def start(self, runner: BatchRunner, replications: range, plan: Plan, on_tick: TickListener) -> Promise: ...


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


@contextlib.contextmanager
def local_threads(threads: int) -> Iterator[Workers]:
    abandoned = threading.Event()
    with ThreadPoolExecutor(threads) as pool:
        try:
            yield Threads(pool, threads, abandoned)
        finally:
            abandoned.set()
