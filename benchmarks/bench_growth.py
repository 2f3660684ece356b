"""How time and memory grow with cities, agents, ticks and replications."""

import sys
from collections.abc import Iterator
from typing import Any

import epimigrate as em
from benchmarks.measuring import Figure, median_times, run_process
from benchmarks.workload import network, whole_run, workload

# Each as (overrides, options), at the smaller size and at ten times that.
SIZES = {
    "agents": [({"scale": scale}, {}) for scale in (2, 20)],
    "ticks": [({"ticks": ticks}, {}) for ticks in (100, 1000)],
    "replications": [({}, {"replications": replications}) for replications in (4, 40)],
}


def peak_memory(overrides: dict[str, Any], options: dict[str, Any]) -> int:
    program = f"from benchmarks.workload import *; whole_run(workload({overrides!r}), **{options!r})()"
    return run_process(sys.executable, "-c", program)[1]


def measure() -> Iterator[Figure]:
    for rule in ("laissez-faire", "logit"):
        small, large = network(300, rule), network(3000, rule)
        for engine in ("agents", "counts", "meanfield"):
            few, many = median_times(whole_run(small, engine=engine), whole_run(large, engine=engine), rounds=3)
            yield Figure(f"3,000 cities over 300, {rule}, {engine}", many / few, at_most=10)
        few, many = median_times(whole_run(em.load(small, {"scale": 10})), whole_run(large), rounds=3)
        yield Figure("the same, agents, with six million people in both", many / few, at_most=10)
    for name, sizes in SIZES.items():
        few, many = median_times(*(whole_run(workload(keys), **options) for keys, options in sizes), rounds=3)
        yield Figure(f"ten times the {name}: time", many / few, at_most=10)
        less, more = (peak_memory(*size) for size in sizes)
        yield Figure(f"ten times the {name}: peak memory", more / less, at_most=10)
        if name == "agents":
            yield Figure("bytes for each extra agent", (more - less) / 18e6)
