"""Two threads on one run of twenty million agents, beside what two cores can give at all."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.measuring import Figure
from benchmarks.workload import whole_run, workload

ROUNDS = 31


def measure() -> Iterator[Figure]:
    whole, half = workload({"scale": 20}), whole_run(workload({"scale": 10}))

    def unrelated_halves() -> None:
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(half)
            half()
            other.result()

    jobs = whole_run(whole), whole_run(whole, threads=2), unrelated_halves
    whole_run(workload())()  # loads the kernels
    one, two, apart, withheld = np.array([_round(jobs) for _ in range(ROUNDS)]).T
    yield Figure(f"speed on two threads over one, median of {ROUNDS} rounds", np.median(one / two), at_least=1.7)
    yield Figure("two runs of half the size that share nothing", np.median(one / apart))
    calm = withheld < 0.02
    yield Figure("rounds in which the host withheld under 2% of a core", calm.sum())
    if calm.any():
        yield Figure("  two threads over one, median of those", np.median((one / two)[calm]), at_least=1.7)
        yield Figure("  two runs that share nothing", np.median((one / apart)[calm]))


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
