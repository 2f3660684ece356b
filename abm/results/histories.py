"""The histories of a sample of agents: a row at tick 0, and one for each tick that changed something."""

import numpy as np
import pyarrow as pa

from epimigrate.engines.agents import Agents
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.results.columns import labels
from epimigrate.scenarios.scenario import Scenario
from epimigrate.simulation import Step


class HistoryLog:
    """The sample is evenly spaced over agents' numbers, so it is stratified by city, group and state."""

    def __init__(self, scenario: Scenario, engine: Agents, size: int) -> None:
        self._scenario, self._engine = scenario, engine
        self._sample = ((np.arange(size) + 0.5) * (engine.size / size)).astype(np.int64)
        self._cells = [engine.cells[:, self._sample]]

    def record(self, _: Step) -> None:
        self._cells.append(self._engine.cells[:, self._sample])

    def table(self) -> pa.Table:
        scenario, engine = self._scenario, self._engine
        cells = np.stack(self._cells, axis=2)
        changed = np.ones(cells.shape, bool)
        changed[..., 1:] = cells[..., 1:] != cells[..., :-1]
        row, member, tick = np.nonzero(changed)
        state, stratum, city = np.unravel_index(cells[changed], scenario.shape)
        traits = engine.trait_values(self._sample) if isinstance(engine, TraitAgents) else {}
        columns = {
            "replication": engine.replications[row],
            "agent": self._sample[member],
            "tick": tick,
            "city": labels(city, scenario.cities),
            "state": labels(state, scenario.states),
            **({"group": labels(stratum // scenario.strata.bins, scenario.groups)} if scenario.groups else {}),
            **{name: values[row, member].astype(float) for name, values in traits.items()},
        }
        return pa.table(columns)
