"""What every engine provides."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Graph
from epimigrate.kernels.disease.joined import Substeps
from epimigrate.kernels.random.counters import stream_keys
from epimigrate.kernels.random.flows import apply_flows
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.disease import DiseaseArrays

Numbering: TypeAlias = range | Integers  # each row's replication. Rows with different parameters may share one.


class Engine(ABC):
    """Holds a batch of replications. `counts` is [replication, state, group, place], and is never edited."""

    def __init__(self, start: Array, replications: Numbering, seed: int) -> None:
        """`start` is one replication's counts, or leads with [replication or 1]."""
        self.replications: Integers = np.array(replications, np.int64)
        self.counts: Array = np.array(np.broadcast_to(start, (len(replications), *start.shape[-3:])), order="C")
        self._seed = seed
        self.draws_singly = False  # for whoever must see every draw pass through `advance`

    def advance(self, graph: Graph, chances: Floats, tick: int, decision: int, exact: bool) -> Array:
        """Send people along the graph's edges, and give how many took each, as [replication, edge]."""
        flows = self._flows(graph, read_only(chances), self.keys(tick, decision), exact)
        self.counts = apply_flows(self.cell_counts, graph.first, graph.target, flows).reshape(self.counts.shape)
        return flows

    @property
    def joins_substeps(self) -> bool:
        """Say whether `advance_substeps` can stand in for `advance`."""
        return False

    def advance_substeps(self, disease: DiseaseArrays, steps: Substeps) -> tuple[Integers, int]:
        """Take several of the disease's draws. Give the flows, and how many were taken before any improper rate."""
        raise NotImplementedError

    @abstractmethod
    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        """Decide how many take each edge. With `exact`, that is chance × count, give or take rounding."""

    def trait_totals(self) -> dict[str, Floats]:
        """Give the counts weighted by each trait that weighs agents."""
        return {}

    def keys(self, tick: int, decision: int) -> NDArray[np.uint64]:
        return stream_keys(self._seed, self.replications, tick, decision)

    @property
    def cell_counts(self) -> Array:
        return np.ascontiguousarray(self.counts).reshape(len(self.counts), -1)
