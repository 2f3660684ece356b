"""Engine `agents`, for a scenario with traits."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.engines.agents import Agents
from epimigrate.engines.crew import Crew
from epimigrate.engines.trait_values import draw_traits
from epimigrate.graph import Graph
from epimigrate.kernels.jit import Array, Floats, Integers
from epimigrate.kernels.trait_agents import WEIGHT_UNIT, draw_trait_agents, weigh_cells
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS
from epimigrate.scenarios.scenario import Scenario

_WEIGHING = ("infectiousness", "bed_need")  # the other health traits multiply the agent's own chances


class TraitAgents(Agents):
    """A preference trait puts an agent in a bin. A health trait stays with it, relative to everyone's mean."""

    def __init__(self, scenario: Scenario, replications: range, seed: int, crew: Crew | None = None) -> None:
        super().__init__(scenario, replications, seed, crew)
        self._scenario = scenario
        self._names = scenario.spec.traits.names
        self._values = draw_traits(scenario, self.keys, self.cells.shape[1])
        self._sort_into_bins()
        self._means = [scenario.strata.means[name][0] if name in HEALTH_TRAITS else 1.0 for name in self._names]
        self._values /= np.array([mean or 1.0 for mean in self._means], np.float32)[:, None]
        self._weighing = np.array([self._names.index(name) for name in _WEIGHING if name in self._names], np.int64)
        self._totals = self._weigh()

    def trait_values(self, agents: Array | slice) -> dict[str, Floats]:
        """Give some agents' traits, each as [replication, agent]."""
        values = self._values[:, :, : self.size][:, :, agents]
        return {name: values[:, index] * self._means[index] for index, name in enumerate(self._names)}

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
        parts = self._crew.share(
            lambda: draw_trait_agents(
                keys, self.cells, claimed, graph.first, graph.target, chances, self._band_size, *traits
            )
        )
        self._totals += sum(totals for _, totals in parts)
        return np.asarray(sum(flows for flows, _ in parts))

    def _sort_into_bins(self) -> None:
        stride = len(self._scenario.cities)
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
