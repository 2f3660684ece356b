"""Engine `agents` for a scenario with traits, and the drawing of those traits."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Graph
from epimigrate.engines.agents import Agents
from epimigrate.engines.base import Numbering
from epimigrate.engines.threads import PassThreads
from epimigrate.kernels.agents.traits import WEIGHT_UNIT, draw_trait, draw_trait_agents, random_words, weigh_cells
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.arrays.case_types import check_listed
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import whole_start
from epimigrate.scenarios.arrays.strata import LEVELS, levels, mixing_matrix
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS, TRAITS

KeySource = Callable[[int, int], NDArray[np.uint64]]  # from a tick and a decision, a key per replication


def draw_traits(scenario: Scenario, keys: KeySource, width: int) -> Array:
    """Give float32 values by [replication, trait, agent], with traits in the order of `traits.names`.

    Each trait has a stream of its own at tick 0, so adding one leaves the others as they were.
    """
    from scipy.special import ndtri

    traits = scenario.spec.traits
    values = np.zeros((len(keys(0, 0)), len(traits.names), width), np.float32)
    normals = ndtri((np.arange(LEVELS) + 0.5) / LEVELS) if traits.correlations else np.zeros(0)
    streams = np.array([keys(0, TRAITS.index(name)) for name in traits.drawn])
    for mixing, (name, distribution) in zip(mixing_matrix(traits), traits.drawn.items(), strict=True):
        used, table = np.flatnonzero(mixing), levels(distribution).astype(np.float32)
        for row, own in enumerate(values[:, traits.names.index(name)]):
            draw_trait(streams[used, row], mixing[used], normals, table, own)
    if traits.listed:
        _deal_rows(scenario, keys(0, len(TRAITS)), values)
    return values


def _deal_rows(scenario: Scenario, keys: NDArray[np.uint64], values: Array) -> None:
    """Shuffle each pool of the user's rows and deal it out, starting again if there are more agents."""
    traits = scenario.spec.traits
    columns = {traits.names.index(name): np.array(column, np.float32) for name, column in traits.listed.items()}
    counter = 0
    for start, stop, pool in _pools(scenario):
        for row, key in enumerate(keys):
            dealt = np.resize(pool[np.argsort(random_words(key, counter, len(pool)))], stop - start)
            for index, column in columns.items():
                values[row, index, start:stop] = column[dealt]
        counter += len(pool)


def _pools(scenario: Scenario) -> Iterator[tuple[int, int, Integers]]:
    """Give each run of agents who share a city and a group, with the rows that describe them."""
    table = scenario.spec.traits.agents
    assert table is not None
    rows = len(next(iter(scenario.spec.traits.listed.values())))
    by_place = defaultdict(list)
    for row, place in enumerate(zip(table.city or [""] * rows, table.group or [""] * rows, strict=True)):
        by_place[place].append(row)
    start, everyone = 0, whole_start(scenario).sum(axis=0)
    check_listed(scenario, everyone)
    for (city, group), people in np.ndenumerate(everyone.T):
        place = (scenario.cities[city] if table.city else "", scenario.groups[group] if table.group else "")
        if people:
            yield start, start + int(people), np.array(by_place[place])
        start += int(people)


_WEIGHING = ("infectiousness", "bed_need")  # the other health traits multiply the agent's own chances


class TraitAgents(Agents):
    """A trait that it chooses by puts an agent in a bin. A health trait stays with it, relative to its bin's mean."""

    def __init__(
        self, scenario: Scenario, replications: Numbering, seed: int, threads: PassThreads | None = None
    ) -> None:
        super().__init__(scenario, replications, seed, threads)
        self._scenario = scenario
        self._names = scenario.spec.traits.names
        self._values = draw_traits(scenario, self.keys, self.cells.shape[1])
        self._sort_into_bins()
        for index, name in enumerate(self._names):
            mean = np.asarray(self._mean(name, slice(None)), np.float32)
            self._values[:, index, : self.size] /= np.where(mean > 0, mean, np.float32(1.0))
        self._weighing = np.array([self._names.index(name) for name in _WEIGHING if name in self._names], np.int64)
        self._totals = self._weigh()

    def trait_values(self, agents: Array | slice) -> dict[str, Floats]:
        """Give some agents' traits, each as [replication, agent]."""
        return {name: self.trait_value(name, agents) for name in self._names}

    def trait_value(self, name: str, agents: Array | slice) -> Floats:
        return np.asarray(self._values[:, self._names.index(name), : self.size][:, agents] * self._mean(name, agents))

    def _mean(self, name: str, agents: Array | slice) -> Floats | float:
        """Give what some agents' trait is held relative to."""
        strata = self._scenario.strata
        if name not in HEALTH_TRAITS:
            return 1.0
        if len(strata.means[name]) == 1:
            return strata.means[name][0]  # type: ignore[no-any-return]
        by_cell = np.broadcast_to(strata.factor(name)[:, None], self._scenario.shape).ravel()
        return np.asarray(by_cell[self.cells[:, : self.size][:, agents]])

    def trait_totals(self) -> dict[str, Floats]:
        return {
            self._names[trait]: self._totals[:, index, :-1].reshape(self.counts.shape) / WEIGHT_UNIT
            for index, trait in enumerate(self._weighing)
        }

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        flows = super()._flows(graph, chances, keys, exact)
        if exact:
            self._totals = self._weigh()
        return flows

    def _draw(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64]) -> Array:
        edge_trait = np.full(len(graph.target), -1)
        for name, edges in graph.traits:
            edge_trait[edges] = self._names.index(name) if name in self._names else -1
        traits = (self._values, edge_trait, self._weighing)
        claimed = np.zeros(len(keys), np.int64)
        parts = self._threads.share(
            lambda: draw_trait_agents(
                keys, self.cells, claimed, graph.first, graph.target, chances, self._band_size, *traits
            )
        )
        self._totals += sum(totals for _, totals in parts)
        return np.asarray(sum(flows for flows, _ in parts))

    def _sort_into_bins(self) -> None:
        stride = self._scenario.shape[2]
        for name in reversed(self._names):
            edges = self._scenario.strata.edges[name].astype(np.float32)
            for edge in edges:
                above = self._values[:, self._names.index(name), : self.size] >= edge
                self.cells[:, : self.size] += above * self.cells.dtype.type(stride)
            stride *= len(edges) + 1
        if self._scenario.strata.bins > 1:
            cell_count = self.counts[0].size
            recount = [np.bincount(row[: self.size], minlength=cell_count) for row in self.cells]
            self.counts = np.reshape(recount, self.counts.shape)

    def _weigh(self) -> Integers:
        cell_count = self.counts[0].size
        totals = np.zeros((len(self.cells), len(self._weighing), cell_count + 1), np.int64)
        for index, trait in enumerate(self._weighing):
            totals[:, index] = weigh_cells(self.cells, self._values[:, trait], cell_count)
        return totals
