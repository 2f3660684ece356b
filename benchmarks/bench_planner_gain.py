"""On random small problems, the planner's gain over laissez-faire against a multi-start general optimiser's."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure

_PROBLEMS, _STARTS = 200, 12


def measure() -> Iterator[Figure]:
    plain = runpy.run_path(str(Path(__file__).parent.parent / "tests" / "planner" / "plain_planner.py"))
    gains, rivals, excesses = np.empty((3, _PROBLEMS))
    for seed in range(_PROBLEMS):
        problem = plain["PlainProblem"](plain["random_scenario"](seed, extras=seed % 2 == 0))
        rates, free = problem.rates_of("planner"), problem.welfare(problem.rates_of("laissez-faire"))
        gains[seed], rivals[seed] = problem.welfare(rates) - free, problem.best_of_many(_STARTS, seed) - free
        excesses[seed] = problem.excess(rates)
    yield Figure(f"of {_PROBLEMS} problems: infeasible", float((excesses > 1e-12).sum()), at_most=0)
    yield Figure("  below laissez-faire", float((gains < 0).sum()), at_most=0)
    least = float((gains / rivals)[rivals > 0].min())
    yield Figure(f"  least share of the gain that SLSQP finds from {_STARTS} starts, %", 100 * least, at_least=99)
    yield Figure("  more than 1% above that gain", float((gains > 1.01 * rivals).sum()))
