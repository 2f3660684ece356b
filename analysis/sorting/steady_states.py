"""The thresholds and steady states of a `sorting` scenario, as a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.sorting.bellman import clearing_burden
from epimigrate.analysis.sorting.economy import Economy, read_economy
from epimigrate.analysis.sorting.states import State, find_states
from epimigrate.land.market import rents
from epimigrate.scenarios.loading import Source, load
from epimigrate.scenarios.scenario import Scenario
from epimigrate.welfare import endowment_utility


@dataclass(frozen=True, repr=False, eq=False)
class SteadyStates:
    """Three costs of moving, and a row for each steady state at the scenario's own cost, the best first."""

    m_star: float  # below it, the less disease-prone city stays free of disease once it is
    m_prime: float  # below it, so does the more disease-prone city
    m_unsorted: float  # below it, sorting starts from the state in which both cities are endemic
    table: pd.DataFrame

    def __repr__(self) -> str:
        thresholds = f"m* = {self.m_star:.6g}, m′ = {self.m_prime:.6g}, m_unsorted = {self.m_unsorted:.6g}"
        return f"{thresholds}\n\n{self.table.to_string(index=False, float_format='{:.4f}'.format)}"


def sorting_steady_states(scenario: Source) -> SteadyStates:
    """Give the thresholds and steady states of a scenario under rule `sorting`, before any intervention.

    Stability is that under stationary expectations. `welfare` is the mean utility of a person in a tick.
    """
    scenario = load(scenario)
    economy = read_economy(scenario)
    table = pd.DataFrame([_describe(scenario, economy, state) for state in find_states(economy)])
    table = table.sort_values("welfare", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table["welfare"].round(10).rank(method="min", ascending=False).astype(int)
    worse, better = economy.natural_sink, 1 - economy.natural_sink
    return SteadyStates(
        float(economy.threshold(economy.sorted_state(worse), worse)),
        float(economy.threshold(economy.sorted_state(better), better)),
        float(economy.threshold(economy.endemic, worse)),
        table,
    )


def _describe(scenario: Scenario, economy: Economy, state: State) -> dict[str, Any]:
    burden = clearing_burden(economy, state.prevalence)
    burdens = np.maximum([-burden, burden], 0.0) + 0.0
    losses = burdens + economy.sickness_cost * state.prevalence + economy.cost * state.swaps
    by_city = {"prevalence": state.prevalence, "rent": rents(scenario, burdens)}
    return {
        "kind": state.kind,
        "sink": "" if state.sink is None else scenario.cities[state.sink],
        **{f"{name}_{city}": pair[i] for name, pair in by_city.items() for i, city in enumerate(scenario.cities)},
        "swaps": state.swaps,
        "stable": state.stable,
        "welfare": endowment_utility(scenario.parameters).mean() - losses.mean(),
    }
