"""Compare the `meanfield` engine with the equations, which must agree to rounding.

Each tick starts both from the engine's counts, so that an unstable path cannot magnify rounding into a fault.
"""

import numpy as np
import pandas as pd

from epimigrate.analysis.validation.equations.base import Fault, add_up, departures, ratio
from epimigrate.analysis.validation.equations.system import Course, System
from epimigrate.analysis.validation.pairing import Pairing
from epimigrate.scenarios.array_types import Floats
from epimigrate.tick.simulation import Simulation, Step

_FLOOR = 1e-6  # of everyone: below this size, a gap is measured against it


class ExactGaps:
    def __init__(self, system: System, pairing: Pairing, simulation: Simulation) -> None:
        self.fault: str | None = None
        self._pairing, self._simulation, self._recorded_as = pairing, simulation, system.disease.recorded_as()
        self._course = Course(system, pairing.counts(simulation.engine.counts))
        self._rows: list[tuple[int, str, str, float, float, float]] = []

    def step(self) -> None:
        now, engine = self._course.now, self._simulation.engine
        now.counts = start = self._pairing.counts(engine.counts)
        observed = self._observed(self._simulation.step())
        try:
            flows = self._course.follow()
        except Fault as fault:
            self.fault = self.fault or f"At tick {now.tick + 1}, {fault}"
            return
        for part, whole in self._recorded_as.items():
            if part in flows:
                flows[whole] = flows.get(whole, 0.0) + flows.pop(part)
        floor, end = _FLOOR * np.abs(start).sum(), self._pairing.counts(engine.counts)
        for index, state in enumerate(self._pairing.reference.states):
            size = max(np.abs(start[0, index]).max(), floor)
            self._note(f"the count of the {state}", end[0, index], now.counts[0, index], size)
            if (name := departures(state)) in flows and name in observed:
                self._note(name, observed.pop(name), flows.pop(name)[0], size)
        for name in flows.keys() & observed.keys():
            self._note(name, observed[name], flows[name][0], floor)

    def residuals(self) -> pd.DataFrame:
        """List each tick's widest gap in every transition and count, the widest first."""
        table = pd.DataFrame(self._rows, columns=["tick", "city", "transition", "observed", "expected", "gap"])
        return table.sort_values(["gap", "tick", "transition"], ascending=[False, True, True], ignore_index=True)

    def _observed(self, step: Step) -> dict[str, Floats]:
        simulated, (_, groups, cities) = self._pairing.simulated, self._pairing.reference.shape
        left = simulated.routes.sum_by_origin(step.moved)[0]
        people = {departures(state): left[index] for index, state in enumerate(simulated.living_states)}
        for arrows, taken in step.draws:
            for arrow, values in zip(arrows, taken[0], strict=True):
                people[arrow.name] = people.get(arrow.name, 0.0) + values
        places = self._pairing.cell[: left[0].size]
        return {
            name: add_up(values.ravel(), places, groups * cities).reshape(groups, cities)
            for name, values in people.items()
        }

    def _note(self, name: str, observed: Floats, expected: Floats, floor: float) -> None:
        gaps = np.nan_to_num(ratio(np.abs(observed - expected), max(np.abs(expected).max(), floor)), nan=np.inf)
        place = np.unravel_index(gaps.argmax(), gaps.shape)
        city = self._pairing.reference.cities[int(self._pairing.reference.routes.city_of[place[1]])]
        self._rows.append((self._simulation.tick, city, name, observed[place], expected[place], gaps[place]))
