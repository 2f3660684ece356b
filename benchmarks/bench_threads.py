"""Two threads on one run of twenty million agents, beside two processes that run half as many each."""

import functools
import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

from benchmarks.measuring import Figure, median
from benchmarks.workload import whole_run, workload

ROUNDS = 11


@functools.cache
def _half() -> Callable[[], object]:
    return whole_run(workload({"scale": 10}))


def _run_half() -> None:
    _half()()


def measure() -> Iterator[Figure]:
    whole = workload({"scale": 20})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:

        def two_processes() -> None:
            other = pool.submit(_run_half)
            _run_half()
            other.result()

        two_processes()  # loads the kernels in both
        jobs = whole_run(whole), whole_run(whole, threads=2), two_processes
        one, two, apart, withheld = np.array([_round(jobs) for _ in range(ROUNDS)]).T
    yield Figure("speed of two threads over two processes", median(apart / two), at_least=0.95)
    yield Figure("two threads over one", median(one / two))
    yield Figure("two processes over one thread", median(one / apart))
    yield Figure(f"rounds of {ROUNDS} in which the host withheld over 2% of a core", np.sum(withheld > 0.02))


def _round(jobs: Sequence[Callable[[], object]]) -> list[float]:
    """Give each job's wall time, and then the share of a core that a virtual machine's host withheld meanwhile."""
    times, stolen = [], _stolen_seconds()
    for job in jobs:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return [*times, (_stolen_seconds() - stolen) / sum(times)]


def _stolen_seconds() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0.0))
