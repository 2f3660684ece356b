"""Two threads on one run of twenty million agents, beside what two cores can give at all."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.measuring import Figure, all_times
from benchmarks.workload import whole_run, workload


def measure() -> Iterator[Figure]:
    whole, half = workload({"scale": 20}), whole_run(workload({"scale": 10}))

    def unrelated_halves() -> None:
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(half)
            half()
            other.result()

    jobs = whole_run(whole), whole_run(whole, threads=2), unrelated_halves
    one, two, apart = np.array(all_times(*jobs, rounds=7, clock=time.perf_counter))
    yield Figure("speed on two threads over one, median of the rounds", np.median(one / two), at_least=1.7)
    yield Figure("the same, best round of each", one.min() / two.min(), at_least=1.7)
    yield Figure("two runs of half the size that share nothing, median", np.median(one / apart))
    yield Figure("the same, best round of each", one.min() / apart.min())
