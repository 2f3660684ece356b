"""What real populations cost: Belgium from its public files, and homes among many cities."""

import sys
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import epimigrate as em
from benchmarks.measuring import Figure, median, run_process, times_by_round
from benchmarks.workload import network, whole_run, workload

BELGIUM = Path(__file__).resolve().parents[1] / "tests/cases/belgium.toml"
TICKS = 30  # with homes


def with_homes(cities: int, rule: str) -> em.Scenario:
    return em.load(network(cities, rule), {"migration.return_rate": 0.2, "ticks": TICKS})


def allocated(job: Callable[[], object]) -> int:
    """Give the most memory that a job holds at once, which leaves out the interpreter's and the libraries'."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure() -> Iterator[Figure]:
    yield from _belgium()
    for engine, rule in (("agents", "natural"), ("agents", "logit"), ("counts", "laissez-faire")):
        small, large = (whole_run(with_homes(cities, rule), engine=engine) for cities in (300, 3000))
        few, many = times_by_round(small, large, rounds=3)
        label = f"homes, {rule}, {engine}: 3,000 cities over 300"
        yield Figure(f"{label}, time", median(many / few), at_most=12)
        yield Figure(f"{label}, memory", allocated(large) / allocated(small), at_most=12)


def _belgium() -> Iterator[Figure]:
    try:
        belgium = em.load(BELGIUM)
    except em.InputError as error:
        print(f"  Belgium is left out. {error}")
        return
    usual = workload()
    ours, yardstick = times_by_round(whole_run(belgium), whole_run(usual), rounds=5)
    agent_ticks = belgium.population * belgium.ticks
    yield Figure(f"Belgium: seconds for {belgium.population:,} agents and {belgium.ticks} ticks", median(ours))
    ratio = median(ours / yardstick) * usual.population * usual.ticks / agent_ticks
    yield Figure("Belgium: an agent-tick, over the workload's", ratio, at_most=3)
    _, peak = run_process(sys.executable, "-m", "epimigrate", "run", BELGIUM, "--seed", 1)
    yield Figure("Belgium: peak memory of the command, GiB", peak / 2**30, at_most=1)
