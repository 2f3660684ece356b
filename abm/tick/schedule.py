"""Which interventions are in force at each tick, and so which parameters."""

import bisect
import functools
import math
from collections.abc import Sequence

import numpy as np

from epimigrate.core.hospitals import hospital_load, patients
from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Flags, Floats, Integers
from epimigrate.scenarios.arrays.interventions import Policy, parameters_under, turning_ticks
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.keys.interventions import Trigger


class Schedule:
    """Follows one batch of replications. Call it once for each tick, in order."""

    def __init__(self, scenario: Scenario, policies: Sequence[Policy]) -> None:
        self._scenario = scenario
        self._switches = [(policy, _Switch(scenario, policy)) for policy in policies]
        self._settings: list[tuple[Policy, bytes]] = []
        self._parameters = scenario.parameters

    def next_parameters(self, now: Situation) -> Parameters:
        """Give the parameters for the tick after `now`."""
        windows = ((policy, switch, policy.window(now.tick + 1)) for policy, switch in self._switches)
        covered = [(policy, switch.on(now, window)) for policy, switch, window in windows if window.any()]
        active = [(policy.at(now.tick + 1), on) for policy, on in covered if on.any()]
        settings = [(policy, on.tobytes()) for policy, on in active]
        if settings != self._settings:
            self._settings, self._parameters = settings, parameters_under(self._scenario, active)
        return self._parameters

    def steady_ticks(self, tick: int) -> float:
        """Say for how many ticks after this one the parameters are sure to stay the same."""
        if any(policy.given.trigger for policy, _ in self._switches):
            return 1
        later = self._turns[bisect.bisect_right(self._turns, tick + 1) :]
        return later[0] - tick - 1 if later else math.inf

    @functools.cached_property
    def _turns(self) -> list[int]:
        return turning_ticks(policy for policy, _ in self._switches)

    def descend(self, parents: Integers) -> None:
        """Give each replication the triggers' history of another."""
        for _, switch in self._switches:
            switch.descend(parents)


class _Switch:
    """Where one intervention is on, as [replication or 1, city]."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self._scenario, self._trigger = scenario, policy.given.trigger
        self._watched = policy.mask("trigger.watch", self._trigger.watch if self._trigger else None, scenario.cities)
        self._ticks_on = np.zeros((1, len(scenario.cities)), np.int64)

    def on(self, now: Situation, window: Flags) -> Flags:
        if (trigger := self._trigger) is None:
            return np.repeat(window, self._ticks_on.shape[1], axis=1)
        level = self._level(trigger, now)
        until = trigger.above if trigger.until_below is None else trigger.until_below
        above, lifts_at, hold = (np.reshape(each, (-1, 1)) for each in (trigger.above, until, trigger.hold))
        staying_on = (self._ticks_on > 0) & ((level >= lifts_at) | (self._ticks_on < hold))
        self._ticks_on = np.where(((level > above) | staying_on) & window, self._ticks_on + 1, 0)
        return self._ticks_on > 0

    def descend(self, parents: Integers) -> None:
        if len(self._ticks_on) > 1:
            self._ticks_on = self._ticks_on[parents]

    def _level(self, trigger: Trigger, now: Situation) -> Floats:
        """Measure each city, or the watched cities taken together."""
        if trigger.measure != "hospital_load":
            by_state = now.counts.sum(axis=2)
            part, whole = (
                by_state[:, self._scenario.disease.stages_of(trigger.measure)].sum(axis=1),
                by_state.sum(axis=1),
            )
        elif trigger.watch:
            part, whole = patients(self._scenario, now), now.parameters["beds"][:, 0]
        else:
            return hospital_load(self._scenario, now)
        if trigger.watch:
            part, whole = (values[:, self._watched].sum(axis=1, keepdims=True) for values in (part, whole))
        return np.asarray(part / np.maximum(whole, 1e-200))
