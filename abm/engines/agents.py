"""Engine `agents`: every person is an array element that makes its own draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Graph
from epimigrate.engines.base import Engine, Numbering
from epimigrate.engines.threads import PassThreads
from epimigrate.kernels.agents.draws import draw_agents
from epimigrate.kernels.agents.rare import draw_rarely
from epimigrate.kernels.agents.selection import select_agents
from epimigrate.kernels.agents.tracing import edges_taken
from epimigrate.kernels.agents.vectors import LANES
from epimigrate.kernels.disease.joined import Substeps, substeps_of_agents
from epimigrate.kernels.random.flows import round_quotas
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.arrays.disease import DiseaseArrays
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home, whole_start

_SHARED_SUBSTEP = 10_000_000  # agents; with fewer, a sub-step is over before another thread could join in


def cell_type(scenario: Scenario) -> np.dtype[np.unsignedinteger]:
    return np.dtype(np.uint16 if math.prod(scenario.shape) < 2**16 else np.uint32)


class WatchedDraw(NamedTuple):
    """Who took which edge in one draw. `row`, `agent` and `edge` have an entry for each such agent, in order."""

    graph: Graph
    tick: int
    decision: int
    exact: bool
    before: Array  # everyone's cell: [replication, agent]
    row: Integers
    agent: Integers
    edge: Integers


class Agents(Engine):
    """`cells` is [replication, agent]: each agent's state, group and place, packed into one number.

    Agents are numbered by their first city, then group, then state, so a change to one city's starting
    states renumbers nobody elsewhere.
    """

    def __init__(
        self, scenario: Scenario, replications: Numbering, seed: int, threads: PassThreads | None = None
    ) -> None:
        start = np.zeros(scenario.shape, np.int64)
        start[:, :: scenario.strata.bins] = at_home(scenario, whole_start(scenario))
        super().__init__(start, replications, seed)
        self.size = int(start.sum())
        self._band_size = start[0].size  # one state's cells
        numbers = np.arange(start.size, dtype=cell_type(scenario)).reshape(start.shape)
        everyone = np.repeat(
            np.append(numbers.T, numbers.dtype.type(start.size)), np.append(start.T, -self.size % LANES)
        )
        self.cells = everyone[None] if len(replications) == 1 else np.tile(everyone, (len(replications), 1))
        disease = scenario.spec.disease
        # Stored runs of the built-in diseases rest on the ordinary draws, and a trait can make any chance large.
        self._draws_rarely = disease.kind == "declared" and disease.continuous and not scenario.spec.traits.names
        is_shared = not self._draws_rarely or self.size >= _SHARED_SUBSTEP
        self._threads = threads if threads and is_shared else PassThreads()
        self.watchers: list[Callable[[WatchedDraw], None]] = []  # each is told of every draw

    def advance(self, graph: Graph, chances: Floats, tick: int, decision: int, exact: bool) -> Array:
        if not self.watchers:
            return super().advance(graph, chances, tick, decision, exact)
        before = self.cells.copy()
        flows = super().advance(graph, chances, tick, decision, exact)
        draw = WatchedDraw(
            graph, tick, decision, exact, before, *edges_taken(before, self.cells, graph.first, graph.target, flows)
        )
        for watch in self.watchers:
            watch(draw)
        return flows

    @property
    def joins_substeps(self) -> bool:
        return self._draws_rarely and not self.watchers and self._threads.alone

    def advance_substeps(self, disease: DiseaseArrays, steps: Substeps) -> tuple[Integers, int]:
        self.counts = self.counts.copy()
        return substeps_of_agents(disease, steps, self._seed, self.replications, self.counts, self.cells)

    def locate(self, agents: Array | slice) -> tuple[Array, ...]:
        """Give some agents' states, strata and places, each as [replication, agent]."""
        return np.unravel_index(self.cells[:, : self.size][:, agents], self.counts.shape[1:])

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        if not exact:
            return self._draw(graph, chances, keys)
        # The keys are inverted so that rounding shares no bits with the agents' own draws.
        flows = round_quotas(~keys, self.cell_counts, graph.first, chances, graph.pools)
        select_agents(keys, self.cells, self.cell_counts, graph.first, graph.target, flows)
        return flows

    def _draw(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64]) -> Array:
        claimed = np.zeros(len(keys), np.int64)
        given = keys, self.cells, claimed, graph.first, graph.target, chances
        first, *others = self._threads.share(
            lambda: draw_rarely(*given) if self._draws_rarely else draw_agents(*given, self._band_size)
        )
        return sum(others, first)
