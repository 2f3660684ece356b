"""Many small replications: how fast they run, and whether memory grows with their number."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import epimigrate as em
from benchmarks.measuring import Figure, median_times, run_process

TIMED = 5_000


def peak_mebibytes(replications: int, *options: str) -> float:
    """Give the command's peak resident memory, from start-up to the printed summary."""
    run = ["-m", "epimigrate", "run", "three-cities", "--engine", "counts", "--seed", "1"]
    return run_process(sys.executable, *run, "--replications", replications, *options)[1] / 2**20


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:

        def run(out: Path | None) -> None:
            em.run("three-cities", engine="counts", replications=TIMED, seed=1, threads=1, out=out, overwrite=True)

        in_memory, on_disk = median_times(lambda: run(None), lambda: run(Path(scratch)), rounds=3)
        yield Figure("Replications of three-cities a second, counts, one core, in memory", TIMED / in_memory, 1000)
        yield Figure("The same, to a folder", TIMED / on_disk, 1000)
        for label, options in (("to a folder", ["--out", scratch, "--overwrite"]), ("summary only", [])):
            few, many = (peak_mebibytes(count, *options) for count in (10_000, 100_000))
            yield Figure(f"Peak MiB at 10,000 replications, {label}", few)
            yield Figure(f"Peak at 100,000 over peak at 10,000, {label}", many / few, at_most=1.2)
