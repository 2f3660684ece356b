"""How long a small run takes from the command line, with a warm cache."""

import sys
import time
from collections.abc import Iterator

from benchmarks.measuring import Figure, best_times, run_process


def measure() -> Iterator[Figure]:
    imports, run, usage = best_times(
        lambda: run_process(sys.executable, "-c", "import numba, pandas, pyarrow.parquet"),
        lambda: run_process(sys.executable, "-m", "epimigrate", "run", "three-cities"),
        lambda: run_process(sys.executable, "-m", "epimigrate", "--help"),
        clock=time.perf_counter,
    )
    yield Figure("importing numba, pandas and pyarrow, s", imports)
    yield Figure("run three-cities, over those imports", run / imports, at_most=2.5)
    yield Figure("--help, over those imports", usage / imports)
