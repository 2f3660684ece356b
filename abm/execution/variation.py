"""Work whose rows differ in their parameters: an experiment's points, a posterior's draws, or both."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from epimigrate.engines.by_name import sharing_in
from epimigrate.errors import InputError, SolverError
from epimigrate.kernels.runtime.jit import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.overrides import describe_changes
from epimigrate.scenarios.points import Points, Sharing
from epimigrate.storage.parquet import Tables, joined
from epimigrate.tick.job import Job

_CHECKED_AT_ONCE = 2**20  # rows


@dataclass(frozen=True)
class Variation:
    """Rows run through each point's `replications` in turn. `points` has the points' keys, then the posterior's."""

    points: Points
    values: Floats  # [point, key]
    replications: range
    numbers: Integers | None = None  # the points' own, in an experiment
    names: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # by point, for messages

    def __len__(self) -> int:
        return len(self.values) * len(self.replications)

    def check(self, job: Job) -> list[Scenario]:
        """Refuse any row that `load` would, and give a few scenarios whose notes stand for all."""
        distinct = replace(self, replications=self.replications[: len(job.posterior.values) if job.posterior else 1])
        loaded = []
        for start in range(0, len(distinct), _CHECKED_AT_ONCE):
            point, _, values = distinct._rows(job, range(start, min(start + _CHECKED_AT_ONCE, len(distinct))))
            for row, found in self.points.check(values, _sharing(job)):
                if isinstance(found, Exception):
                    raise self._blamed(found, point[row], values[row])
                loaded.append(found)
        return loaded

    def run(self, job: Job, rows: range, run_batch: Callable[[Job, Integers], Tables]) -> Tables:
        point, replications, values = self._rows(job, rows)

        def work(batch: Scenario, own: Integers) -> Tables:
            return run_batch(replace(job, scenario=batch), replications[own])

        parts = []
        for own, tables in self.points.each(values, _sharing(job), work, (InputError, SolverError)):
            if isinstance(tables, Exception):
                raise self._blamed(tables, point[own[0]], values[own[0]])
            if self.numbers is not None:
                numbers = np.repeat(self.numbers[point[own]], len(tables["outcomes"]) // len(own))
                tables["outcomes"] = tables["outcomes"].set_column(0, "point", pa.array(numbers))
            parts.append(tables)
        if len(parts) == 1:
            return parts[0]
        return {name: joined([part[name] for part in parts]).sort_by("replication") for name in parts[0]}

    def _rows(self, job: Job, rows: range) -> tuple[Integers, Integers, Floats]:
        point, place = np.divmod(np.arange(rows.start, rows.stop), len(self.replications))
        replications, values = place + self.replications.start, self.values[point]
        if job.posterior:
            values = np.column_stack([values, job.posterior.values[job.posterior.draws(job.seed, replications)]])
        return point, replications, values

    def _blamed(self, error: Exception, point: int, values: Floats) -> Exception:
        named = {key: column[point] for key, column in self.names.items()}
        drawn = {key: value for key, value in self.points.overrides(values).items() if key not in named}
        label = ", ".join(filter(None, [describe_changes(named), f"the draw {describe_changes(drawn)}" * bool(drawn)]))
        return (InputError if isinstance(error, InputError) else SolverError)(f"With {label}: {error}")


def over_posterior(job: Job, count: int) -> Variation:
    """Give the replications of a run with a posterior, checked."""
    assert job.posterior is not None
    first = job.posterior.first_draw(job.seed)
    try:
        points = Points(job.scenario, job.posterior.keys, job.posterior.values[first].tolist())
    except InputError as error:
        raise InputError(
            f"posterior: the scenario does not take the draw {describe_changes(job.posterior.overrides(first))}. "
            f"Give the scenario that was fitted. {error}"
        ) from None
    variation = Variation(points, np.zeros((1, 0)), range(count))
    variation.check(job)
    return variation


def reused_draws(job: Job, count: int) -> list[str]:
    draws = len(job.posterior.values) if job.posterior else count
    note = f"the posterior has {draws:,} draws, so later replications repeat earlier ones, and add nothing."
    return [note] * (job.engine == "meanfield" and count > draws)


def _sharing(job: Job) -> Sharing:
    """A user's own code may read any key of the scenario, and expects one number there."""
    return "nothing" if job.rule or job.disease else sharing_in(job.engine)
