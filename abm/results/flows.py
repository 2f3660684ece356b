"""The table of people on each route. A route that nobody took has no row."""

import numpy as np
import pyarrow as pa

from epimigrate.kernels.jit import Array, Integers
from epimigrate.results.columns import by_group, labels
from epimigrate.scenarios.scenario import Scenario
from epimigrate.simulation import Step


class FlowLog:
    def __init__(self, scenario: Scenario, replications: Integers) -> None:
        self._scenario, self._replications = scenario, replications
        self._moved: list[Array] = []

    def record(self, step: Step) -> None:
        self._moved.append(by_group(step.moved, self._scenario.strata.bins))

    def table(self) -> pa.Table:
        scenario = self._scenario
        moved = np.stack(self._moved, axis=1) if self._moved else np.zeros((0,) * 5, np.int64)
        row, tick, state, group, route = taken = np.nonzero(moved)
        columns = {
            "replication": self._replications[row],
            "tick": tick + 1,
            "state": labels(state, scenario.living_states),
            **({"group": labels(group, scenario.groups)} if scenario.groups else {}),
            "origin": labels(scenario.routes.origin[route], scenario.cities),
            "destination": labels(scenario.routes.destination[route], scenario.cities),
            "people": moved[taken],
        }
        return pa.table(columns)
