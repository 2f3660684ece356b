"""Timing, and the figures that benchmarks report."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Figure(NamedTuple):
    label: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        verdict = ""
        if self.at_least is not None:
            verdict = f"{'meets' if self.value >= self.at_least else 'MISSES'} at least {self.at_least:,g}"
        if self.at_most is not None:
            verdict = f"{'meets' if self.value <= self.at_most else 'MISSES'} at most {self.at_most:,g}"
        return f"{self.label:72} {self.value:12,.{0 if self.value >= 1000 else 2}f}  {verdict}".rstrip()


def times_by_round(*jobs: Callable[[], object], rounds: int = 5) -> NDArray[np.float64]:
    """Give processor times by [job, round]. The jobs take turns, after a warm-up, so a slow spell falls on all."""
    times = np.empty((len(jobs), rounds + 1))
    for turn in range(rounds + 1):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            times[index, turn] = time.process_time() - start
    return times[:, 1:]


def median(values: NDArray[np.float64]) -> float:
    return float(np.median(values))


def median_times(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    return [median(times) for times in times_by_round(*jobs, rounds=rounds)]


def median_ratio(job: Callable[[], object], yardstick: Callable[[], object], rounds: int = 5) -> float:
    """Give the median of one job's processor time over another's in the same round."""
    times, yardsticks = times_by_round(job, yardstick, rounds=rounds)
    return median(times / yardsticks)


def processor() -> str:
    """Name the processor that kernels are compiled for, and the widest vector instructions that they may use."""
    from numba.core.registry import cpu_target

    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    known = {"+avx512bw": "AVX-512", "+avx2": "AVX2", "+neon": "NEON"}
    least = "SSE2" if triple.startswith("x86_64") else "its basic instructions"
    return f"{name} with {next((label for flag, label in known.items() if flag in features.split(',')), least)}"


def run_process(*line: object) -> tuple[float, int]:
    """Run a command, and give its wall time and its peak memory in bytes."""
    # A child starts with its parent's peak on its account, so a small go-between launches it.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, peak = subprocess.check_output([sys.executable, "-S", "-c", go_between, *map(str, line)]).split()
    return float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)
