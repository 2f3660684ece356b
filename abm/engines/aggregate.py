"""The engines that keep only counts: `counts` draws them from multinomials, and `meanfield` takes expected values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.lanes import from_lanes, to_lanes
from epimigrate.engines.base import Engine, Numbering
from epimigrate.kernels.batch.lanes import expected_flows
from epimigrate.kernels.disease.joined import Substeps, substeps_of_counts
from epimigrate.kernels.random.flows import draw_multinomial, round_quotas
from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.array_types import read_only
from epimigrate.scenarios.arrays.case_types import bin_shares, check_listed
from epimigrate.scenarios.arrays.disease import DiseaseArrays
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.start import at_home, expected_starts, whole_starts


class Counts(Engine):
    def __init__(self, scenario: Scenario, replications: Numbering, seed: int) -> None:
        super().__init__(at_home(scenario, whole_starts(scenario)), replications, seed)
        if (shares := _bin_shares(scenario, self.counts)) is not None:
            # As in `agents`, each replication draws its people's traits anew.
            rows, states, groups, places = self.counts.shape
            bins = shares.shape[1]
            chances = np.broadcast_to(shares.swapaxes(1, 2), (states, groups, places, bins)).reshape(1, -1)
            first = np.arange(0, chances.size + 1, bins, dtype=np.uint32)
            drawn = draw_multinomial(self.keys(0, 0), self.cell_counts, first, read_only(chances * (1.0 + 1e-9)))
            self.counts = (
                drawn.reshape(rows, states, groups, places, bins).swapaxes(3, 4).reshape(rows, *scenario.shape)
            )

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        if exact:
            return round_quotas(keys, self.cell_counts, graph.first, chances, graph.pools)
        return draw_multinomial(keys, self.cell_counts, graph.first, chances)

    @property
    def joins_substeps(self) -> bool:
        return True

    def advance_substeps(self, disease: DiseaseArrays, steps: Substeps) -> tuple[Integers, int]:
        self.counts = self.counts.copy()
        return substeps_of_counts(disease, steps, self._seed, self.replications, self.counts)


class MeanField(Engine):
    def __init__(self, scenario: Scenario, replications: Numbering, seed: int) -> None:
        super().__init__(at_home(scenario, expected_starts(scenario)), replications, seed)
        if (shares := _bin_shares(scenario, self.counts)) is not None:
            self.counts = (self.counts[:, :, :, None] * shares).reshape(-1, *scenario.shape)

    def _flows(self, graph: Graph, chances: Floats, keys: NDArray[np.uint64], exact: bool) -> Array:
        return np.asarray(chances * self.cell_counts.take(graph.source, axis=1))

    def advance_side_by_side(self, arrows: Sequence[Arrow], chances: Floats) -> Floats:
        """Take one step of a disease, with the replications innermost in memory. The numbers are those of `advance`."""
        ends = np.array([(arrow.source, arrow.target) for arrow in arrows])
        counts, flows = expected_flows(to_lanes(self.counts)[0], ends, to_lanes(chances)[0])
        self.counts = from_lanes(counts[None], len(self.counts))
        return from_lanes(flows[None], len(self.counts))


def _bin_shares(scenario: Scenario, start: Array) -> Floats | None:
    """Give [group, bin, place], or None if there is one bin."""
    check_listed(scenario, start.sum(axis=(0, 1))[:, : len(scenario.cities)])
    return at_home(scenario, bin_shares(scenario)) if scenario.strata.bins > 1 else None
