"""The engines that keep only counts: `counts` draws them from multinomials, and `meanfield` takes expected values."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Graph
from epimigrate.engines.base import Engine
from epimigrate.kernels.random.flows import draw_multinomial, round_quotas
from epimigrate.kernels.runtime.jit import Array, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home, expected_start, whole_start


class Counts(Engine):
    def __init__(self, scenario: Scenario, replications: range, seed: int) -> None:
        super().__init__(at_home(scenario, whole_start(scenario)), replications, seed)

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        if exact:
            return round_quotas(keys, self.cell_counts, graph.first, chances, graph.pools)
        return draw_multinomial(keys, self.cell_counts, graph.first, chances)


class MeanField(Engine):
    def __init__(self, scenario: Scenario, replications: range, seed: int) -> None:
        super().__init__(at_home(scenario, expected_start(scenario)), replications, seed)

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        return np.asarray(chances * self.cell_counts.take(graph.source, axis=1))
