"""Rule `forward-logit`: people choose a city for the whole of their future, foreseeing wages and the epidemic.

The equations are in docs/forward-logit.md, and the solver in path.py.
"""

import copy
import functools

import numpy as np

from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.rules.base import Moves, Rule
from epimigrate.rules.forward.aftermath import Aftermath, welfare_of
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.markets import Wages
from epimigrate.rules.forward.path import Path, solve_path
from epimigrate.rules.forward.timeline import Timeline, relative_productivity
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import labour_weights

_MOST_TIMELINES = 32
_Triggered = tuple[tuple[int, bytes], ...]  # each triggered intervention's number, and the cities where it is on


class ForwardLogit(Rule):
    """Every replication follows the mean-field path until it has cause to solve its own."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._economy = economy = Economy(scenario)
        self._common = solve_path(economy)
        self._wages = Wages(economy.market, 1)
        self._wages.real(economy.start.sum(axis=(0, 1))[None], economy.timeline.productivity[:1])
        self._timelines: dict[_Triggered, Timeline] = {}
        self._has_triggers = any(given.trigger for given in scenario.spec.interventions)
        self._own: dict[int, tuple[_Triggered, Path]] = {}  # by row of the batch
        self._aftermaths: list[Aftermath] = []  # one at most. Batches share it, and `rates` never needs it.

    def _aftermath(self) -> Aftermath:
        if not self._aftermaths:
            self._aftermaths.append(Aftermath(self._economy, self._common, self.scenario.ticks, quick=True))
        return self._aftermaths[0]

    def for_batch(self) -> "ForwardLogit":
        rule = copy.copy(self)
        rule._own = {}
        return rule

    def moves(self, now: Situation) -> Moves:
        self._replan(now)
        routes = self.scenario.routes

        @functools.cache
        def rates(path: Path) -> Floats:
            return path.chances(now.tick)[..., routes.origin, routes.destination]

        return Moves(np.stack([rates(path) for path in self._paths(now)]))

    def report(self, now: Situation, moves: Moves | None) -> dict[str, Floats]:
        scenario, economy = self.scenario, self._economy
        living = now.counts[:, : len(scenario.living_states)]
        labour = (now.parameters.derived(labour_weights, scenario) * living).sum(axis=1)
        real_wage = self._wages.real_apart(labour.sum(axis=1), relative_productivity(scenario, now.parameters))
        values = np.stack([path.values[now.tick - path.first] for path in self._paths(now)])
        columns = {"real_wage": real_wage, "output": real_wage[:, None] * labour}
        for state, name in enumerate(name for name in scenario.disease.columns if name != "dead"):
            columns[f"value_{name}"] = values[:, state] * economy.tastes.dispersion[:, None]
        nothing = np.zeros(labour.shape)
        columns["welfare_initial"] = nothing if now.tick else welfare_of(economy, living, values)
        if self._aftermath().steady is not None:
            columns["welfare_steady_state"] = self._lasting_welfare(now) if now.tick == scenario.ticks else nothing
        return columns

    def _lasting_welfare(self, now: Situation) -> Floats:
        """It is NaN in the rare replication that never comes to rest, though the mean-field path does."""
        welfare = np.empty(now.counts[:, 0].shape)
        for row, counts in enumerate(now.counts):
            path = self._following(row)[1]
            aftermath = (
                self._aftermath() if path is self._common else Aftermath(self._economy, path, now.tick, quick=True)
            )
            welfare[row] = aftermath.welfare_from(counts)
        return welfare

    def _paths(self, now: Situation) -> list[Path]:
        if not self._own:
            return [self._common]
        return [self._following(row)[1] for row in range(len(now.counts))]

    def _following(self, row: int) -> tuple[_Triggered, Path]:
        return self._own.get(row, ((), self._common))

    def _replan(self, now: Situation) -> None:
        every = self.scenario.spec.migration.replan
        due = bool(every and now.tick and now.tick % every == 0) or now.tick >= self._common.last
        for row in range(len(now.counts) if due or self._has_triggers else 0):
            expected, path = self._following(row)
            triggered = self._triggered(now.parameters, row)
            if due or triggered != expected:
                self._own[row] = triggered, self._solve(now.tick, now.counts[row], triggered, path)

    def _triggered(self, parameters: Parameters, row: int) -> _Triggered:
        given = self.scenario.spec.interventions
        switches = ((number, on[row % len(on)]) for number, on in parameters.switches.items() if given[number].trigger)
        return tuple((number, on.tobytes()) for number, on in switches if on.any())

    def _solve(self, tick: int, counts: Array, triggered: _Triggered, guess: Path) -> Path:
        return solve_path(self._economy, first=tick, people=counts, timeline=self._timeline(triggered), guess=guess)

    def _timeline(self, triggered: _Triggered) -> Timeline:
        if not triggered:
            return self._economy.timeline
        if (timeline := self._timelines.get(triggered)) is None:
            if len(self._timelines) >= _MOST_TIMELINES:
                self._timelines.clear()
            switches = {number: np.frombuffer(on, bool) for number, on in triggered}
            timeline = self._timelines[triggered] = Timeline(self.scenario, switches)
        return timeline
