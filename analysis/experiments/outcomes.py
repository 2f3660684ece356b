"""What an experiment keeps of a replication: a row of outcomes for everyone, and one for each group."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from epimigrate.results.recorder import Recorder, Tables
from epimigrate.results.summary import LABELS
from epimigrate.scenarios.arrays import Array
from epimigrate.scenarios.keys.sird import UNTESTED


@dataclass(frozen=True)
class OutcomeDigest:
    """Runs beside the batch, so the counts are never made into a table or sent anywhere."""

    point: int
    groups: tuple[str, ...]  # the name for everyone comes first
    states: tuple[str, ...]

    def __call__(self, recorder: Recorder) -> Tables:
        rows = recorder.rows()
        whole = recorder.outcomes_table(rows)
        columns = {name: values.ravel() for name, values in self._by_group(rows).items()}
        for name in whole.column_names:
            if name == "peak_hospital_load" or name.startswith(("bound_", "first_")):  # cities have these, not groups
                spread = np.full((len(whole), len(self.groups)), np.nan if name in LABELS else 0)
                spread[:, 0] = whole[name]
                columns[name] = spread.ravel()
        keys = {
            "point": np.full(len(whole) * len(self.groups), self.point),
            "replication": np.repeat(whole["replication"].to_numpy(), len(self.groups)),
            "group": list(self.groups) * len(whole),
        }
        return {"outcomes": pa.table(keys | {name: columns[name] for name in LABELS if name in columns} | columns)}

    def _by_group(self, rows: dict[str, Array]) -> dict[str, Array]:
        """Give each outcome as [replication, group]."""

        def path(name: str) -> Array:
            everyone = rows[name].sum(axis=(2, 3))[..., None]
            return np.concatenate([everyone, rows[name].sum(axis=2)], axis=2) if len(self.groups) > 1 else everyone

        infected = path("infected")
        outcomes = {
            "cases": path("new_infections").sum(axis=1),
            "peak_infected": infected.max(axis=1),
            "peak_tick": infected.argmax(axis=1),
            "final_infected": infected[:, -1],
        }
        if "dead" in rows:
            dead = path("dead")
            outcomes["deaths"] = dead[:, -1] - dead[:, 0]
        if "welfare" in rows:
            outcomes["welfare"] = path("welfare").sum(axis=1)
        if "welfare" in rows and len(self.groups) > 1:
            # The rows give true states, which already hold the untested.
            people = np.sum([path(state)[:, 0] for state in self.states if state not in UNTESTED], axis=0)
            outcomes["welfare_per_person"] = outcomes["welfare"] / np.where(people > 0, people, np.nan)
        return outcomes
