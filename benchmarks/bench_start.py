"""How long a small run takes from the command line, with a warm cache."""

import sys
from collections.abc import Iterator

from benchmarks.measuring import Figure, run_process

LINES = (
    ("-c", "import numba, pandas, pyarrow.parquet"),
    ("-m", "epimigrate", "run", "three-cities"),
    ("-m", "epimigrate", "--help"),
)


def measure() -> Iterator[Figure]:
    rounds = [[run_process(sys.executable, *line)[0] for line in LINES] for _ in range(6)]
    imports, run, usage = map(min, zip(*rounds, strict=True))
    yield Figure("importing numba, pandas and pyarrow, s", imports)
    yield Figure("run three-cities, over those imports", run / imports, at_most=2.5)
    yield Figure("--help, over those imports", usage / imports)
