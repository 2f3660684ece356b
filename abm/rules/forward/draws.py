"""Any disease's tick as the list of draws that kernels/forward/health.py reads."""

import numpy as np

from epimigrate.diseases.sird import TESTS, chances_of_tests
from epimigrate.kernels.forward.health import GIVEN, PASSAGES, QUOTA, Draws
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.scenarios.arrays.disease import quota_sizes
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.keys.disease_graph import reachable


def find_draws(scenario: Scenario, parameters: Parameters, regimes: int) -> Draws:
    """`parameters` has a row for each regime. A quota that is always 0 is left out."""
    graph, sizes = scenario.disease, quota_sizes(scenario, parameters)
    given = [np.broadcast_to(sizes, (regimes, *sizes.shape[1:]))]
    pairs = [(way.source, way.target) for way in graph.passages]
    if scenario.spec.disease.continuous:  # one tick can take someone any number of steps
        starts = sorted({source for source, _ in pairs})
        pairs = [(start, end) for start in starts for end in reachable({start}, pairs) if end != start]
    draws = [
        (QUOTA, [(source, quota.target, slot) for source in quota.sources] if sizes[:, slot].any() else [])
        for slot, quota in enumerate(graph.quotas)
    ]
    doses_first = scenario.spec.disease.kind == "sird"
    draws.insert(int(doses_first), (PASSAGES, [(*pair, 0) for pair in pairs]))
    if has_testing(scenario):
        given.append(chances_of_tests(parameters))
        draws.append((GIVEN, [(way.source, way.target, slot) for slot, way in enumerate(TESTS, len(graph.quotas))]))
    draws = [(kind, edges) for kind, edges in draws if edges]
    source, target, slot = np.array([edge for _, edges in draws for edge in edges], np.int64).T.copy()
    first = np.cumsum([0, *(len(edges) for _, edges in draws)], dtype=np.int64)
    kinds = np.array([kind for kind, _ in draws], np.int64)
    return Draws(kinds, first, source, target, slot, np.ascontiguousarray(np.concatenate(given, axis=1)))


def chances_of_ending(draws: Draws, hazards: Floats, ends: Floats) -> Floats:
    """Give each state's chance, on arrival, of ending the tick in the states that `ends` marks with 1.

    `hazards` is [row or 1, edge, group, city], `ends` is [row or 1, state], and the result [row, state, group, city].
    """
    ahead = ends[..., None, None] * np.ones_like(hazards[:, :1])
    for first, last in zip(draws.first[-2::-1], draws.first[:0:-1], strict=True):
        after = ahead.copy()
        for edge in range(first, last):
            source, target = draws.source[edge], draws.target[edge]
            ahead[:, source] += hazards[:, edge] * (after[:, target] - after[:, source])
    return np.asarray(np.maximum(ahead, 0.0))
