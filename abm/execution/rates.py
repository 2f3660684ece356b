"""The first tick's rates, as a table."""

import numpy as np
import pandas as pd

from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.base import Engine
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.results.summary import CAVEATS
from epimigrate.rules.base import Rule
from epimigrate.scenarios.loading import Source, load
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation


def rates(scenario: Source, *, rule: type[Rule] | None = None) -> pd.DataFrame:
    """Give the first tick's chance of taking each route: state, (group,) origin, destination and rate.

    With homes there is also `home`. A state's later stages are named as in `ill#2`.
    The planner adds origin_price, destination_price and tax, and its caveats are in `attrs["warnings"]`.
    With preference traits, a rate is the mean over the group's bins, each weighted by its share of the
    agents that seed 0 draws.

    scenario: as for `load`.
    rule: your own class, in place of the scenario's.

    Raises InputError for bad input, and SolverError if the equilibrium is not found.

    >>> em.rates("three-cities").shape
    (18, 4)
    """
    scenario = load(scenario)
    bins, routes = scenario.strata.bins, scenario.routes
    engine: Engine = (TraitAgents if bins > 1 else MeanField)(scenario, range(1), 0)
    model = Model(scenario, rule)
    chooser, now = model.rule.for_batch(), Simulation(model, engine).next_situation()
    moves = chooser.moves(now)
    states, groups = scenario.living_states, scenario.groups or ("",)
    weights = engine.counts.reshape(-1, bins, scenario.shape[2]).sum(axis=(0, 2)) + 1e-200
    state, group, route = np.indices((len(states), len(groups), len(routes))).reshape(3, -1)
    table = pd.DataFrame(
        {
            "state": np.array(states)[state],
            "group": np.array(groups)[group],
            "origin": np.array(scenario.cities)[routes.origin[route]],
            "destination": np.array(scenario.cities)[routes.destination[route]],
        }
    )
    if scenario.has_homes:
        table.insert(2, "home", np.array(scenario.cities)[routes.home_of[routes.source[route]]])
    for name, by_stratum in {"rate": moves.rates[0], **chooser.report_routes(now)}.items():
        by_group = by_stratum.reshape(len(states), len(groups), bins, len(routes))
        table[name] = np.einsum("sgbr,b->sgr", by_group, weights / weights.sum()).ravel()
    table.attrs["warnings"] = [f"{text}." for name, text in CAVEATS.items() if np.any(moves.bounds.get(name, False))]
    return table if scenario.groups else table.drop(columns="group")
