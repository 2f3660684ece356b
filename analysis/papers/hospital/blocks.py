"""Propositions 3.1 and 3.2: the blocks of the matrix A, in the three-city example.

Each is judged on two matrices: Table 3's as printed, and the one that follows from Table 2. The second comes from
the first-order conditions of expected utility under that transition matrix. They are linear in the rates, so
differences give A exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import RULES, counts_at, run_as, three_cities
from epimigrate.analysis.papers.hospital.table_2 import parameters_of, transition_matrix
from epimigrate.analysis.papers.hospital.table_3 import dense_system
from epimigrate.scenarios.array_types import Floats

_STEP = 0.05
_ROUNDING = 1e-8
_Matrices = dict[str, Floats]  # by the table that each comes from


def matrix_from_table_2(scenario: em.Scenario) -> Floats:
    """Give A for the scenario's rule, with each row scaled as in Table 3."""
    given, start = parameters_of(scenario), counts_at(run_as(scenario, "paper"), 0)[0]
    origin, destination = scenario.routes.origin, scenario.routes.destination
    natural, fee = np.tile(given["natural_rate"][0], 2), np.tile(given["fee"][0], 2)
    people, size = start[:2, origin].ravel(), start.shape[1]
    health = given["health_weight"][0] * np.array([1.0, given["infected_utility"][0], 1.0, given["death_utility"][0]])

    def transitions(rates: Floats) -> Floats:
        matrix = np.zeros((3, size, size))
        matrix[:, origin, destination] = np.append(rates, given["natural_rate"][0]).reshape(3, -1)
        return transition_matrix(matrix, start, given, bounded=False)

    def private_gain(rates: Floats) -> Floats:
        staying = np.einsum("siti->sit", transitions(rates))[:2]
        value = staying @ health / staying.sum(axis=2)
        return np.asarray((value[:, destination] - value[:, origin]).ravel())

    def social_gain(rates: Floats) -> Floats:
        return np.asarray(_slopes(lambda at: np.einsum("si,sitj,t->", start, transitions(at), health), rates) / people)

    gain = social_gain if scenario.spec.migration.rule == "planner" else private_gain
    return _slopes(lambda rates: rates - natural - gain(rates) / (2.0 * fee), natural)


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Central differences, which are exact up to quadratics. The last axis is that of `at`."""
    return np.stack([function(at + step) - function(at - step) for step in _STEP * np.eye(len(at))], -1) / (2 * _STEP)


def reproduce() -> Reproduction:
    free, planned = (
        {"Table 2": matrix_from_table_2(scenario), "Table 3": dense_system(scenario, as_printed=True)[0]}
        for scenario in map(three_cities, RULES)
    )
    return Reproduction("Propositions 3.1 and 3.2", list(judge_blocks(free, planned)))


def judge_blocks(free: _Matrices, planned: _Matrices) -> Iterator[Finding]:
    identity = dict.fromkeys(free, np.eye(len(free["Table 3"]) // 2))
    yield _equal("Proposition 3.1(1)", "A_L,SS is the identity", _block(free, "SS"), identity)
    yield _equal("Proposition 3.1(2)", "A_L,IS is null", _block(free, "IS"), dict.fromkeys(free, np.zeros(1)))
    for name in ("SI", "II"):
        yield _invertible("Proposition 3.1(3)", f"A_L,{name} is non-singular", _block(free, name))
    yield _invertible("Proposition 3.1", "A_L is non-singular, so the rates are unique", free)
    yield _equal("Proposition 3.2(1)", "A_O,SS is the identity", _block(planned, "SS"), identity)
    for name in ("SI", "IS", "II"):
        yield _invertible("Proposition 3.2(2)", f"A_O,{name} is non-singular", _block(planned, name))
    yield _equal("Proposition 3.2(3)", "A_O,SI equals A_L,SI", _block(planned, "SI"), _block(free, "SI"))
    pair = _block(planned, "II"), _block(free, "II")
    yield _equal("Proposition 3.2(3)", "A_O,II differs from A_L,II", *pair, wanted=False)
    yield _invertible("Proposition 3.2", "A_O is non-singular, so the rates are unique", planned)


def _block(matrices: _Matrices, name: str) -> _Matrices:
    row, column = map("SI".index, name)
    return {table: each.reshape(2, len(each) // 2, 2, -1)[row, :, column] for table, each in matrices.items()}


def _equal(source: str, claim: str, first: _Matrices, second: _Matrices, *, wanted: bool = True) -> Finding:
    gaps = {table: float(np.abs(first[table] - second[table]).max()) for table in first}
    ours = "the largest difference is " + ", and ".join(f"{gap:.1g} from {table}" for table, gap in gaps.items())
    return Finding(source, claim, "stated", ours, all((gap < _ROUNDING) == wanted for gap in gaps.values()))


def _invertible(source: str, claim: str, matrices: _Matrices) -> Finding:
    ranks = {table: int(np.linalg.matrix_rank(each, tol=_ROUNDING)) for table, each in matrices.items()}
    size = len(matrices["Table 3"])
    ours = "rank " + ", and ".join(f"{rank} from {table}" for table, rank in ranks.items())
    return Finding(source, claim, f"rank {size}", ours, all(rank == size for rank in ranks.values()))
