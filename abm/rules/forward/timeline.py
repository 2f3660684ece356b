"""The parameters that people expect at each tick to come."""

import copy
from collections.abc import Mapping

import numpy as np

from epimigrate.diseases.sird import places
from epimigrate.kernels.forward.health import EXTRAS
from epimigrate.kernels.forward.path import Regimes
from epimigrate.kernels.runtime.jit import Flags, Floats, Integers
from epimigrate.scenarios.arrays.interventions import find_policies, in_force, parameters_under, turning_ticks
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import migration_shares

_EASE_LIMIT = 1e100  # as good as infinite, and keeps sums of exponentials within range


class Timeline:
    """Every window is foreseen. A trigger is expected to stay as it is for the rest of its window.

    `triggered` gives the cities where each is on, by the intervention's number. Regime 0 is tick 0's, which
    has no intervention.
    """

    def __init__(self, scenario: Scenario, triggered: Mapping[int, Flags] | None = None) -> None:
        everywhere, triggered = np.ones(len(scenario.cities), bool), triggered or {}
        expected = [
            (policy, triggered.get(policy.number, everywhere)[None])
            for policy in find_policies(scenario)
            if policy.given.trigger is None or policy.number in triggered
        ]
        turns = turning_ticks(policy for policy, _ in expected)
        self._turns, self.last_turn = np.array(turns, np.int64), max(turns, default=0)
        matrices, spells = _Matrices(scenario), []
        for tick in (0, *turns):
            active = in_force(expected, tick) if tick else []
            parameters = parameters_under(scenario, active)
            productivity = relative_productivity(scenario, parameters)[0]
            spells.append((places(parameters)[0], _extras(parameters), matrices.number(parameters), productivity))
        packed, extras, which, self.productivity = map(np.stack, zip(*spells, strict=True))
        ease = np.stack(matrices.distinct)
        self.regimes = Regimes(packed, extras, ease, np.ascontiguousarray(ease.transpose(0, 2, 1)), which)

    def regime_at(self, ticks: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self._turns, ticks, side="right"), np.int64)

    def with_ease(self, ease: Floats) -> "Timeline":
        """Give a copy with other matrices in place of `regimes.ease`."""
        timeline = copy.copy(self)
        timeline.regimes = self.regimes._replace(ease=ease, ease_into=ease.transpose(0, 2, 1).copy())
        return timeline


def relative_productivity(scenario: Scenario, parameters: Parameters) -> Floats:
    """Give [replication or 1, city]."""
    return np.asarray(parameters["productivity"][:, 0] / scenario.parameters["productivity"][0, 0])


def _extras(parameters: Parameters) -> Floats:
    everyone = np.ones_like(parameters["doses"])  # without the key `testing`, all are tested
    return np.concatenate([parameters.get(key, everyone) for key in EXTRAS])


class _Matrices:
    """Builds each state's and group's ease of moving, keeping one copy of those that are the same."""

    def __init__(self, scenario: Scenario) -> None:
        migration, self._routes = scenario.spec.migration, scenario.routes
        size = len(scenario.cities)
        self._base = np.ones((size, size)) if migration.shares is None else migration_shares(scenario)
        travels = [state in (migration.travellers or scenario.living_states) for state in scenario.living_states]
        self._mobility = np.outer(travels, [group.mobility for group in scenario.spec.groups] or [1.0])
        self._numbers: dict[bytes, int] = {}
        self.distinct: list[Floats] = []

    def number(self, parameters: Parameters) -> Integers:
        """Give the place in `distinct` for each [living state, group]."""
        ease = self._mobility[..., None] / np.clip(parameters["cost"][0], 1 / _EASE_LIMIT, _EASE_LIMIT)
        return np.array([[self._number(by_route) for by_route in by_group] for by_group in ease], np.int64)

    def _number(self, by_route: Floats) -> int:
        number = self._numbers.setdefault(by_route.tobytes(), len(self.distinct))
        if number == len(self.distinct):
            pairs, matrix = (self._routes.origin, self._routes.destination), np.diag(np.diag(self._base))
            matrix[pairs] = self._base[pairs] * by_route
            self.distinct.append(matrix)
        return number
