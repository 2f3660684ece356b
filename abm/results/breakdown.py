"""Each replication's outcomes, split by city, home, group or the bins of a trait. Everyone is counted.

By city, an event counts where it happens, and a move where it starts. Its people are the mean number there.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from epimigrate.core.situation import add_along, situation
from epimigrate.core.welfare import cost_of_choosing, has_welfare, welfare
from epimigrate.engines.agents import WatchedDraw
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.results.labels import labels
from epimigrate.results.outcomes import PER_PERSON
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home
from epimigrate.scenarios.arrays.strata import bin_edges, bin_means, trait_levels
from epimigrate.tick.job import Job
from epimigrate.tick.simulation import Simulation, Step

Totals = dict[str, Array]  # people, cases, deaths, moves and welfare
_PLAIN_WELFARE = ("natural", "laissez-faire", "logit", "planner")  # the rules whose welfare is core/welfare.py's


class Breakdown:
    def __init__(self, job: Job, simulation: Simulation) -> None:
        self._scenario, self._splits, self._simulation = job.scenario, job.by, simulation
        self._first = simulation.now.cells
        self._totals: Totals = {name: np.zeros_like(self._first[:, 0]) for name in ("cases", "moves")}  # by cell
        self._present = self._first.sum(axis=(1, 2), dtype=float)  # by place, summed over ticks
        traits = job.scenario.spec.traits
        own = [name for name in job.by if name in traits.names and name not in traits.chosen_by]
        self._own = {name: _OwnBins(job, simulation, name) for name in own if job.engine == "agents"}

    def record(self, step: Step, columns: Mapping[str, Array]) -> None:
        moves = self._scenario.routes.sum_by_origin(step.moved.sum(axis=1))
        found = {"cases": columns["new_infections"], "moves": moves.astype(step.moved.dtype)}
        if "welfare" in columns and columns["welfare"].ndim == 3:
            found["welfare"] = _by_place(self._scenario, columns["welfare"], self._first[:, 0].shape)
        self._totals |= {name: self._totals.get(name, 0) + values for name, values in found.items()}
        if "city" in self._splits:
            self._present += self._simulation.now.cells.sum(axis=(1, 2))
        for own in self._own.values():
            own.record(step)

    def parts(self) -> list[tuple[str, Sequence[str], Floats, Totals]]:
        """Give each split's name, its levels, their mean of its trait, and their totals by [replication, level]."""
        scenario, totals = self._scenario, _with_people(self._scenario, self._first, self._simulation.now.cells)
        totals |= self._totals
        parts: list[tuple[str, Sequence[str], Floats, Totals]] = []
        names: Sequence[str]
        for name in self._splits:
            if name in ("city", "home"):
                of_place = scenario.routes.city_of if name == "city" else scenario.routes.home_of
                names, means = scenario.cities, np.full(len(scenario.cities), np.nan)
                split = {key: add_along(each.sum(axis=1), of_place, len(names)) for key, each in totals.items()}
                if name == "city":
                    split["people"] = add_along(self._present, of_place, len(names)) / (self._simulation.tick + 1)
            else:
                names, means, of_stratum = self._levels(name)
                split = {key: add_along(each.sum(axis=2), of_stratum, len(names)) for key, each in totals.items()}
            parts.append((name, names, means, self._own[name].totals() if name in self._own else split))
        return parts

    def table(self) -> pa.Table:
        replications, parts = self._simulation.engine.replications, self.parts()
        names = list(dict.fromkeys(name for _, levels, _, _ in parts for name in levels))
        numbers = {name: number for number, name in enumerate(names)}
        split = np.repeat(np.arange(len(parts)), [len(levels) for _, levels, _, _ in parts])
        columns: dict[str, Array] = {
            "replication": np.repeat(replications, len(split)),
            "by": labels(np.tile(split, len(replications)), self._splits),
            "level": labels(np.tile([numbers[name] for part in parts for name in part[1]], len(replications)), names),
            "trait_mean": np.tile(np.concatenate([means for _, _, means, _ in parts]), len(replications)),
        }
        return pa.table(
            columns | {name: values.ravel() for name, values in side_by_side([part[3] for part in parts]).items()}
        )

    def _levels(self, name: str) -> tuple[Sequence[str], Floats, Integers]:
        strata, traits = self._scenario.strata, self._scenario.spec.traits
        if name == "group":
            return self._scenario.groups, np.full(strata.groups, np.nan), np.arange(len(strata)) // strata.bins
        values = trait_levels(traits, name)
        means = bin_means(values, bin_edges(values, traits.bins))
        return [f"{number + 1} of {len(means)}" for number in range(len(means))], means, strata.bin_of(name)


def side_by_side(parts: Sequence[Totals]) -> Totals:
    """Put totals side by side, as [replication, level], and add what they come to for each person."""
    names = [name for name in ("people", "cases", "deaths", "moves", "welfare") if any(name in each for each in parts)]
    totals = {
        name: np.concatenate([each.get(name, np.full(each["people"].shape, np.nan)) for each in parts], axis=1)
        for name in names
    }
    people = np.where(totals["people"] > 0, totals["people"], np.nan)
    return totals | {rate: totals[name] / people for rate, name in PER_PERSON.items() if name in totals}


class _OwnBins:
    """Follows the bins of a trait that each agent carries apart from its cell."""

    def __init__(self, job: Job, simulation: Simulation, trait: str) -> None:
        scenario, engine = job.scenario, simulation.engine
        assert isinstance(engine, TraitAgents)
        self._scenario, self._simulation, self._users_rule = scenario, simulation, job.rule is not None
        # Agents hold single precision, which must not put one below the edge that it is on.
        edges = bin_edges(trait_levels(scenario.spec.traits, trait), scenario.spec.traits.bins) * (1.0 - 1e-6)
        self._bin = np.searchsorted(edges, engine.trait_value(trait, slice(None)), side="right").astype(np.uint8)
        self._shape = (len(self._bin), len(edges) + 1, math.prod(scenario.shape))
        self._counts = self._count(np.arange(len(self._bin))[:, None], self._bin, engine.cells[:, : engine.size])
        self._first = self._at_start = self._by_state()
        self._totals: Totals = {name: np.zeros(self._shape[:2], np.int64) for name in ("cases", "moves")}
        if has_welfare(scenario) and scenario.spec.migration.rule in _PLAIN_WELFARE:
            self._totals["welfare"] = np.zeros(self._shape[:2])
        engine.watchers.append(self._follow)

    def record(self, step: Step) -> None:
        scenario, end, counts = self._scenario, self._simulation.now, self._by_state()
        if "welfare" in self._totals:
            for number, costs in enumerate(self._costs(step).swapaxes(0, 1)):
                own = situation(scenario, end.tick, end.replications, counts[:, number], end.parameters)
                self._totals["welfare"][:, number] += welfare(scenario, own, costs).sum(axis=(1, 2))
        self._at_start = counts

    def totals(self) -> Totals:
        first, last = (each.sum(axis=(3, 4)).swapaxes(1, 2) for each in (self._first, self._by_state()))
        return _with_people(self._scenario, first, last) | self._totals

    def _follow(self, draw: WatchedDraw) -> None:
        row, own, graph = draw.row, self._bin[draw.row, draw.agent], draw.graph
        arrived, left = (self._count(row, own, ends[draw.edge]) for ends in (graph.target, graph.source))
        self._counts = self._counts + arrived - left
        if graph.arrows:
            np.add.at(self._totals["cases"], (row, own), graph.infects(draw.edge).astype(np.int64))
        else:
            self._totals["moves"] += left.sum(axis=2)

    def _costs(self, step: Step) -> Floats:
        """Share the costs of moving among the bins, as [replication, bin, group, place]. States pay differently."""
        scenario, living = self._scenario, self._at_start[:, :, : len(self._scenario.living_states)]
        costs, weights = _by_place(scenario, step.moves.costs, living[:, 0, 0].shape), living.sum(axis=2)
        if costs.any() and not self._users_rule:
            each = cost_of_choosing(scenario, step.start.parameters, step.moves.rates)
            weights = (living * (each[:, None] + 1e-200)).sum(axis=2)
        return np.asarray(costs[:, None] * (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)))

    def _count(self, row: Array, own: Array, cell: Array) -> Integers:
        numbers = np.ravel_multi_index((row, own, cell), self._shape)
        return np.bincount(np.ravel(numbers), minlength=math.prod(self._shape)).reshape(self._shape)

    def _by_state(self) -> Integers:
        return self._counts.reshape(*self._shape[:2], *self._scenario.shape)


def _with_people(scenario: Scenario, first: Array, last: Array) -> Totals:
    """Give the people and the deaths, from the first and last counts by [replication, state, …]."""
    return {"people": first.sum(axis=1)} | ({"deaths": last[:, -1] - first[:, -1]} if "dead" in scenario.states else {})


def _by_place(scenario: Scenario, values: Array | float, shape: tuple[int, ...]) -> Floats:
    """What a user's rule gives by city goes to the city's own people."""
    if scenario.has_homes and np.shape(values)[-1:] != shape[-1:]:
        return at_home(scenario, np.broadcast_to(values, (*shape[:-1], len(scenario.cities))))
    return np.broadcast_to(values, shape)
