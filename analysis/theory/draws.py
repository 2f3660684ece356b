"""The covariance that one draw adds to the counts.

The n people of a cell share a multinomial draw, so flows with means f have covariance diag(f) − f fᵀ / n. A quota is
exact but for its fraction of a person, who goes or stays by chance: that is the same draw, with n = 1. B takes flows to
changes of the counts, and of the cases so far, which stand after the last cell. Then V = B (diag(f) − f fᵀ / n) Bᵀ.
"""

from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario


class DrawNoise:
    """For one graph. `arrows` is empty if its edges are moves. `infects` is 1 on each edge that makes a new case."""

    def __init__(self, graph: Graph, arrows: Sequence[Arrow]) -> None:
        self._source, self._pool = graph.source.astype(np.int64), graph.pools.astype(np.int64)[graph.source]
        self._size, self.infects = len(graph.first), np.zeros(len(graph.source))
        if graph.edge_of is not None:
            self.infects[graph.edge_of.reshape(len(arrows), -1)[[arrow.name == "infection" for arrow in arrows]]] = 1.0
        # B has three entries in each edge's column.
        self._ends = np.stack([self._source, graph.target, np.full(len(self._source), self._size - 1)])
        self._signs = np.stack([-np.ones_like(self.infects), np.ones_like(self.infects), self.infects])
        self._pairs = (self._ends[:, None] * self._size + self._ends).ravel()
        self._pair_signs = self._signs[:, None] * self._signs

    def of_chances(self, counts: Floats, flows: Floats) -> Floats:
        people = counts[self._source]
        return self._covariance(flows, flows / np.sqrt(np.where(people > 0, people, 1.0)), self._source)

    def of_quotas(self, counts: Floats, flows: Floats) -> Floats:
        """A quota that takes everyone leaves nothing to round."""
        due = np.bincount(self._pool, flows)[self._pool]
        fraction = np.where((flows < counts[self._source]) & (np.abs(due - np.rint(due)) > 1e-12 * due), due % 1.0, 0.0)
        chances = fraction * flows / np.where(due > 0, due, 1.0)
        return self._covariance(chances, chances, self._pool)

    def _covariance(self, flows: Floats, scaled: Floats, sharing: Integers) -> Floats:
        """`scaled` is f / √n, and edges with one number in `sharing` share a draw."""
        size = self._size
        apart = np.bincount(self._pairs, (self._pair_signs * flows).ravel(), size * size)
        shared = np.bincount((self._ends * size + sharing).ravel(), (self._signs * scaled).ravel(), size * size)
        shared = shared.reshape(size, size)
        return np.asarray(apart.reshape(size, size) - shared @ shared.T)


def bin_covariance(scenario: Scenario, start: Floats) -> Floats:
    """Each replication draws its people's traits anew, so the bins of one state, group and place share a draw."""
    state, stratum, place = np.indices(scenario.shape).reshape(3, -1)
    sharing = np.append(
        np.ravel_multi_index((state, stratum // scenario.strata.bins, place), scenario.shape), len(state)
    )
    people = np.bincount(sharing, start)[sharing]
    shares = start / np.where(people > 0, people, 1.0)
    return np.asarray(np.diag(start) - np.equal.outer(sharing, sharing) * np.outer(start, shares))
