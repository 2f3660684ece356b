"""Run batches on Dask distributed.

Jobs and tables travel over Dask's connections, so workers need no shared disk. Tasks are made of the
standard library's functions and pickled bytes, so only workers need this package, not the scheduler.
"""

import contextlib
import logging
import operator
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from epimigrate import __version__
from epimigrate.errors import InputError
from epimigrate.execution.plan import Plan, plan_remote
from epimigrate.execution.workers import BatchRunner, Item, Outcome, Promise, TickListener, Workers
from epimigrate.storage.parquet import Tables
from epimigrate.tick.job import Job

_CONNECT_SECONDS = 8
_LOOK_SECONDS = 3.0  # how often to ask the scheduler about its workers
_LEAST_THREADS = 2  # to plan for: a cluster that adapts starts workers only once tasks are waiting


class Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._sent: tuple[object, Future[Any]] | None = None
        self._threads, self._looked_at, self._told_idle = 0, -float("inf"), False
        self._held: set[Future[Any]] = set()

    def plan(self, job: Job, replications: int) -> Plan:
        return plan_remote(job, replications, self.width())

    def room(self, plan: Plan) -> int:
        return 2 * self.width()

    def width(self) -> int:
        return max(self._count_threads(), _LEAST_THREADS)

    def start(self, runner: BatchRunner, replications: range, plan: Plan, on_tick: TickListener) -> Promise:
        future = self._call(runner, replications)

        def fetch() -> tuple[Tables, float]:
            finished: tuple[Tables, float] = self._wait(future)
            on_tick(len(replications) * runner.job.scenario.ticks)
            return finished

        return fetch

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return [self._wait(future) for future in [self._call(function, item) for item in items]]

    def abandon(self) -> None:
        """Leave nothing of ours on a cluster that others go on using."""
        for future in [*self._held, *(self._sent[1:] if self._sent else ())]:
            future.release()

    def _call(self, function: Callable[..., Any], argument: object) -> "Future[Any]":
        with self._explained():
            if self._sent is None or self._sent[0] is not function:
                # A task and not scattered data, so that Dask can make it again when its worker dies.
                self._sent = function, self._submit("job", pickle.loads, cloudpickle.dumps(_Parcel(function)))
            future = self._submit("batch", operator.call, self._sent[1], argument)
        self._held.add(future)
        return future

    def _submit(self, kind: str, *call: Any) -> "Future[Any]":
        future: Future[Any] = self._client.submit(*call, key=f"epimigrate-{kind}-{uuid.uuid4().hex}")
        return future

    def _wait(self, future: "Future[Any]") -> Any:
        while True:
            with self._explained():
                try:
                    finished = future.result(timeout=_LOOK_SECONDS)
                    self._held.remove(future)
                    return finished
                except OSError as error:  # a TimeoutError is one
                    if future.status == "error":
                        raise InputError(
                            f"scheduler: a worker failed with {type(error).__name__}: {error}. Mend that on the "
                            "workers, and go on with --resume if the results go to a folder."
                        ) from None
                    if not isinstance(error, TimeoutError):
                        raise
            if not self._count_threads() and not self._told_idle:
                self._told_idle = True
                logging.getLogger("epimigrate").warning(
                    "The scheduler has no workers. Waiting for one: start it with `dask worker %s`.", self._address
                )

    def _count_threads(self) -> int:
        if time.monotonic() - self._looked_at > _LOOK_SECONDS:
            with self._explained():
                self._threads, self._looked_at = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise InputError(
                "scheduler: workers died again and again on one batch, most likely for want of memory. "
                "Give them more memory or fewer threads, and go on with --resume."
            ) from None
        except ImportError as error:
            raise InputError(
                f"scheduler: a worker cannot import what the job needs: {error}. "
                f"Install epimigrate {__version__}, and any code of your own, on every worker."
            ) from None
        except Exception as error:
            if not isinstance(error, CancelledError | OSError) and self._client.status == "running":
                raise
            raise InputError(
                f"scheduler: lost the Dask scheduler at {self._address}, or it cancelled the work. "
                "Start it again, and go on with --resume if the results go to a folder."
            ) from None


class _Parcel:
    """Unpickles as its runner, once the worker's version is known to match."""

    def __init__(self, runner: Callable[..., Any]) -> None:
        self._runner = runner

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (__version__, cloudpickle.dumps(self._runner))


def _unpack(version: str, runner: bytes) -> Any:
    if version != __version__:
        raise InputError(
            f"scheduler: a worker has epimigrate {__version__}, and this machine has {version}. "
            "Install the same version everywhere."
        )
    return pickle.loads(runner)


@contextlib.contextmanager
def connect(scheduler: object) -> Iterator[Workers]:
    """Use a client, and leave it open; or connect to an address, and disconnect at the end."""
    with contextlib.ExitStack() as cleanup:
        client = scheduler if isinstance(scheduler, Client) else _new_client(scheduler)
        if client is not scheduler:
            cleanup.callback(_close_quietly, client)
        if client.status != "running" or client.asynchronous:
            raise InputError("scheduler: this Dask client is closed or asynchronous. Give an open, ordinary one.")
        cluster = Cluster(client, str(getattr(client.scheduler, "address", scheduler)))
        cleanup.callback(cluster.abandon)
        yield cluster


def _new_client(address: object) -> Client:
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: give a Dask client or an address like tcp://127.0.0.1:8786, not {address!r:.60}.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"no answer in {_CONNECT_SECONDS} seconds" if isinstance(error, OSError) else str(error).rstrip(".")
        raise InputError(
            f"scheduler: cannot reach a Dask scheduler at {address}: {cause}. Check the address, which reads like "
            "tcp://127.0.0.1:8786, and that `dask scheduler` is running there."
        ) from None


def _close_quietly(client: Client) -> None:
    """A client that has lost its scheduler logs a traceback as it closes, and our own error says enough."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = was_disabled
