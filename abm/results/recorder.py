"""Turn a batch's ticks into tables: counts, flows and histories."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from epimigrate.engines.agents import Agents
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.kernels.runtime.jit import Array, Flags, Integers
from epimigrate.results.outcomes import LABELS, outcomes_of
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.storage.parquet import Tables
from epimigrate.tick.job import Job
from epimigrate.tick.simulation import Simulation, Step


def labels(codes: Array, names: Sequence[str]) -> pa.Array:
    """Make a column of names that keeps the scenario's order, and reads into pandas as a categorical."""
    return pa.DictionaryArray.from_arrays(np.ravel(codes).astype(np.int32, copy=False), pa.array(names, pa.string()))


def by_group(values: Array, bins: int) -> Array:
    """Add each group's bins together, along the last axis but one."""
    if bins == 1:
        return values
    *leading, strata, last = values.shape
    return np.asarray(values.reshape(*leading, strata // bins, bins, last).sum(axis=-2))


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


class Recorder:
    """Records tick 0 when it is made. Call `record` after each step."""

    def __init__(self, job: Job, simulation: Simulation) -> None:
        self._scenario, self._simulation = job.scenario, simulation
        self._replications = simulation.engine.replications
        self._columns: dict[str, Array] = {}  # each is [tick, replication, group, city]
        self._bounds: dict[str, Flags] = {}  # each is [tick, replication, city]
        self._logs: dict[str, FlowLog | HistoryLog] = {}
        if job.flows:
            self._logs["flows"] = FlowLog(job.scenario, self._replications)
        if job.histories and isinstance(simulation.engine, Agents):
            self._logs["histories"] = HistoryLog(job.scenario, simulation.engine, job.histories)
        self._record_columns(None)

    def record(self, step: Step) -> None:
        self._record_columns(step)
        for name, active in step.bounds.items():
            if name not in self._bounds:
                shape = (self._scenario.ticks + 1, len(self._replications), len(self._scenario.cities))
                self._bounds[name] = np.zeros(shape, bool)
            self._bounds[name][self._simulation.tick] = active
        for log in self._logs.values():
            log.record(step)

    def tables(self) -> Tables:
        """Give the tables of the ticks so far."""
        rows = self.rows()
        logs = {name: log.table() for name, log in self._logs.items()}
        return {"counts": self._counts_table(rows), "outcomes": self.outcomes_table(rows), **logs}

    def rows(self) -> dict[str, Array]:
        """Give each column of the counts so far, as [replication, tick, city, group]."""
        return {
            name: np.ascontiguousarray(values[: self._simulation.tick + 1].transpose(1, 0, 3, 2))
            for name, values in self._columns.items()
        }

    def _record_columns(self, step: Step | None) -> None:
        scenario, counts = self._scenario, self._simulation.now.counts
        columns = {state: counts[:, index] for index, state in enumerate(scenario.states)}
        infections = step.changed.get("infection") if step else None
        columns["new_infections"] = np.zeros_like(counts[:, 0]) if infections is None else infections
        for name, values in (columns | self._simulation.report(step)).items():
            if name not in self._columns:
                shape = (scenario.ticks + 1, len(counts), scenario.strata.groups, len(scenario.cities))
                self._columns[name] = np.zeros(shape, values.dtype)
            elif values.dtype != self._columns[name].dtype:  # as when a column starts with whole zeros
                self._columns[name] = self._columns[name].astype(
                    np.result_type(self._columns[name], values), copy=False
                )
            grouped = values[:, None] if values.ndim == 2 else by_group(values, scenario.strata.bins)
            self._columns[name][self._simulation.tick] = grouped

    def _counts_table(self, rows: dict[str, Array]) -> pa.Table:
        shape = rows["new_infections"].shape
        row, tick, city, group = np.broadcast_arrays(*np.indices(shape, sparse=True))
        keys = {"replication": self._replications[row].ravel(), "tick": tick.flatten()}
        keys["city"] = labels(city, self._scenario.cities)
        if self._scenario.groups:
            keys["group"] = labels(group, self._scenario.groups)
        return pa.table(keys | {name: values.ravel() for name, values in rows.items()})

    def outcomes_table(self, rows: dict[str, Array]) -> pa.Table:
        found = outcomes_of(rows, lambda name: rows[name].sum(axis=(2, 3)))
        if "hospital_load" in rows:
            found["peak_hospital_load"] = rows["hospital_load"].max(axis=(1, 2, 3))
        kept = [name for name in LABELS if name in found and name != "final_infected"]
        outcomes = {"replication": self._replications} | {name: found[name] for name in kept}
        for name, active in self._bounds.items():
            outcomes[f"bound_{name}"] = active.sum(axis=(0, 2))
            outcomes[f"first_{name}"] = active.any(axis=2).argmax(axis=0)
        return pa.table(outcomes)
