"""The bundled scenario as a case of the paper, and other cases drawn within its assumptions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

import epimigrate as em
from epimigrate.analysis.equilibria.sorting_economy import TwoCities, crossing_cost, read_economy, rent_bounds
from epimigrate.analysis.equilibria.sorting_states import SteadyStates, sorting_steady_states
from epimigrate.analysis.papers.bundled import bundled
from epimigrate.scenarios.array_types import Floats

MARSH, HILL = range(2)
SAMPLES = 40
OUTBREAK = 0.001

_EXPECTATIONS = ("stationary", "perfect-foresight")
_TICKS = 300


class Runs(NamedTuple):
    """One start, run under each kind of expectations."""

    ends: Floats  # prevalence by [expectations, city]
    flows: pd.DataFrame

    def reach(self, prevalence: Floats) -> bool:
        return bool(np.allclose(self.ends, prevalence, rtol=0.0, atol=1e-6))

    @property
    def ending(self) -> str:
        return " or ".join(dict.fromkeys(f"({first:.4g}, {second:.4g})" for first, second in self.ends.round(6)))


class Costs(NamedTuple):
    """A cost of moving in each range that the thresholds mark out."""

    low: float  # below m_unsorted
    under_m_prime: float
    under_m_star: float
    high: float


class Example:
    def __init__(self) -> None:
        self.scenario = bundled("sorting")
        self.economy = economy = read_economy(self.scenario)
        closed = sorting_steady_states(self.scenario)
        self.m_star, self.m_prime, self.m_unsorted = closed.m_star, closed.m_prime, closed.m_unsorted
        edges = np.array([0.0, self.m_unsorted, self.m_prime, self.m_star, 1.7 * self.m_star])
        self.costs = Costs(*np.round((edges[:-1] + edges[1:]) / 2, 2).tolist())
        at = [(economy.sorted_state(MARSH), MARSH), (economy.sorted_state(HILL), HILL), (economy.endemic, MARSH)]
        self.thresholds = pd.DataFrame(
            {
                "threshold": ["m_star", "m_prime", "m_unsorted"],
                "closed_form": [self.m_star, self.m_prime, self.m_unsorted],
                "bellman": [crossing_cost(economy, prevalence, sink) for prevalence, sink in at],
            }
        )

    def states(self, cost: float) -> SteadyStates:
        return sorting_steady_states(em.load(self.scenario, {"migration.cost": cost}))

    def runs(self, cost: float, start: Floats, others: Mapping[str, object] | None = None) -> Runs:
        people = self.scenario.spec.cities[0].population
        changes: dict[str, object] = {"ticks": _TICKS, "migration.cost": cost, **(others or {})}
        changes |= {f"cities.{city}.infected": round(share * people) for city, share in enumerate(start.tolist())}
        scenarios = (em.load(self.scenario, changes | {"migration.expectations": kind}) for kind in _EXPECTATIONS)
        results = [em.run(each, engine="meanfield", flows=True, progress=False) for each in scenarios]
        ends = np.array([result.counts["infected"].to_numpy()[-2:] for result in results]) / people
        return Runs(ends, pd.concat([result.flows for result in results]))

    def outbreak(self, cost: float, sink: int) -> Runs:
        """Start from a sorted state, with a few sick people in the safe city."""
        return self.runs(cost, np.maximum(self.economy.sorted_state(sink), OUTBREAK))

    def rent_curves(self) -> pd.DataFrame:
        """Give r^H and r^S at each sorted state. Utility is linear here, so rents are their own burdens."""
        rows = [
            (name, cost, *rent_bounds(self.economy.at_cost(cost), self.economy.sorted_state(sink), sink))
            for sink, name in enumerate(self.scenario.cities)
            for cost in np.linspace(0.0, self.costs.high, 61)
        ]
        return pd.DataFrame(rows, columns=["sink", "cost", "rent_healthy", "rent_sick"])


def drawn_economies() -> list[TwoCities]:
    """Give cases with π < α₂ < α₁ < 1 and p₁ + p₂ < 1, each at a cost of moving below its m′."""
    generator = np.random.default_rng(2016)
    economies: list[TwoCities] = []
    while len(economies) < SAMPLES:
        recovery, lower, higher = np.sort(generator.uniform(0.02, 1.0, 3))
        free = TwoCities(
            np.array([higher, lower]), np.full(2, recovery), np.zeros(2), 1.0, generator.uniform(0.5, 0.99)
        )
        if free.endemic.sum() < 1:
            economies.append(
                free.at_cost(generator.uniform(0.05, 0.95) * free.threshold(free.sorted_state(1), 1).item())
            )
    return economies
