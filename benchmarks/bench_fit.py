"""`fit` beside epydemix's ABC-SMC, on one SIR model, one data set and the same priors, on one thread."""

import statistics
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import epimigrate as em
from benchmarks import peers
from benchmarks.fitting import RECOVERY, TRANSMISSION, town
from benchmarks.measuring import Figure

FREE = {TRANSMISSION: (0.1, 0.6), RECOVERY: (0.02, 0.3)}
TICKS = 80
SEEDS = 3


def measure() -> Iterator[Figure]:
    scenario = em.load(town(100_000, 100, TICKS))
    infections = em.run(scenario, engine="counts", seed=2020).counts["new_infections"].to_numpy()[1:]
    data = pd.DataFrame({"tick": np.arange(TICKS) + 1, "cases": np.random.default_rng(1).poisson(infections)})
    theirs = peers.measure("epydemix-fit", ",".join(map(str, data["cases"])))
    their_pace = theirs["simulations"] / theirs["cpu_seconds"]
    yield Figure("epydemix: simulations a second", their_pace)
    yield Figure("epydemix: processor seconds", theirs["cpu_seconds"])
    asked = {"observe": {"cases": "new_infections"}, "free": FREE, "threads": 1}
    em.fit(scenario, data.head(3), budget=1, seed=0, **asked)  # warm-up
    seconds, paces = [], []
    for seed in range(SEEDS):
        start = time.process_time()
        found = em.fit(scenario, data, seed=seed, **asked)
        seconds.append(time.process_time() - start)
        paces.append(found.provenance["simulations"] / seconds[-1])
        assert found.converged
    pace, taken = statistics.median(paces), statistics.median(seconds)
    yield Figure(f"fit's simulations a second ({pace:,.0f}) over epydemix's", pace / their_pace, at_least=100)
    yield Figure(f"fit's time to converge ({taken:.1f} s) over epydemix's", taken / theirs["cpu_seconds"], at_most=1)
    for row, (low, high) in zip(found.table.itertuples(), theirs["intervals"], strict=False):
        label = f"its 95% interval over fit's ({row.low:.4f} to {row.high:.4f}), {row.key.split('.')[-1]}"
        yield Figure(label, (high - low) / (row.high - row.low))
