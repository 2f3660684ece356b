"""What a few cases do among people who have not had the disease, as sparse matrices on [ill state, kind, place].

The kinds of people are those of case_types.py, and each case counts in proportion to its own infectiousness.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.case_types import case_types
from epimigrate.scenarios.arrays.disease import DiseaseArrays, disease_arrays, resting_chances
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home, expected_start
from epimigrate.scenarios.errors import InputError

_MOST_DENSE = 600
_ENDLESS = 1e12  # a radius past this comes from a matrix that is singular but for rounding


class Linear(NamedTuple):
    """A tick takes the cases x to (spread · gather + kept) x. In continuous time that is their rate of change."""

    gather: Any  # from cases to those who transmit, by force, pool and city
    spread: Any  # from those to new cases
    kept: Any
    moves: Any
    continuous: bool
    on_arrival: tuple[Any, Any] | None = None  # in discrete time: `gather` and `kept`, without the moves

    def next_generation(self) -> float:
        leaving = -self.kept if self.continuous else sparse.identity(self.kept.shape[0]) - self.kept
        return spectral_radius(self.gather, leaving, self.spread)


def all_susceptible(scenario: Scenario) -> Floats:
    """Give [living state, group, city], with the living all in the first state."""
    people = np.zeros((len(scenario.living_states), len(scenario.strata), len(scenario.cities)))
    share = case_types(scenario).share.reshape(len(scenario.strata), -1, len(scenario.cities)).sum(axis=1)
    people[0] = np.repeat(expected_start(scenario)[: len(people)].sum(axis=0), scenario.strata.bins, axis=0) * share
    return people


def linearise(scenario: Scenario, parameters: Parameters, people: Floats, rates: Floats) -> Linear:
    """`people` is [living state, group, city], and `rates` is [living state, group, route]."""
    graph, calm = scenario.disease, _Calm(scenario, disease_arrays(scenario, parameters), people, rates)
    arrays, ill = calm.arrays, graph.ill or (0,)
    moves = sparse.block_diag([calm.moves(state) for state in ill], format="csr")
    size, pools = calm.people[0].size, arrays.contacts[0, 0].size
    gather, spread, kept = (
        _Blocks(*shape)
        for shape in (
            (max(arrays.forces, 1), len(ill), pools, size),
            (len(ill), max(arrays.forces, 1), size, pools),
            (len(ill), len(ill), size, size),
        )
    )
    for (force, state), weight in zip(arrays.terms, arrays.weights[0], strict=True):
        if force < arrays.forces:
            gather.add(force, ill.index(state), calm.pooling @ _diagonal(weight) @ calm.present(state))
    for index, (way, chance) in enumerate(zip(graph.passages, calm.resting_chances(), strict=True)):
        if way.by and way.target in ill:
            spread.add(ill.index(way.target), arrays.arrows[index]["force"], calm.infections(index))
        if way.source in ill:
            leaving = _diagonal(chance[:, scenario.routes.city_of])
            kept.add(ill.index(way.source), ill.index(way.source), -leaving)
            if way.target in ill:
                kept.add(ill.index(way.target), ill.index(way.source), leaving)
    one = sparse.identity(moves.shape[0], format="csr")
    if arrays.continuous:
        return Linear(gather.whole(), spread.whole(), kept.whole() + moves - one, moves, True)
    meeting, staying = gather.whole(), one + kept.whole()
    gathered = meeting if graph.before_moving else meeting @ moves
    return Linear(gathered, spread.whole(), staying @ moves, moves, False, (meeting, staying))


class _Calm:
    """The people of a scenario with no outbreak, by [kind, place], and the matrices that carry them about."""

    def __init__(self, scenario: Scenario, arrays: DiseaseArrays, people: Floats, rates: Floats) -> None:
        self._scenario, self._types = scenario, case_types(scenario)
        classes, cities = len(self._types.share) // len(scenario.strata), len(scenario.cities)
        by_kind: dict[str, Any] = {
            name: np.repeat(getattr(arrays, name), classes, axis=2)
            for name in ("chance", "crowding", "trait", "weights", "time")
        }
        self.arrays = arrays._replace(
            **by_kind, contacts=np.repeat(arrays.contacts, classes, axis=1), pool=np.repeat(arrays.pool, classes)
        )
        of_stratum = np.repeat(self._types.share.reshape(-1, classes, cities).sum(axis=1), classes, axis=0)
        within = np.divide(self._types.share, of_stratum, out=np.zeros(of_stratum.shape), where=of_stratum > 0)
        self.people = at_home(scenario, np.repeat(people, classes, axis=1) * within)
        self._rates = np.repeat(rates, classes, axis=1)
        self._kinds, city_of = len(within), scenario.routes.city_of
        self._in_city = self._by_kind(
            np.ones((self._kinds, len(city_of))), city_of, np.arange(len(city_of)), cities, len(city_of)
        )
        pools = sparse.csr_array((np.ones(self._kinds), (self.arrays.pool, np.arange(self._kinds))))
        self.pooling = sparse.kron(pools, sparse.identity(cities), format="csr")

    def moves(self, state: int) -> Any:
        """Give the matrix that takes a state's people to where they arrive."""
        routes, places = self._scenario.routes, self.people.shape[2]
        rates = self._rates[state] if state < len(self._rates) else 0 * self._rates[0]
        return self._by_kind(rates, routes.target, routes.source, places, places) + _diagonal(
            1.0 - routes.sum_by_origin(rates)
        )

    def present(self, state: int) -> Any:
        """Give the matrix that takes a state's people to the cities in which they spend their time."""
        commutes, cities = self._scenario.commutes, len(self._scenario.cities)
        time = self.arrays.time[0, state] if state < len(self._rates) else 0 * self.arrays.time[0, 0]
        away = self._by_kind(time, commutes.destination, commutes.origin, cities, cities)
        return (away + _diagonal(1.0 - commutes.sum_by_origin(time))) @ self._in_city

    def resting_chances(self) -> Floats:
        arrays, scenario = self.arrays, self._scenario
        frail = np.array([way.trait == "frailty" for way in scenario.disease.passages])[:, None, None]
        # Under the built-in diseases the first case already overfills a city that has no beds.
        beds, most = arrays.hospitals[0]
        needs_one = arrays.weights[0, arrays.terms[:, 0] == arrays.forces].any(axis=0) & (
            scenario.spec.disease.kind != "declared"
        )
        load = np.where((beds == 0) & needs_one, np.minimum(most, 1e100), 0.0)
        return resting_chances(arrays, load, arrays.trait[0] * np.where(frail, self._types.frailty, 1.0))[1]

    def infections(self, arrow: int) -> Any:
        """Give the new cases along an arrow, for each person of a pool who transmits in a city."""
        scenario, arrays, way = self._scenario, self.arrays, self._scenario.disease.passages[arrow]
        at_start = arrays.continuous or scenario.disease.before_moving or not scenario.bounded
        among = sum(
            self.pooling @ (self.present(state) @ (people.ravel() if at_start else self.moves(state) @ people.ravel()))
            for state, people in enumerate(self.people)
            if people.any() or not state
        )
        kind, pool, city = np.indices(arrays.contacts.shape[1:]).reshape(3, -1)
        cities = len(scenario.cities)
        met = sparse.csr_array((arrays.contacts[0].ravel(), (kind * cities + city, pool * cities + city)))
        pools = np.reshape(among, (-1, cities))
        scale = 1.0 if arrays.per_head else pools.sum(axis=0)  # mass action grows with the city
        met = met @ _diagonal(np.divide(scale, pools, out=np.zeros(pools.shape), where=pools > 0))
        spreading = at_home(scenario, self._types.spreading) if way.trait == "susceptibility" else 1.0
        at_risk = (self.people[way.source] * spreading).ravel()
        at_risk = at_risk if arrays.continuous else self.moves(way.source) @ at_risk
        own = arrays.trait[0, arrow][:, scenario.routes.city_of].ravel()
        return _diagonal(at_risk * own) @ self.present(way.source).T @ _diagonal(arrays.chance[0, arrow]) @ met

    def _by_kind(self, values: Floats, rows: Any, columns: Any, height: int, width: int) -> Any:
        kind = np.arange(self._kinds)[:, None]
        entries = (kind * height + rows).ravel(), (kind * width + columns).ravel()
        return sparse.csr_array((values.ravel(), entries), shape=(self._kinds * height, self._kinds * width))


class _Blocks:
    def __init__(self, rows: int, columns: int, height: int, width: int) -> None:
        self._blocks = [[sparse.csr_array((height, width))] * columns for _ in range(rows)]

    def add(self, row: int, column: int, block: Any) -> None:
        self._blocks[row][column] = self._blocks[row][column] + block

    def whole(self) -> Any:
        return sparse.block_array(self._blocks, format="csr")


def _diagonal(values: Floats) -> Any:
    return sparse.diags_array(values.ravel(), format="csr")


def spectral_radius(left: Any, middle: Any, right: Any) -> float:
    """Give ρ(left · middle⁻¹ · right)."""
    if not (left.count_nonzero() and right.count_nonzero()):
        return 0.0
    try:
        factors = splu(sparse.csc_array(middle))
    except RuntimeError:
        return math.inf

    def apply(vectors: Floats) -> Any:
        return left @ factors.solve(right @ vectors)

    operator = LinearOperator(shape=(left.shape[0],) * 2, matvec=apply, matmat=apply, dtype=np.float64)
    radius = float(np.abs(eigenvalues(operator, "LM")).max())
    return radius if radius < _ENDLESS else math.inf


def eigenvalues(matrix: Any, which: Any) -> Any:
    """Give them all if the matrix is small, and otherwise the largest."""
    size = matrix.shape[0]
    if size <= _MOST_DENSE:
        dense = matrix @ np.eye(size)
        return np.linalg.eigvals(dense) if np.isfinite(dense).all() else np.array([math.inf])
    try:
        return eigs(matrix, 1, which=which, v0=np.linspace(1, 2, size), ncv=60, tol=1e-10, return_eigenvectors=False)
    except ArpackError:
        raise InputError("R0 did not converge: many cities have nearly the same one. Try fewer cities.") from None
