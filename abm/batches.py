"""Run batches of replications on local threads, and hand their tables over in order."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from epimigrate.engines.choose import new_engine
from epimigrate.engines.crew import Crew
from epimigrate.job import Job
from epimigrate.model import Model
from epimigrate.plan import Plan
from epimigrate.results.recorder import Recorder, Tables
from epimigrate.simulation import Simulation

TickListener = Callable[[int], None]  # told how many replications have just finished a tick


def run_batch(job: Job, model: Model, replications: range, threads: int, on_tick: TickListener) -> Tables:
    with Crew(threads) as crew:
        engine = new_engine(job.engine, job.scenario, replications, job.seed, crew)
        simulation = Simulation(model, engine)
        recorder = Recorder(job, simulation)
        for _ in range(job.scenario.ticks):
            recorder.record(simulation.step())
            on_tick(len(replications))
    return recorder.tables()


def run_batches(job: Job, plan: Plan, batches: Iterable[range], on_tick: TickListener) -> Generator[Tables, None, None]:
    """Few batches are ahead of the reader at any time, so memory does not grow with their number."""
    model = Model(job.scenario, job.rule, job.disease)
    if plan.batches_at_once == 1:
        yield from (run_batch(job, model, batch, plan.threads_per_batch, on_tick) for batch in batches)
        return
    abandoned = threading.Event()

    def tick_or_stop(replications: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        on_tick(replications)

    with ThreadPoolExecutor(plan.batches_at_once) as pool, contextlib.ExitStack() as cleanup:
        cleanup.callback(abandoned.set)
        pending: deque[Future[Tables]] = deque()
        for batch in batches:
            pending.append(pool.submit(run_batch, job, model, batch, plan.threads_per_batch, tick_or_stop))
            if len(pending) > plan.batches_at_once:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
