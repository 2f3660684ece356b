"""How long a small run takes from the command line: with its kernels compiled, and the first time."""

import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from unittest import mock

from benchmarks.measuring import Figure, run_process

LINES = (
    ("-c", "import numba, pandas, pyarrow.parquet"),
    ("-m", "epimigrate", "run", "three-cities"),
    ("-m", "epimigrate", "--help"),
)
# Each with its target, and its number of rounds.
FIRST_RUNS = (
    ("outbreak", 6, 3),
    ("three-cities --set migration.rule=planner", 15, 1),
    ("three-regions", None, 1),
    ("seir-hospital", None, 1),
)


def measure() -> Iterator[Figure]:
    rounds = [[run_process(sys.executable, *line)[0] for line in LINES] for _ in range(4)][1:]
    yield Figure("importing numba, pandas and pyarrow, s", statistics.median(imports for imports, _, _ in rounds))
    yield Figure("run three-cities, over those imports", _median_ratio(rounds, 1, 0), at_most=2.5)
    yield Figure("--help, over those imports", _median_ratio(rounds, 2, 0))
    for scenario, target, count in FIRST_RUNS:
        rounds = [_first_and_second(scenario) for _ in range(count)]
        yield Figure(f"run {scenario}, the first time, s", statistics.median(first for first, _ in rounds))
        yield Figure("  over the second time", _median_ratio(rounds, 0, 1), at_most=target)


def _first_and_second(scenario: str) -> list[float]:
    line = (sys.executable, "-m", "epimigrate", "run", *scenario.split(), "--seed", 1)
    with tempfile.TemporaryDirectory() as empty, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        return [run_process(*line)[0] for _ in range(2)]


def _median_ratio(rounds: list[list[float]], job: int, yardstick: int) -> float:
    return statistics.median(times[job] / times[yardstick] for times in rounds)
