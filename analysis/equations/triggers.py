"""When each intervention is in force.

It is on inside its window, and with a trigger only where the measure at a tick's start has passed `above`. It
then stays on for `hold` ticks at least, and until the measure is below `until_below`.
"""

import numpy as np

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.base import Present
from epimigrate.scenarios.arrays import Flags, Floats
from epimigrate.scenarios.interventions import find_policies, parameters_under
from epimigrate.scenarios.keys.interventions import Trigger
from epimigrate.scenarios.parameters import Parameters
from epimigrate.scenarios.scenario import Scenario

_NEVER = -1


class Timetable:
    """Follows one batch. Ask it once for each tick, in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._policies = scenario, find_policies(scenario)
        self._on_since = [np.full((1, len(scenario.cities)), _NEVER) for _ in self._policies]

    def parameters(self, now: Present) -> Parameters:
        due = [number for number, policy in enumerate(self._policies) if policy.given.covers(now.tick + 1)]
        switches = [(self._policies[number], self._switch(number, now)) for number in due]
        return parameters_under(self._scenario, [(policy, on) for policy, on in switches if on.any()])

    def _switch(self, number: int, now: Present) -> Flags:
        trigger, since = self._policies[number].given.trigger, self._on_since[number]
        if trigger is None:
            return np.ones(since.shape, bool)
        level = self._measure(trigger, now)
        calm = level < (trigger.above if trigger.until_below is None else trigger.until_below)
        since = np.where(calm & (now.tick - since >= trigger.hold), _NEVER, since)
        self._on_since[number] = np.where((since == _NEVER) & (level > trigger.above), now.tick, since)
        return np.asarray(self._on_since[number] != _NEVER)

    def _measure(self, trigger: Trigger, now: Present) -> Floats:
        states, given = self._scenario.states, now.parameters
        if trigger.measure == "hospital_load":
            need = given["hospital_share"] * given["bed_need"]
            infected = now.weighted("bed_need")[:, [state.endswith("infected") for state in states]].sum(axis=1)
            part = (need * infected).sum(axis=1)
            whole = given["beds"][:, 0]
        else:
            part, whole = now.counts[:, states.index(trigger.measure)].sum(axis=1), now.counts.sum(axis=(1, 2))
        if trigger.watch:
            watched = np.isin(self._scenario.cities, trigger.watch)
            part, whole = part[:, watched].sum(axis=1, keepdims=True), whole[:, watched].sum(axis=1, keepdims=True)
        level = np.where((whole == 0) & (part > 0), np.inf, ratio(part, whole))
        if trigger.measure == "hospital_load" and not trigger.watch:
            level = np.minimum(level, given["max_load"][:, 0])
            level = np.where(np.isinf(level), part, level)  # with no beds and no limit, the load is the patients
        return level
