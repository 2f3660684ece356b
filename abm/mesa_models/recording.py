"""A recorder that can be read between ticks, and that takes moves between cities which no route joins."""

from collections import Counter
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from epimigrate.kernels.runtime.jit import Array
from epimigrate.results.recorder import Recorder
from epimigrate.storage.parquet import Tables
from epimigrate.tick.job import Job
from epimigrate.tick.simulation import Simulation, Step


class Journey(NamedTuple):
    """A row of the table of flows, by number."""

    tick: int
    state: int
    group: int
    origin: int
    destination: int


class LiveRecorder(Recorder):
    """Follows one replication."""

    def __init__(self, job: Job, simulation: Simulation) -> None:
        super().__init__(job, simulation)
        self.tick = 0  # the last one recorded
        self.detours: Counter[Journey] = Counter()  # the moves that `Step.moved` does not hold

    def record(self, step: Step) -> None:
        super().record(step)
        self.tick += 1

    def so_far(self) -> dict[str, Array]:
        """Give each column as [tick, group, city], without copying."""
        return {name: values[: self.tick + 1, 0] for name, values in self._columns.items()}

    def latest(self) -> dict[str, Array]:
        return {name: values[-1] for name, values in self.so_far().items()}

    def rows(self) -> dict[str, Array]:
        """Copy the rows, leaving out any tick that an error cut short."""
        return {name: values.transpose(0, 2, 1)[None].copy() for name, values in self.so_far().items()}

    def tables(self) -> Tables:
        tables = super().tables()
        if self.detours and "flows" in tables:
            tables["flows"] = self._with_detours(tables["flows"])
        return tables

    def _with_detours(self, flows: pa.Table) -> pa.Table:
        scenario = self._scenario
        extra = pd.DataFrame(list(self.detours)).assign(replication=0, people=list(self.detours.values()))
        if scenario.dates is not None:
            extra["date"] = scenario.dates[extra["tick"]].astype("datetime64[ms]")
        names = {
            "state": [name for name in scenario.disease.columns if name != "dead"],
            "group": scenario.groups or ("",),
        }
        for column, labels in (names | dict.fromkeys(("origin", "destination"), scenario.cities)).items():
            extra[column] = pd.Categorical.from_codes(extra[column].to_numpy(), pd.Index(labels))
        routed = [flows.to_pandas()] if len(flows) else []
        both = pd.concat([*routed, extra[flows.column_names]])
        merged = both.groupby(flows.column_names[:-1], observed=True, as_index=False)["people"].sum()
        return pa.Table.from_pandas(merged, preserve_index=False).cast(flows.schema)
