"""Engine `counts`: multinomial draws on each cell's count."""

import numpy as np
from numpy.typing import NDArray

from epimigrate.engines.base import Engine
from epimigrate.graph import Graph
from epimigrate.kernels.flows import draw_multinomial, round_quotas
from epimigrate.kernels.jit import Array, Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.start import whole_start


class Counts(Engine):
    def __init__(self, scenario: Scenario, replications: range, seed: int) -> None:
        super().__init__(whole_start(scenario), replications, seed)

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        return (round_quotas if exact else draw_multinomial)(keys, self.cell_counts, graph.first, chances)
