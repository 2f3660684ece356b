"""What a few cases do among people who are all susceptible, as sparse matrices on [stage, kind of people, city].

The kinds are those of case_types.py, and each case counts in proportion to its own infectiousness.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from epimigrate.analysis.theory.case_types import case_types
from epimigrate.core.situation import Situation
from epimigrate.diseases.sird import first_cases_stay_ill
from epimigrate.errors import InputError
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.steady import find_steady
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.scenarios.checks.forward import RULE, has_testing
from epimigrate.scenarios.keys.diseases import SeirKeys
from epimigrate.scenarios.loading import load
from epimigrate.tick.model import Model


class Linear(NamedTuple):
    """Each matrix takes the cases at a tick's start to those at its end, or in continuous time to their change."""

    new: Any
    kept: Any
    moves: Any = None  # only where the trade paper's formula applies


def linearise(scenario: Scenario) -> Linear:
    calm = _Calm(_without_outbreak(scenario))
    if isinstance(keys := scenario.spec.disease, SeirKeys):
        return _seir(calm, keys)
    return _sis(calm) if keys.kind == "sis" else _sird(calm)


def _without_outbreak(scenario: Scenario) -> Scenario:
    """Make the living susceptible and keep them so, and drop the interventions that come and go."""
    written, absent = scenario.to_dict(), {"vaccination", "doses", "imported"}
    for city in written["cities"]:
        for key in ("exposed", "infected", "recovered", *absent):
            city.pop(key, None)
    written["disease"] = {key: value for key, value in written["disease"].items() if key not in absent}
    standing = []
    for given in written.get("interventions", ()):
        changes = {
            action: {key: amount for key, amount in given[action].items() if key not in absent}
            for action in ("set", "scale", "add")
        }
        if given["start"] <= 1 and not given.keys() & {"end", "trigger"} and any(changes.values()):
            standing.append(given | changes)
    return load(written | {"interventions": standing})


class _Calm:
    """The parameters, the people by [group, city] and the moves of a scenario with no outbreak."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, routes = scenario, scenario.routes
        everywhere = np.ones((1, len(scenario.cities)), bool)
        given, types = (
            parameters_under(scenario, [(each, everywhere) for each in find_policies(scenario)]),
            case_types(scenario),
        )
        classes = len(types.share) // len(scenario.strata)
        of_stratum = types.share.reshape(len(scenario.strata), classes, -1).sum(axis=1)
        if scenario.spec.migration.rule == RULE:
            economy = Economy(scenario)
            regime = int(economy.timeline.regime_at(1))
            steady = find_steady(economy.market, economy.tastes, economy.timeline, regime, economy.start)
            people, rates = steady.people, steady.chances[..., routes.origin, routes.destination]
        else:
            counts = np.repeat(expected_start(scenario), scenario.strata.bins, axis=1) * of_stratum
            moves = Model(scenario).rule.for_batch().moves(Situation(0, np.zeros(1, np.int64), counts[None], given))
            people, rates = counts[: len(scenario.living_states)], moves.rates[0]
        within = types.share / np.maximum(np.repeat(of_stratum, classes, axis=0), 1e-300)
        self._people, self._rates = np.repeat(people, classes, axis=1) * within, np.repeat(rates, classes, axis=1)
        by_kind = {key: np.repeat(values, classes, axis=1) for key, values in given.items() if values.ndim == 3}
        self.given = Parameters(by_kind | {"frailty": by_kind.get("frailty", 1.0) * types.frailty[None]})
        self.spreading = types.spreading
        self.people = self._people.sum(axis=0)

    def __getitem__(self, key: str) -> Floats:
        return np.asarray(self.given[key][0])

    def moves(self, state: str) -> Any:
        """Give the matrix that takes a state's people to where they arrive."""
        routes, rates = self.scenario.routes, self._rates[self.scenario.living_states.index(state)]
        offsets = self.people.shape[1] * np.arange(len(rates))[:, None]
        places = (offsets + routes.destination).ravel(), (offsets + routes.origin).ravel()
        leaving = sparse.csr_array((rates.ravel(), places), shape=(self.people.size,) * 2)
        return leaving + _diagonal(1.0 - routes.sum_by_origin(rates))

    def arrivals(self, weight: Floats | float = 1.0) -> Floats:
        arrived = [
            self.moves(state) @ (weight * people).ravel()
            for state, people in zip(self.scenario.living_states, self._people, strict=True)
        ]
        return np.asarray(np.sum(arrived, axis=0).reshape(self.people.shape))

    def infections(self, at_risk: Floats, among: Floats | None) -> Any:
        """Give the cases that one case causes in each group of its city. `among` divides, for frequency."""
        heads = 1.0 if among is None else np.maximum(among.sum(axis=0), 1e-300)
        groups, cities = at_risk.shape
        in_city = sparse.hstack([sparse.identity(cities)] * groups, format="csr")
        caught = _diagonal(self["susceptibility"] * self["transmission"] * at_risk / heads)
        return caught @ in_city.T @ in_city @ _diagonal(self["infectiousness"])


def _diagonal(values: Floats) -> Any:
    return sparse.diags_array(values.ravel(), format="csr")


def _blocks(rows: list[list[Any]]) -> Any:
    return sparse.block_array(rows, format="csr")


def _sird(calm: _Calm) -> Linear:
    if (calm["elasticity"] != 1).any():
        raise InputError(
            "disease.elasticity: R0 exists only where it is 1. Below that the first few cases multiply without "
            "limit, and above it they die out. Set it to 1, as the trade paper does for R0."
        )
    arrived, moves = calm.arrivals(), calm.moves("infected")
    stay_ill = _diagonal(first_cases_stay_ill(calm.given, bounded=calm.scenario.bounded))
    infections = calm.infections(calm.arrivals(calm.spreading), arrived if calm.scenario.bounded else calm.people)
    new, kept = infections @ _diagonal(calm["contact"]) @ moves, stay_ill @ moves
    if not has_testing(calm.scenario):
        return Linear(new, kept, moves)
    found, missed, unaware = _diagonal(calm["testing"]), _diagonal(1 - calm["testing"]), calm.moves("untested_infected")
    return Linear(
        _blocks([[share @ new, share @ infections @ unaware] for share in (found, missed)]),
        _blocks([[kept, found @ stay_ill @ unaware], [None, missed @ stay_ill @ unaware]]),
    )


def _sis(calm: _Calm) -> Linear:
    """Arrivals meet the prevalence that their city had before the move."""
    return Linear(
        calm.infections(calm.arrivals(calm.spreading), calm.people),
        _diagonal(1 - calm["recovery"]) @ calm.moves("infected"),
    )


def _seir(calm: _Calm, keys: SeirKeys) -> Linear:
    infections = calm.infections(calm.people * calm.spreading, calm.people if keys.incidence == "frequency" else None)
    exposed = calm.moves("exposed") - _diagonal(1 + calm["onset"])
    if keys.infectious == "exposed":
        return Linear(infections, exposed)
    infected, nothing = calm.moves("infected") - _diagonal(1 + calm["recovery"]), 0 * infections
    return Linear(
        _blocks([[nothing, infections], [nothing, nothing]]),
        _blocks([[exposed, None], [_diagonal(calm["onset"]), infected]]),
    )
