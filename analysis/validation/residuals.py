"""Running sums of what the draws gave, beside what the equations expected of them."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.special import betainc

from epimigrate.analysis.validation.equations.base import Edges, add_up, in_cities, ratio
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario

# Every sum leads with these. The last is the scale of the error that solvers may leave in the expectation.
OBSERVED, EXPECTED, VARIANCE, SIZE = range(4)

_RARE = 1e-3  # a solver's error does not shrink with chances below this
_FAR = 1.5  # standard deviations; counting draws beyond here is a sharp test of the variance
_SPREAD_SAMPLE = 200  # cells of each draw


class ResidualSums:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        cities, groups, routes = len(scenario.cities), len(scenario.strata), len(scenario.routes)
        self.by_tick: dict[str, Floats] = defaultdict(lambda: np.zeros((4, scenario.ticks, cities)))
        self.by_group: dict[str, Floats] = defaultdict(lambda: np.zeros((4, groups, cities)))
        self.arrivals: dict[str, Floats] = defaultdict(lambda: np.zeros((4, scenario.ticks, cities)))
        self.by_route: dict[str, Floats] = defaultdict(lambda: np.zeros((4, routes)))
        self.directions: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self.spread: dict[str, Floats] = defaultdict(lambda: np.zeros(4))

    def add_draw(self, tick: int, edges: Edges, counts: Floats, chances: Floats, flows: Floats) -> None:
        """Add a multinomial draw. `chances` and `flows` are [replication, edge], and `tick` counts from 0."""
        people = edges.at_source(counts)
        expected = people * chances
        self._add_exits(
            tick, edges, _binomial(edges.by_exit(flows), edges.by_exit(expected), counts[:, edges.exit_states])
        )
        if edges.transitions:
            return
        by_route = _binomial(flows, expected, people).reshape(4, *edges.layout).sum(axis=2)
        by_destination = add_up(by_route, self.scenario.routes.destination, len(self.scenario.cities))
        for index, state in enumerate(self.scenario.living_states):
            self.by_route[f"moves of the {state}"] += by_route[:, index]
            self.arrivals[f"arrivals of the {state}"][:, tick] += by_destination[:, index]

    def add_quota(self, tick: int, edges: Edges, due: Floats, flows: Floats, roundings: int) -> None:
        """Add quotas, each made of `roundings` parts that are rounded up or down without bias."""
        sums = np.array([flows, due, np.minimum(due, roundings / 4.0), due]).sum(axis=1)
        self._add_exits(tick, edges, edges.by_exit(sums))

    def add_directions(
        self, edges: Edges, counts: Floats, chances: Floats, flows: Floats, directions: Mapping[str, Floats]
    ) -> None:
        """Add each parameter's score, the likelihood's slope, with weights kept within ±½ so that b = 1."""
        expected = edges.at_source(counts) * chances
        per_chance, per_stay = ratio(1.0, chances + 1e-200), ratio(1.0, 1.0 - edges.by_source(chances))
        per_person = ratio(1.0, counts.reshape(len(counts), -1))
        for name, direction in directions.items():
            change = edges.merged(edges.flat(direction))
            score = change * per_chance + edges.at_source(edges.by_source(change) * per_stay)
            weights = np.clip(score, -1.0, 1.0) / 2.0
            mean = weights * expected
            variance = (weights * mean).sum() - (edges.by_source(mean) ** 2 * per_person).sum()
            self.directions[name] += (weights * flows).sum(), mean.sum(), max(variance, 0.0), np.abs(mean).sum()

    def add_spread(self, edges: Edges, counts: Floats, chances: Floats, flows: Floats, tolerance: float) -> None:
        """Count the cells whose leavers are far from their mean, beside the exact binomial chance of that."""
        people = counts.ravel()
        chance = np.broadcast_to(edges.by_source(chances), (len(counts), edges.cells)).ravel()
        variance = people * chance * (1.0 - chance)
        clear = (variance >= 4.0) & (tolerance * people * (chance + _RARE) < 0.01 * np.sqrt(np.abs(variance)))
        cells = np.flatnonzero(clear)
        cells = cells[:: 1 + len(cells) // _SPREAD_SAMPLE]
        people, chance, reach = people[cells], chance[cells], _FAR * np.sqrt(variance[cells])
        low, high = np.floor(people * chance - reach), np.ceil(people * chance + reach)
        far = betainc(people - low, low + 1.0, 1.0 - chance) + betainc(high, people - high + 1.0, chance)
        left = edges.by_source(flows).ravel()[cells]
        sums = _binomial(((left <= low) | (left >= high)).astype(float), np.asarray(far, float), np.ones(len(far)))
        self.spread["changes of health" if edges.transitions else "moves"] += sums

    def _add_exits(self, tick: int, edges: Edges, sums: Floats) -> None:
        sums = in_cities(self.scenario, sums)
        for index, name in enumerate(edges.names):
            self.by_tick[name][:, tick] += sums[:, index].sum(axis=1)
            self.by_group[name] += sums[:, index]


def _binomial(observed: Floats, expected: Floats, people: Floats) -> Floats:
    """Add up over replications."""
    variance = np.maximum(expected * (1.0 - ratio(expected, people)), 0.0)
    return np.array([part.sum(axis=0) for part in (observed, expected, variance, expected + _RARE * people)])
