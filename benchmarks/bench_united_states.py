"""Every US resident for 120 ticks, through the command line. Needs the reference material in ../shared."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import epimigrate as em
from benchmarks.measuring import Figure, run_process

SCENARIO = Path(__file__).resolve().parents[2] / "shared" / "scenarios" / "us-states.toml"


def measure() -> Iterator[Figure]:
    if not SCENARIO.exists():
        print(f"  Skipped: {SCENARIO} is absent.")
        return
    em.run(em.load(SCENARIO, {"scale": 0.01}))  # fills the kernel cache
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak = run_process(sys.executable, "-m", "epimigrate", "run", SCENARIO, "--seed", "1", "--out", folder)
        agents, expected = em.read(folder), em.run(SCENARIO, engine="meanfield")
        people = agents.scenario.population
        yield Figure("agents", people)
        yield Figure("wall time on all cores, s", seconds)
        yield Figure("peak memory, GiB", peak / 2**30, at_most=2)
        yield Figure("peak memory over agents, bytes", peak / people)
        for name in ("cases", "deaths", "peak_infected"):
            yield Figure(
                f"{name}: % above meanfield", 100 * (agents.outcomes[name][0] / expected.outcomes[name][0] - 1)
            )
        gaps = (agents.counts.infected - expected.counts.infected).groupby(agents.counts.tick).sum().abs()
        yield Figure(
            "largest gap in the national infected, % of the peak", 100 * gaps.max() / expected.outcomes.peak_infected[0]
        )
    spread = em.run(SCENARIO, engine="counts", replications=100, seed=1).outcomes.cases / expected.outcomes.cases[0]
    yield Figure("cases in 100 runs of counts: mean % above meanfield", 100 * (spread.mean() - 1))
    yield Figure("cases in 100 runs of counts: SD, % of meanfield", 100 * spread.std())
