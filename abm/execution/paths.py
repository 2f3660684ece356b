"""Chosen columns of the counts at many points, as arrays, with no table made and nothing else recorded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epimigrate.core.situation import by_city
from epimigrate.engines.base import Numbering
from epimigrate.engines.by_name import choose_engine, new_engine, sharing_in
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.plan import rows_in_cache
from epimigrate.kernels.runtime.jit import Array, Flags, Floats, Integers
from epimigrate.results.columns import own_columns
from epimigrate.results.recorder import by_group, by_name_and_pair
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.points import Points
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation, Step


class Stepper:
    """A batch that its caller takes through the ticks. `replications` picks each row's random numbers."""

    def __init__(self, batch: Scenario, engine: str, seed: int, replications: Numbering) -> None:
        batch = binned(batch, engine != "agents")
        self._scenario, self._own, self._rows = batch, own_columns(batch), len(replications)
        self._simulation = Simulation(Model(batch, bounds=False), new_engine(engine, batch, replications, seed))
        self._step: Step | None = None
        self._has_testing = has_testing(batch)

    @property
    def tick(self) -> int:
        return self._simulation.tick

    def step(self) -> None:
        self._step = self._simulation.step()

    def advance(self, names: Sequence[str], most: int) -> dict[str, Array]:
        """Take from one to `most` ticks, and give the columns after each, as [tick, row, city, group]."""
        if not (all(name in self._own for name in names) and (leap := self._simulation.leap(most))):
            self.step()
            return {name: column[None] for name, column in self.columns(names).items()}
        bins, self._step = self._scenario.strata.bins, None
        found = {name: by_group(self._own[name](*leap), bins) for name in names}
        return {name: each.reshape(-1, self._rows, *each.shape[1:]).swapaxes(2, 3) for name, each in found.items()}

    def resample(self, parents: Integers) -> None:
        """Give row i the people of row `parents[i]`. It keeps its parameters and its luck. Not for `agents`."""
        self._simulation.descend(parents)

    def names(self) -> list[str]:
        return list(self._own | self._simulation.report(self._step))

    def shared(self) -> set[str]:
        """Name the columns that a whole city shares, such as its hospitals' load."""
        return {name for name, values in self._simulation.report(self._step).items() if values.ndim == 2}

    def columns(self, names: Sequence[str]) -> dict[str, Array]:
        """Give each as [row, city, group]. What a whole city shares is repeated for its groups."""
        scenario, simulation, found = self._scenario, self._simulation, {}
        # With testing, the disease reports true states in place of the known ones.
        is_own = not self._has_testing and all(name in self._own for name in names)
        reported = {} if is_own else simulation.report(self._step)
        shape = self._rows, scenario.strata.groups, len(scenario.cities)
        for name in names:
            if name not in reported and name not in self._own:
                raise InputError(f"'{name}' is not a column of the results. {suggest(name, self.names())}")
            values = reported[name] if name in reported else self._own[name](simulation.now.cells, self._step)
            values = by_city(scenario, values) if values.shape[-1] > 1 else values
            values = values[:, None] if values.ndim == 2 else by_group(values, scenario.strata.bins)
            found[name] = (values if values.shape == shape else np.broadcast_to(values, shape)).swapaxes(1, 2)
        return found

    def flows(self) -> Array:
        """Give the people who moved in the latest tick, as [row, living state by name, group, pair of cities]."""
        scenario = self._scenario
        moved = self._step.moved if self._step else np.zeros((self._rows, *self._simulation.model.move_graph.layout))
        return by_name_and_pair(scenario, by_group(moved, scenario.strata.bins))


class Traced(NamedTuple):
    """A point that failed is NaN, and so are the ticks after a point's last."""

    columns: dict[str, Floats]  # each is [point, tick, city, group]
    flows: Floats | None  # [point, tick, living state by name, group, pair of cities]
    valid: Flags
    errors: dict[int, Exception]


def trace(
    points: Points,
    values: Floats,
    names: Sequence[str],
    *,
    flows: bool = False,
    ticks: int | None = None,
    engine: str = "meanfield",
    seed: int = 0,
    replications: Integers | None = None,
) -> Traced:
    """Run each row of `values`, on this thread. The pairs of cities are those of `points.scenario`."""
    scenario, values = points.scenario, np.asarray(values, float)
    engine, last = choose_engine(scenario, engine), scenario.ticks if ticks is None else ticks
    numbers = np.zeros(len(values), np.int64) if replications is None else np.asarray(replications)
    shape = last + 1, len(values), len(scenario.cities), scenario.strata.groups
    columns = {name: np.empty(shape) for name in names}
    states = sum(name != "dead" for name in scenario.disease.columns)
    moved = np.zeros((*shape[:2], states, shape[3], len(scenario.routes.pairs[0]) * flows))
    unknown: list[InputError] = []

    def follow(batch: Scenario, rows: Integers) -> None:
        stepper, pairs = Stepper(batch, engine, seed, numbers[rows]), _pairs_within(scenario, batch) if flows else None
        where = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        try:
            found = stepper.columns(names)
        except InputError as error:
            unknown.append(error)
            return
        for name, column in found.items():
            columns[name][0, where] = column
        while (tick := stepper.tick) < (end := min(last, batch.ticks)):
            for name, column in stepper.advance(names, end - tick).items():
                columns[name][tick + 1 : stepper.tick + 1, where] = column
            if pairs is not None and len(pairs):
                moved[stepper.tick, where] = _spread(stepper.flows(), pairs, moved.shape[-1])
        for array in (*columns.values(), moved):
            array[batch.ticks + 1 :, where] = math.nan

    errors, size = {}, rows_in_cache(scenario, engine)
    for rows, done in points.each(values, sharing_in(engine), follow, (InputError, SolverError), size):
        if unknown:
            raise unknown[0]
        if isinstance(done, Exception):
            errors.update(dict.fromkeys(rows.tolist(), done))
    valid = np.ones(len(values), bool)
    valid[list(errors)] = False
    for array in (*columns.values(), moved):
        array[:, ~valid] = math.nan
    by_point = {name: column.swapaxes(0, 1) for name, column in columns.items()}
    return Traced(by_point, moved.swapaxes(0, 1) if flows else None, valid, errors)


def _pairs_within(scenario: Scenario, batch: Scenario) -> Integers:
    """A rate of 0 takes routes away, so a batch may have fewer."""
    own = batch.routes.pairs[0]
    ends = own.origin.astype(np.int64), own.destination.astype(np.int64)
    found = scenario.routes.pairs[0].find(*ends) if len(scenario.routes) else np.full(len(own), -1)
    if (found < 0).any():
        raise InputError("this point has routes that the first one lacks. Start from rates that are above 0.")
    return np.asarray(found)


def _spread(people: Array, pairs: Integers, size: int) -> Array:
    if len(pairs) == size:
        return people
    spread = np.zeros((*people.shape[:-1], size))
    spread[..., pairs] = people
    return spread
