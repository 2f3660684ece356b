"""Timing, and the figures that benchmarks report."""

import time
from collections.abc import Callable
from typing import NamedTuple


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


def best_times(
    *jobs: Callable[[], object], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Give each job's least time. The jobs take turns, after a warm-up, so that a slow spell falls on all alike."""
    best = [float("inf")] * len(jobs)
    for round_number in range(rounds + 1):
        for index, job in enumerate(jobs):
            start = clock()
            job()
            if round_number:
                best[index] = min(best[index], clock() - start)
    return best
