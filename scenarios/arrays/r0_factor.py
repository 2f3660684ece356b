"""The factor on every infection that gives a declared disease its `r0`.

next_generation.py has the sparse matrices of any one scenario. A small one without traits has the same matrices here,
dense and leading with [replication or 1], which is far quicker and serves a whole batch at once.
"""

import math
from typing import Any

import numpy as np

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.disease import DiseaseArrays, disease_arrays, resting_chances, side_by_side
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home, expected_starts
from epimigrate.scenarios.errors import InputError

_MOST_CASES = 200  # kinds of case: ill states × groups × places
_AT_ONCE = 2**19  # entries of a matrix, over its replications
_BY_ROW = ("chance", "crowding", "trait", "power", "weights", "contacts", "hospitals", "time")


def r0_factors(scenario: Scenario, wanted: Any) -> Floats:
    """Give them by [replication or 1], for a scenario whose infections have no factor yet. A batch must be small."""
    shape = 1, len(scenario.living_states), len(scenario.strata), len(scenario.routes)
    rates = scenario.parameters.get("natural_rate", np.zeros(shape))
    if is_small(scenario):
        found = _next_generation(scenario, rates)
    else:
        from epimigrate.scenarios.arrays.next_generation import all_susceptible, linearise

        found = np.array(
            [linearise(scenario, scenario.parameters, all_susceptible(scenario), rates[0]).next_generation()]
        )
    for number in found[~((found > 1e-100) & (found < 1e12))][:1]:  # a larger one is endless but for rounding
        cause = "some cases never stop transmitting" if number > 1 else "no case infects anyone in the first state"
        raise InputError(f"disease.r0: no factor can give it, because {cause}. Check the transitions, or remove r0.")
    return np.asarray(wanted / found)


def is_small(scenario: Scenario) -> bool:
    return not scenario.spec.traits.names and _kinds_of_case(scenario) <= _MOST_CASES


def _kinds_of_case(scenario: Scenario) -> int:
    return max(len(scenario.disease.ill), 1) * math.prod(scenario.shape[1:])


def _next_generation(scenario: Scenario, rates: Floats) -> Floats:
    arrays = disease_arrays(scenario, scenario.parameters)
    people = at_home(scenario, expected_starts(scenario)[:, : len(scenario.living_states)].sum(axis=1))
    by_row = [rates, people, *(getattr(arrays, name) for name in _BY_ROW)]
    rows, step = max(map(len, by_row)), _AT_ONCE // _kinds_of_case(scenario) ** 2
    found = []
    for start in range(0, rows, step):
        whole = (np.broadcast_to(each, (rows, *each.shape[1:]))[start : start + step].copy() for each in by_row)
        own_rates, own_people, *numbers = whole
        fields: dict[str, Any] = dict(zip(_BY_ROW, numbers, strict=True))
        found.append(_Generations(scenario, arrays._replace(**fields), own_people, own_rates).radius())
    return np.concatenate(found)


class _Generations:
    """Matrices by [replication, group and place, group and place], among `people` who are all in the first state."""

    def __init__(self, scenario: Scenario, arrays: DiseaseArrays, people: Floats, rates: Floats) -> None:
        self._scenario, self._arrays, self._rates = scenario, arrays, rates
        self._rows, self._cities = len(people), len(scenario.cities)
        self._people = people.reshape(self._rows, -1, 1)
        self._pooling = np.kron(np.arange(arrays.contacts.shape[2])[:, None] == arrays.pool, np.eye(self._cities))

    def radius(self) -> Floats:
        graph, arrays, rows, size = self._scenario.disease, self._arrays, self._rows, self._people.shape[1]
        ill, forces, pools = graph.ill or (0,), max(arrays.forces, 1), len(self._pooling)
        gather, spread = (
            np.zeros((rows, forces, pools, len(ill), size)),
            np.zeros((rows, len(ill), size, forces, pools)),
        )
        kept, moves = np.zeros((2, rows, len(ill), size, len(ill), size))
        for number, state in enumerate(ill):
            moves[:, number, :, number] = self._moves(state)
        for term, (force, state) in enumerate(arrays.terms):
            if force < arrays.forces:
                weighted = arrays.weights[:, term].reshape(rows, -1, 1) * self._present(state)
                gather[:, force, :, ill.index(state)] += self._pooling @ weighted
        resting = resting_chances(side_by_side(arrays, rows))[1].reshape(*arrays.chance.shape[1:3], rows, -1)
        for arrow, way in enumerate(graph.passages):
            if way.by and way.source == 0 and way.target in ill:
                spread[:, ill.index(way.target), :, arrays.arrows[arrow]["force"]] += self._infections(arrow)
            if way.source in ill:
                leaving = self._by_place(resting[arrow].swapaxes(0, 1)) * np.eye(size)
                kept[:, ill.index(way.source), :, ill.index(way.source)] -= leaving
                if way.target in ill:
                    kept[:, ill.index(way.target), :, ill.index(way.source)] += leaving
        cases = len(ill) * size
        return self._radius(
            gather.reshape(rows, -1, cases),
            spread.reshape(rows, cases, -1),
            kept.reshape(rows, cases, cases),
            moves.reshape(rows, cases, cases),
        )

    def _radius(self, gather: Floats, spread: Floats, kept: Floats, moves: Floats) -> Floats:
        graph, arrays, rows, one = self._scenario.disease, self._arrays, self._rows, np.eye(kept.shape[1])
        if not (gather.any() and spread.any()):
            return np.zeros(rows)
        leaving = one - kept - moves if arrays.continuous else one - (one + kept) @ moves
        gather = gather if arrays.continuous or graph.before_moving else gather @ moves
        try:
            return np.asarray(np.abs(np.linalg.eigvals(gather @ np.linalg.solve(leaving, spread))).max(axis=1))
        except np.linalg.LinAlgError:
            return np.full(rows, math.inf)

    def _infections(self, arrow: int) -> Floats:
        """Give the new cases along an arrow, for each person of a pool who transmits in a city."""
        scenario, arrays, rows, present = self._scenario, self._arrays, self._rows, self._present(0)
        arrived = self._people if arrays.continuous else self._moves(0) @ self._people
        at_start = scenario.disease.before_moving or not scenario.bounded
        among = (self._pooling @ (present @ (self._people if at_start else arrived))).reshape(rows, 1, -1, self._cities)
        scale = 1.0 if arrays.per_head else among.sum(axis=2, keepdims=True)
        met = arrays.chance[:, arrow, :, None] * arrays.contacts * (scale / np.where(among > 0, among, math.inf))
        by_city = met.swapaxes(2, 3)[..., None] * np.eye(self._cities)[:, None]
        exposure = present.swapaxes(1, 2) @ by_city.reshape(rows, -1, len(self._pooling))
        return np.asarray(arrived * self._by_place(arrays.trait[:, arrow]) * exposure)

    def _moves(self, state: int) -> Floats:
        routes = self._scenario.routes
        return self._carried(self._rates, state, routes.source, routes.target, np.eye(len(routes.city_of)))

    def _present(self, state: int) -> Floats:
        commutes, in_city = self._scenario.commutes, np.eye(self._cities)[:, self._scenario.routes.city_of]
        return self._carried(self._arrays.time, state, commutes.origin, commutes.destination, in_city)

    def _carried(self, shares: Floats, state: int, source: Any, target: Any, first: Floats) -> Floats:
        """Give the matrix that applies `first` to each group, and then sends a state's shares along some routes."""
        groups, (height, width) = shares.shape[2], first.shape
        away = np.zeros((self._rows, groups, height, height))
        if state < shares.shape[1]:
            away[:, :, target, source] = shares[:, state]
        blocks = (away + np.eye(height) * (1.0 - away.sum(axis=2, keepdims=True))) @ first
        whole: Floats = blocks[:, :, :, None] * np.eye(groups)[:, None, :, None]
        return whole.reshape(-1, groups * height, groups * width)

    def _by_place(self, values: Floats) -> Floats:
        return values[..., self._scenario.routes.city_of].reshape(self._rows, -1, 1)
