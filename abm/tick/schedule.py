"""Which interventions are in force at each tick, and so which parameters."""

from collections.abc import Sequence

import numpy as np

from epimigrate.core.hospitals import hospital_load, patients
from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.scenarios.arrays.interventions import Policy, parameters_under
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
        covered = [(policy, switch.on(now)) for policy, switch in self._switches if policy.given.covers(now.tick + 1)]
        active = [(policy.at(now.tick + 1), on) for policy, on in covered if on.any()]
        settings = [(policy, on.tobytes()) for policy, on in active]
        if settings != self._settings:
            self._settings, self._parameters = settings, parameters_under(self._scenario, active)
        return self._parameters


class _Switch:
    """Where one intervention is on, as [replication or 1, city]."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self._scenario, self._trigger = scenario, policy.given.trigger
        self._watched = policy.mask("trigger.watch", self._trigger.watch if self._trigger else None, scenario.cities)
        self._ticks_on = np.zeros((1, len(scenario.cities)), np.int64)

    def on(self, now: Situation) -> Flags:
        if (trigger := self._trigger) is None:
            return np.ones(self._ticks_on.shape, bool)
        level = self._level(trigger, now)
        lifts_at = trigger.above if trigger.until_below is None else trigger.until_below
        staying_on = (self._ticks_on > 0) & ((level >= lifts_at) | (self._ticks_on < trigger.hold))
        self._ticks_on = np.where((level > trigger.above) | staying_on, self._ticks_on + 1, 0)
        return self._ticks_on > 0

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
