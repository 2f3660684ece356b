"""Kill a run and a sweep with SIGKILL at random moments, and resume them to the tables of unbroken ones."""

import os
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import epimigrate as em
from benchmarks.measuring import Figure

KILLS = 20


def was_killed(work: Callable[[], object], seconds: float) -> bool:
    """Work in a forked process, which has nothing left to import, so that the kill lands in the work."""
    if (child := os.fork()) == 0:
        status = 1
        try:
            work()
            status = 0
        finally:
            os._exit(status)
    time.sleep(seconds)
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status > 0:
        raise RuntimeError("A resumed run failed.")
    return status < 0


def ordeal(work: Callable[[Path], object]) -> tuple[int, int]:
    """Give the number of kills, and of folders that ended unlike the unbroken one.

    One folder is killed again and again. If it finishes too soon, another takes the remaining kills.
    """
    luck, kills = random.Random(1), 0
    with tempfile.TemporaryDirectory() as scratch:
        seconds = float("inf")
        for name in ("warm-up", "unbroken"):
            start = time.perf_counter()
            work(Path(scratch, name))
            seconds = min(seconds, time.perf_counter() - start)
        folders = [Path(scratch, "0")]
        while kills < KILLS:
            if was_killed(lambda: work(folders[-1]), luck.uniform(0, seconds / 3)):
                kills += 1
            else:
                folders.append(Path(scratch, str(len(folders))))
        work(folders[-1])
        return kills, sum(contents(folder) != contents(Path(scratch, "unbroken")) for folder in folders)


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(replications: int) -> Callable[[Path], object]:
    return lambda out: em.run("three-cities", engine="counts", replications=replications, seed=1, out=out, resume=True)


def sweep(out: Path) -> object:
    vary = {"disease.transmission": [0.1, 0.2, 0.3, 0.4], "migration.rule": ["natural", "laissez-faire"]}
    return em.sweep("three-cities", vary, engine="counts", replications=200, seed=1, out=out, resume=True)


def measure() -> Iterator[Figure]:
    for name, work in (("run", run(3_000)), ("sweep", sweep)):
        kills, wrong = ordeal(work)
        yield Figure(f"Kills of a {name}", kills, at_least=KILLS)
        yield Figure(f"Resumed folders unlike the unbroken {name}'s, byte for byte", wrong, at_most=0)


if __name__ == "__main__" and sys.argv[1:] == ["quick"]:
    print(*ordeal(run(150)))
