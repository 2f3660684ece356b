"""The chance that the starting cases die out, from the multitype branching process at natural rates.

A type is an ill state, a group or bin, and a place. Let q be the chance that one case of each type has no
descendants in the end. M moves cases, K keeps those who stay ill, and N holds the means of their new cases, which are
Poisson. Then

    discrete time      q = Mᵀ [exp(−Nᵀ(1 − q)) · (1 − Kᵀ(1 − q))]
    continuous time    0 = q · Nᵀ(1 − q) + Kᵀ(1 − q),  where K holds the rates of recovering and of moving

The chance wanted is the least solution, to which Newton's method rises from q = 0. Each starting case is independent.
"""

from collections.abc import Callable

import numpy as np

from epimigrate.analysis.theory.reproduction_numbers import first_cases, standing_parameters
from epimigrate.engines.by_name import new_engine
from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.case_types import case_types
from epimigrate.scenarios.arrays.disease import disease_arrays, quota_sizes, resting_chances
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under, spells
from epimigrate.scenarios.arrays.next_generation import Linear
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import whole_start

Equations = Callable[[Floats], tuple[Floats, Floats]]  # from q to a gap that rises through 0, and its Jacobian

_MOST_STEPS = 100  # at R₀ = 1 each step only halves the distance
_ROUNDING = 1e-7  # and rounding stops it this near to 1
_RIDGE = 1e-13  # for a case who neither recovers nor infects anyone


def starting_cases(scenario: Scenario) -> Floats:
    """Give the whole people that replications start with, as [ill state, group, city]."""
    return np.asarray(whole_start(scenario)[list(scenario.disease.ill)], float)


def extinction_chance(scenario: Scenario, calm: Scenario) -> float:
    """`calm` is the scenario without its outbreak. Those who start immune stay so."""
    cases, cities = starting_cases(scenario), len(scenario.cities)
    if not cases.any():
        return 1.0
    given, shares = standing_parameters(calm), case_types(calm).share
    linear = first_cases(calm, given, _uninfected(scenario), given["natural_rate"][0])
    chances = np.zeros((len(cases), len(shares), scenario.shape[2]))
    met = np.flatnonzero(
        np.broadcast_to(shares.sum(axis=1, keepdims=True) > 0, chances.shape)
    )  # some kinds have nobody
    equations = _continuous(linear, met) if linear.continuous else _discrete(linear, met, calm.disease.before_moving)
    chances.flat[met] = _least_root(equations, len(met))
    ending = (chances[..., :cities] * shares).reshape(*cases.shape[:2], -1, cities).sum(axis=2)
    return float(np.prod(np.where(ending > 1 - _ROUNDING, 1.0, ending) ** cases))


def _uninfected(scenario: Scenario) -> Floats:
    """Give [living state, group, city] at the start, with the ill back in the first state."""
    people = (
        new_engine("meanfield", scenario, range(1), 0)
        .counts[0, : len(scenario.living_states), :, : len(scenario.cities)]
        .copy()
    )
    ill = [state for state in scenario.disease.ill if 0 < state < len(people)]
    people[0] += people[ill].sum(axis=0)
    people[ill] = 0.0
    return people


def _least_root(equations: Equations, size: int) -> Floats:
    chances = np.zeros(size)
    for _ in range(_MOST_STEPS):
        gap, slopes = equations(chances)
        after = np.clip(chances - np.linalg.solve(slopes + _RIDGE * np.eye(size), gap), chances, 1.0)
        chances, change = after, (after - chances).max()
        if change < 1e-14:
            break
    return chances


def has_imports(scenario: Scenario) -> bool:
    """Whether cases can arise that descend from no starting case."""
    graph = scenario.disease
    quotas = [index for index, quota in enumerate(graph.quotas) if quota.target in graph.ill]
    quotas = [index for index in quotas if graph.quotas[index].sources[0] not in graph.ill]
    ways = [way.target in graph.ill and way.source not in graph.ill and not way.by for way in graph.passages]
    if not (quotas or any(ways)):
        return False
    for active in ([], *spells(scenario, find_policies(scenario))):
        given = parameters_under(scenario, active)
        if quota_sizes(scenario, given)[:, quotas].any():
            return True
        if any(ways) and resting_chances(disease_arrays(scenario, given))[1][ways].any():
            return True
    return False


def _discrete(linear: Linear, met: Integers, before_moving: bool) -> Equations:
    assert linear.on_arrival is not None
    meeting, staying = linear.on_arrival
    new, kept, moves = (
        matrix.tocsr()[met][:, met].toarray().T for matrix in (linear.spread @ meeting, staying, linear.moves)
    )
    one = np.eye(len(moves))
    if before_moving:  # the cases are then caused where the tick began, so the moves come inside
        kept, moves = moves @ kept, one

    def equations(chances: Floats) -> tuple[Floats, Floats]:
        no_heirs, ended = np.exp(-new @ (1 - chances)), 1 - kept @ (1 - chances)
        slopes = no_heirs[:, None] * (ended[:, None] * new + kept)
        return chances - moves @ (no_heirs * ended), one - moves @ slopes

    return equations


def _continuous(linear: Linear, met: Integers) -> Equations:
    new, kept = (matrix.tocsr()[met][:, met].toarray().T for matrix in (linear.spread @ linear.gather, linear.kept))

    def equations(chances: Floats) -> tuple[Floats, Floats]:
        heirs = new @ (1 - chances)
        return chances * heirs + kept @ (1 - chances), np.diag(heirs) - chances[:, None] * new - kept

    return equations
