"""Engine `meanfield`: expected values."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.engines.base import Engine
from epimigrate.graph import Graph
from epimigrate.kernels.jit import Array, Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.start import expected_start


class MeanField(Engine):
    def __init__(self, scenario: Scenario, replications: range, seed: int) -> None:
        super().__init__(expected_start(scenario), replications, seed)

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        return np.asarray(chances * self.cell_counts.take(graph.source, axis=1))
