"""The steady state of rule `forward-logit`, as tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epimigrate.errors import InputError, SolverError
from epimigrate.results.text import as_html
from epimigrate.rules.forward.aftermath import LONGEST, Aftermath
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.path import Path, solve_path
from epimigrate.rules.forward.steady import Steady, find_steady
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import RULE
from epimigrate.scenarios.errors import suggest
from epimigrate.scenarios.loading import Source, load


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState:
    """`table` has a row for each city and group: its share of the living, the real wage, and each state's value."""

    table: pd.DataFrame
    _scenario: Scenario = field(repr=False)
    _steady: Steady = field(repr=False)

    def migration_shares(self, state: str = "susceptible", group: str | None = None) -> pd.DataFrame:
        """Give the chance of each move, with origins as rows and staying on the diagonal.

        "susceptible" stands for the first state, in a disease that has none of that name.
        """
        states, groups = self._scenario.living_states, self._scenario.groups
        state = states[0] if state == "susceptible" and state not in states else state
        if state not in states:
            raise InputError(f"state: '{state}' is not a state that can move. {suggest(state, states)}")
        if group not in (groups or (None,)):
            cure = suggest(group, groups) if groups else "The scenario has none, so leave it out."
            raise InputError(f"group: {group!r} is not one of the scenario's groups. {cure}")
        return self._matrix(self._steady.chances[states.index(state), groups.index(group) if group else 0])

    def trade_shares(self) -> pd.DataFrame:
        """Give the share of each column's spending that buys each row's goods."""
        return self._matrix(self._steady.trade_shares)

    def _matrix(self, values: Floats) -> pd.DataFrame:
        cities = list(self._scenario.cities)
        return pd.DataFrame(values, pd.Index(cities, name="origin"), pd.Index(cities, name="destination"), copy=True)

    def _repr_html_(self) -> str:
        return as_html([f"{self._scenario.name}: the steady state", self.table])

    def __repr__(self) -> str:
        return f"{self._scenario.name}: the steady state\n\n{self.table.to_string(index=False)}"


def steady_state(scenario: Source) -> SteadyState:
    """Find where a `forward-logit` economy comes to rest, under the interventions that never end.

    Returns the people, wages and values there as tables. Raises InputError under another rule, and SolverError if
    there is no such state.

    >>> len(em.steady_state("three-regions").table)
    3
    """
    economy = Economy(forward_scenario(scenario, "a steady state"))
    scenario, steady = economy.scenario, steady_after(economy, solve_path(economy, last=1))
    city, group = np.indices(steady.people.shape[:0:-1]).reshape(2, -1)
    columns = {
        "city": np.array(scenario.cities)[city],
        **({"group": np.array(scenario.groups)[group]} if scenario.groups else {}),
        "population_share": steady.people.sum(axis=0)[group, city] / max(steady.people.sum(), 1e-300),
        "real_wage": steady.real_wage[city],
    }
    for state, name in enumerate(name for name in scenario.disease.columns if name != "dead"):
        columns[f"value_{name}"] = steady.values[state, group, city] * economy.tastes.dispersion[group]
    return SteadyState(pd.DataFrame(columns), scenario, steady)


def steady_after(economy: Economy, path: Path) -> Steady:
    """Give the steady state of the survivors. Under `sird`, whose epidemics all end, the horizon's will do."""
    timeline = economy.timeline
    if economy.scenario.spec.disease.kind != "sird":
        if (steady := Aftermath(economy, path, 0).steady) is None:
            raise SolverError(
                f"The disease has not come to rest after {LONGEST:,} ticks: it is endemic, or people go on dying, or a "
                "transition's people cannot keep up. Run the scenario for many ticks to see where it goes."
            )
        return steady
    regime = int(timeline.regime_at(timeline.last_turn))
    return find_steady(economy.market, economy.tastes, timeline, regime, path.people[-1], path.steady)


def forward_scenario(source: Source, purpose: str) -> Scenario:
    scenario = load(source)
    if (rule := scenario.spec.migration.rule) != RULE:
        raise InputError(
            f"migration.rule: {purpose} needs rule '{RULE}', and '{scenario.name}' has '{rule}'. "
            "Start from the bundled scenario three-regions."
        )
    return scenario
