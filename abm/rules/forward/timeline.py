"""The parameters that people expect at each tick to come, and what the disease does to people under them."""

import copy
from collections.abc import Mapping

import numpy as np

from epimigrate.errors import SolverError
from epimigrate.kernels.forward.choice import KNOWN, all_chances
from epimigrate.kernels.forward.flow import MOST_STEPS
from epimigrate.kernels.forward.path import Regimes, sweep_people
from epimigrate.kernels.runtime.jit import Flags, Floats, Integers
from epimigrate.rules.forward.draws import chances_of_ending, find_draws
from epimigrate.scenarios.arrays.disease import acted_states, disease_arrays
from epimigrate.scenarios.arrays.interventions import find_policies, in_force, parameters_under, turning_ticks
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing, labour_weights, migration_shares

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
        self.scenario, self._turns, self.last_turn = scenario, np.array(turns, np.int64), max(turns, default=0)
        matrices, which, spells = _Matrices(scenario), [], []
        for tick in (0, *turns):
            parameters = parameters_under(scenario, in_force(expected, tick) if tick else [])
            which.append(matrices.number(parameters))
            spells.append({key: values for key, values in parameters.items() if key != "cost"})
        parameters = Parameters({key: np.concatenate([spell[key] for spell in spells]) for key in spells[0]})
        self.productivity, ease = relative_productivity(scenario, parameters), np.stack(matrices.distinct)
        labour, living = labour_weights(scenario, parameters), len(scenario.living_states)
        utility = parameters["utility"][:, :living] * np.ones_like(labour) if "utility" in parameters else labour
        self.regimes = Regimes(
            disease_arrays(scenario, parameters),
            find_draws(scenario, parameters, len(spells)),
            labour,
            utility,
            ease,
            np.ascontiguousarray(ease.transpose(0, 2, 1)),
            np.stack(which),
            acted_states(scenario)[: KNOWN if has_testing(scenario) else living].astype(np.int64),
        )
        self._tableau = _runge_kutta() if scenario.spec.disease.continuous else None

    def regime_at(self, ticks: Integers | int) -> Integers:
        return np.asarray(np.searchsorted(self._turns, ticks, side="right"), np.int64)

    def with_ease(self, ease: Floats) -> "Timeline":
        """Give a copy with other matrices in place of `regimes.ease`."""
        timeline = copy.copy(self)
        timeline.regimes = self.regimes._replace(ease=ease, ease_into=ease.transpose(0, 2, 1).copy())
        return timeline

    def follow(self, regime_at: Integers, appeal: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
        """Give everyone by tick, the hazards by step, and labour by [tick, city]. `start` has the dead too."""
        counts, hazards, labour = sweep_people(self.regimes, regime_at, appeal, start, self._tableau)
        if len(hazards) == len(appeal):
            return counts, hazards, labour
        if np.isfinite(appeal).all():
            raise SolverError(
                f"disease.transitions: a rate is too fast for rule 'forward-logit' to follow in {MOST_STEPS:,} steps "
                "a tick. Keep the rates below about 1,000, and limit crowding with disease.max_load."
            )
        counts, hazards, labour = (
            np.full((len(regime_at), *each.shape[1:]), np.nan) for each in (counts, hazards, labour)
        )
        return counts, hazards[1:], labour  # a solver's wild trial

    def chances(self, regime: int, appeal: Floats, people: Floats) -> Floats:
        """Give the moves, as [living state, group, origin, destination]."""
        return all_chances(self.regimes.ease, self.regimes.which[regime], self.regimes.acts, appeal, people)

    def at_rest(self, regime: int) -> Floats:
        """Give someone's chances in an empty city: [living state on arrival, state at the tick's end, group, city]."""
        nobody, living = np.zeros(self.scenario.shape), len(self.scenario.living_states)
        hazards = self.follow(np.full(2, regime, np.int64), nobody[None, :living], nobody)[1]
        return chances_of_ending(self.regimes.draws, hazards, np.eye(len(nobody))).swapaxes(0, 1)[:living]

    def infection_chance(self, hazards: Floats) -> Floats:
        """Give, by [step, group, city], the chance that someone who arrives in the first state ends the tick ill."""
        ill = np.isin(np.arange(len(self.scenario.states)), self.scenario.disease.ill)
        return chances_of_ending(self.regimes.draws, hazards, ill[None].astype(np.float64))[:, 0]


def relative_productivity(scenario: Scenario, parameters: Parameters) -> Floats:
    """Give [replication or 1, city]."""
    return np.asarray(parameters["productivity"][:, 0] / scenario.parameters["productivity"][0, 0])


def _runge_kutta() -> Floats:
    """Give Dormand and Prince's pair of orders 5 and 4, laid out as kernels/forward/flow.py takes it."""
    from scipy.integrate import RK45

    tableau = np.zeros((8, 7))
    tableau[:6, :5], tableau[6, :6], tableau[7] = RK45.A, RK45.B, RK45.E
    return tableau


class _Matrices:
    """Builds each state's and group's ease of moving, keeping one copy of those that are the same."""

    def __init__(self, scenario: Scenario) -> None:
        migration, self._routes = scenario.spec.migration, scenario.routes
        size = len(scenario.cities)
        self._base = np.ones((size, size)) if migration.shares is None else migration_shares(scenario)
        names = scenario.disease.names[: len(scenario.living_states)]
        travels, self._acts = [name in (migration.travellers or names) for name in names], acted_states(scenario)
        self._mobility = np.outer(travels, [group.mobility for group in scenario.spec.groups] or [1.0])
        self._numbers: dict[bytes, int] = {}
        self.distinct: list[Floats] = []

    def number(self, parameters: Parameters) -> Integers:
        """Give the place in `distinct` for each [living state, group]."""
        ease = self._mobility[..., None] / np.clip(parameters["cost"][0], 1 / _EASE_LIMIT, _EASE_LIMIT)
        ease = ease[self._acts[: len(ease)]]
        return np.array([[self._number(by_route) for by_route in by_group] for by_group in ease], np.int64)

    def _number(self, by_route: Floats) -> int:
        number = self._numbers.setdefault(by_route.tobytes(), len(self.distinct))
        if number == len(self.distinct):
            pairs, matrix = (self._routes.origin, self._routes.destination), np.diag(np.diag(self._base))
            matrix[pairs] = self._base[pairs] * by_route
            self.distinct.append(matrix)
        return number
