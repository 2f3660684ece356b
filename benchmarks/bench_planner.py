"""Fifty cities: our solvers against the hospital paper's dense system, and the planner in a stochastic run."""

from collections.abc import Callable, Iterator

import numpy as np

import epimigrate as em
from benchmarks.measuring import Figure, median_times
from benchmarks.workload import CHOOSING, whole_run, workload
from epimigrate.analysis.papers.hospital.setups import RULES, table_4_case
from epimigrate.analysis.papers.hospital.table_3 import dense_system
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.tick.model import Model

_REPEATS = 50


def measure() -> Iterator[Figure]:
    for rule in RULES:
        yield from _against_dense(table_4_case("V", rule))
    scenarios = [workload(CHOOSING | {"migration.rule": rule}) for rule in RULES]
    free, planned = median_times(*(whole_run(scenario, engine="counts") for scenario in scenarios), rounds=3)
    yield Figure("planner, bounded, 50 cities, counts: ms a tick", 1e3 * planned / scenarios[0].ticks)
    yield Figure("  times laissez-faire's", planned / free)


def _against_dense(scenario: em.Scenario) -> Iterator[Figure]:
    """The dense side is charged for its solve alone, and not for building its matrix."""
    system, solve, name = dense_system(scenario), _solver(scenario), scenario.spec.migration.rule
    solutions: list[np.ndarray] = []
    dense, ours = median_times(
        lambda: solutions.append(np.linalg.solve(*system)), lambda: [solve() for _ in range(_REPEATS)], rounds=1
    )
    yield Figure(f"{name}, paper, 50 cities: times faster than the dense system", dense * _REPEATS / ours, at_least=500)
    error = np.abs(solve().rates[0, :2].ravel() - solutions[0]).max()
    yield Figure("  largest difference in a rate, in billionths", 1e9 * error, at_most=1)


def _solver(scenario: em.Scenario) -> Callable[[], em.Moves]:
    rule = Model(scenario).rule
    now = em.Situation(0, np.zeros(1, np.int64), expected_start(scenario)[None], scenario.parameters)
    return lambda: rule.moves(now)
