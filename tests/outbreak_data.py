"""Small epidemics, and counts observed of them, for the tests of fitting."""

import numpy as np
import pandas as pd

import epimigrate as em
from epimigrate.analysis.fitting.likelihood import Likelihood, Query
from epimigrate.analysis.fitting.problem import pose

SPREAD, RECOVERY = "disease.parameters.transmission", "disease.parameters.recovery"
CASES = {"cases": "new_infections"}


def sir(population=5000, infected=20, **changes):
    transitions = [
        {"from": "susceptible", "to": "infected", "chance": "transmission", "by": {"infected": 1}},
        {"from": "infected", "to": "recovered", "chance": "recovery"},
    ]
    disease = {
        "kind": "declared",
        "states": ["susceptible", "infected", "recovered"],
        "parameters": {"transmission": 0.8, "recovery": 0.3},
        "transitions": transitions,
    }
    cities = [{"name": "town", "population": population, "infected": infected}]
    return {"ticks": 16, "disease": disease, "cities": cities} | changes


def two_towns(**changes):
    cities = [{"name": "north", "population": 5000, "infected": 20}, {"name": "south", "population": 3000}]
    groups = [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3}]
    return sir(cities=cities, groups=groups, migration={"natural_rate": [[0, 0.02], [0.05, 0]]}) | changes


def cases_of(scenario, seed=0, engine="meanfield"):
    mean = em.run(scenario, engine=engine, seed=seed).counts.groupby("tick").new_infections.sum()[1:]
    return pd.DataFrame({"tick": mean.index, "cases": np.random.default_rng(seed).poisson(mean)})


def posed(scenario, data, observe=CASES, free=None, noise="poisson", **settings):
    """Keyword settings are those of the first observed column."""
    overrides = {f"observation.{next(iter(observe))}.{name}": value for name, value in settings.items()}
    return pose(em.load(scenario), data, observe, free or {SPREAD: (0, 1)}, noise, overrides, 0)


def answer(problem, values, **query):
    values = np.array(values, float)
    likelihood = Likelihood(problem.unknowns, problem.streams, problem.fitted_until, 1)
    return likelihood(Query(values, query.pop("serials", np.arange(len(values))), **query))
