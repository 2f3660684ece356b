"""Cut work into batches, give them to threads or a cluster, and hand their tables over in order, showing progress."""

import contextlib
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from epimigrate.core.machine import usable_cores
from epimigrate.errors import InputError, SolverError, require
from epimigrate.execution.plan import BatchSizer
from epimigrate.execution.variation import Variation
from epimigrate.execution.workers import BatchRunner, Digest, Promise, TickListener, Workers, local_threads
from epimigrate.storage.parquet import Tables
from epimigrate.tick.job import Job, whole_option


@contextlib.contextmanager
def progress_bar(label: str, total: int, *, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Give a function that advances the bar, from any thread. The bar is erased at the end."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"


class Work(NamedTuple):
    job: Job
    replications: range
    digest: Digest
    label: str = ""  # names the job in an error, where there are several
    variation: Variation | None = None  # `replications` are then some of its rows


def open_workers(threads: int | None, scheduler: Scheduler) -> contextlib.AbstractContextManager[Workers]:
    threads = usable_cores() if threads is None else whole_option("threads", threads, 1, 4096)
    if scheduler is None:
        return local_threads(threads)
    require("distributed", "cluster")
    from epimigrate.execution.cluster import connect

    return connect(scheduler)


def dispatch(
    workers: Workers, work: Iterable[Work], total: int, advance: Callable[[float], None], *, checkpointed: bool
) -> Iterator[Tables]:
    """Few batches are ahead of the reader at any time, so memory does not grow with their number.

    `total` is the replications in all the work, and `advance` is told of them as they finish. Batches
    that are `checkpointed` are kept short, so that a kill loses little.
    """
    pace = BatchSizer()
    pending: deque[tuple[Work, int, Promise]] = deque()

    def oldest() -> Tables:
        item, size, promise = pending.popleft()
        with labelled(item.label):
            tables, seconds = promise()
        pace.note(size, seconds)
        return tables

    for item in work:
        with labelled(item.label):
            plan = workers.plan(item.job, total)
        runner, left = BatchRunner(item.job, item.digest, item.variation), item.replications
        while left:
            size = min(len(left), plan.batch_size, pace.size if checkpointed else len(left))
            pending.append((item, size, workers.start(runner, left[:size], plan, _by_tick(item.job, advance))))
            left = left[size:]
            while len(pending) >= workers.room(plan):
                yield oldest()
    while pending:
        yield oldest()


def _by_tick(job: Job, advance: Callable[[float], None]) -> TickListener:
    return lambda replications: advance(replications / max(job.scenario.ticks, 1))


@contextlib.contextmanager
def labelled(label: str) -> Iterator[None]:
    """Say in any failure which of several jobs it was."""
    try:
        yield
    except (InputError, SolverError) as error:
        if not label:
            raise
        raise (InputError if isinstance(error, InputError) else SolverError)(f"With {label}: {error}") from None
