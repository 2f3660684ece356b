"""Turn a batch's ticks into tables."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa

from epimigrate.engines.agents import Agents
from epimigrate.job import Job
from epimigrate.kernels.jit import Array, Flags
from epimigrate.results.columns import by_group, labels
from epimigrate.results.flows import FlowLog
from epimigrate.results.histories import HistoryLog
from epimigrate.simulation import Simulation, Step

Tables: TypeAlias = dict[str, pa.Table]  # by file name, without ".parquet"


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
        def totals(name: str) -> Array:
            return np.asarray(rows[name].sum(axis=(2, 3)))

        infected = totals("infected")
        outcomes = {"replication": self._replications, "cases": totals("new_infections").sum(axis=1)}
        if "dead" in rows:
            dead = totals("dead")
            outcomes["deaths"] = dead[:, -1] - dead[:, 0]
        outcomes |= {"peak_infected": infected.max(axis=1), "peak_tick": infected.argmax(axis=1)}
        if "hospital_load" in rows:
            outcomes["peak_hospital_load"] = rows["hospital_load"].max(axis=(1, 2, 3))
        if "welfare" in rows:
            outcomes["welfare"] = totals("welfare").sum(axis=1)
        for name, active in self._bounds.items():
            outcomes[f"bound_{name}"] = active.sum(axis=(0, 2))
            outcomes[f"first_{name}"] = active.any(axis=2).argmax(axis=0)
        return pa.table(outcomes)
