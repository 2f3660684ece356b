"""On random small problems, the planner's gain over laissez-faire against a multi-start general optimiser's."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure

_PROBLEMS, _STARTS = 2000, 12
_FIRST_SEED = 20_000  # the planner's starts were designed on problems below this


def measure() -> Iterator[Figure]:
    plain = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "planner" / "plain_planner.py"))
    gains, rivals, excesses = np.empty((3, _PROBLEMS))
    for index, seed in enumerate(range(_FIRST_SEED, _FIRST_SEED + _PROBLEMS)):
        problem = plain["PlainProblem"](plain["random_scenario"](seed, extras=seed % 2 == 0))
        rates, free = problem.rates_of("planner"), problem.welfare(problem.rates_of("laissez-faire"))
        gains[index], rivals[index] = problem.welfare(rates) - free, problem.best_of_many(_STARTS, seed) - free
        excesses[index] = problem.excess(rates)
    yield Figure(f"of {_PROBLEMS} problems: infeasible", float((excesses > 1e-12).sum()), at_most=0)
    yield Figure("  below laissez-faire", float((gains < 0).sum()), at_most=0)
    yield Figure("  below 99% of the gain that SLSQP finds", float((gains < 0.99 * rivals).sum()), at_most=0)
    least = float((gains / rivals)[rivals > 0].min())
    yield Figure(f"  least share of that gain, from {_STARTS} starts, %", 100 * least)
    yield Figure("  more than 1% above that gain", float((gains > 1.01 * rivals).sum()))
