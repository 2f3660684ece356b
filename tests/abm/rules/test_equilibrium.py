"""The one-tick equilibrium, against a general optimiser and against the paper's own linear system."""

import itertools

import numpy as np
import pytest
from helpers import rate_matrix
from scipy.optimize import minimize
from scipy.special import rel_entr
from worlds import uneven

import epimigrate as em


def city_column(world, key):
    return np.array([city[key] for city in world["cities"]], float)


def chosen_rates(world):
    table, names = em.rates(world), [city["name"] for city in world["cities"]]
    return {state: rate_matrix(table, state, names) for state in ("susceptible", "infected", "recovered")}


def arrival_values(world, infected_rates):
    """The value of each city, written straight from the model's equations."""
    disease, infected = world["disease"], city_column(world, "infected")
    arrived = infected * (1 - infected_rates.sum(axis=1)) + infected @ infected_rates
    living = city_column(world, "population") - city_column(world, "dead")
    load = np.minimum(disease["max_load"] or np.inf, disease["hospital_share"] * arrived / city_column(world, "beds"))
    pressure = np.maximum(disease["contact"] * arrived / living, 0)
    p = np.clip(disease["transmission"] * pressure ** disease["elasticity"], 0, 1)
    r = np.clip(disease["death"] + disease["death_crowding"] * load, 0, 1)
    q = np.clip(disease["recovery"] - disease["recovery_crowding"] * load, 0, 1 - r)
    return {"susceptible": 100 * (1 - p * 0.5), "infected": 100 * ((1 - q - r) * 0.5 + q - 10 * r)}


def best_deviation(world, values, origin, rates):
    """How much more than `rates` gives can SLSQP find for one agent?"""
    migration = world["migration"]
    routes = np.flatnonzero(migration["natural_rate"][origin])
    natural, fee = migration["natural_rate"][origin, routes], migration["fee"][origin, routes]
    fee = fee / natural if migration["fee_scaling"] == "proportional" else fee

    def utility(row):
        if migration["rule"] == "logit":
            divergence = rel_entr(np.maximum(row, 0), natural).sum() + rel_entr(
                max(1 - row.sum(), 0), 1 - natural.sum()
            )
            cost = migration["dispersion"] * divergence
        else:
            cost = fee @ (row - natural) ** 2
        return row @ (values[routes] - values[origin]) - cost

    limit = {"type": "ineq", "fun": lambda row: migration["max_rate"] - row.sum()}
    gains = [0.0]
    for start in (natural, rates[routes]) if len(routes) else ():
        found = minimize(
            lambda row: -utility(row), start, bounds=[(0, 1)] * len(routes), constraints=limit, tol=1e-12
        ).x
        gains.append(utility(found * min(1, migration["max_rate"] / max(found.sum(), 1e-300))) - utility(rates[routes]))
    return max(gains)


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
def test_no_agent_gains_by_deviating(rule):
    floors = ceilings = 0
    for seed in range(15):
        world = uneven(seed, rule)
        rates, natural, limit = chosen_rates(world), world["migration"]["natural_rate"], world["migration"]["max_rate"]
        np.testing.assert_array_equal(rates["recovered"], natural)
        for state, values in arrival_values(world, rates["infected"]).items():
            assert rates[state].min() >= 0
            assert rates[state].sum(axis=1).max() <= limit + 1e-12
            assert max(best_deviation(world, values, *row) for row in enumerate(rates[state])) < 1e-7
            floors += ((rates[state] == 0) & (natural > 0)).sum()
            ceilings += np.isclose(rates[state].sum(axis=1), limit).sum()
    assert ceilings > 20
    assert floors > 100 or rule == "logit"


def test_the_optimiser_notices_rates_that_ignore_crowding():
    world = uneven(0)
    natural = world["migration"]["natural_rate"]
    values = arrival_values(world, natural)["infected"]
    assert max(best_deviation(world, values, *row) for row in enumerate(natural)) > 0.1


def table_3_rates(world):
    """Build and solve the laissez-faire system of the hospital paper's Table 3, entry by entry."""
    disease, infected, beds = world["disease"], city_column(world, "infected"), city_column(world, "beds")
    living = city_column(world, "population") - city_column(world, "dead")
    fee, natural, n = world["migration"]["fee"], world["migration"]["natural_rate"], len(beds)
    c_s = disease["transmission"] * 100 / 2 * 0.5
    c_i = 100 / 2 * (disease["recovery_crowding"] * 0.5 + disease["death_crowding"] * 10.5)
    unknowns = [(state, *pair) for state in "SI" for pair in itertools.permutations(range(n), 2)]
    at = {unknown: index for index, unknown in enumerate(unknowns)}
    a, b = np.eye(len(at)), np.zeros(len(at))
    for (state, i, j), row in at.items():
        weight = (c_s / living if state == "S" else c_i / beds) / fee[i, j]
        b[row] = infected[i] * weight[i] - infected[j] * weight[j] + natural[i, j]
        a[row, at["I", i, j]] += infected[i] * (weight[i] + weight[j])
        a[row, at["I", j, i]] -= infected[j] * (weight[i] + weight[j])
        for k in set(range(n)) - {i, j}:
            a[row, at["I", i, k]] += infected[i] * weight[i]
            a[row, at["I", k, i]] -= infected[k] * weight[i]
            a[row, at["I", j, k]] -= infected[j] * weight[j]
            a[row, at["I", k, j]] += infected[k] * weight[j]
    return np.linalg.solve(a, b).reshape(2, -1)


@pytest.mark.parametrize("seed", range(6))
def test_paper_rates_solve_the_dense_system(seed):
    world = uneven(seed, cities=3 + seed) | {"equations": "paper"}
    world["disease"] |= {"contact": 1, "elasticity": 1, "hospital_share": 1, "max_load": None}
    natural = np.random.default_rng(seed).uniform(0.001, 0.03, (3 + seed,) * 2)
    world["migration"] |= {"natural_rate": natural, "fee_scaling": "constant"}
    ours = em.rates(world).query("state != 'recovered'").rate.to_numpy().reshape(2, -1)
    np.testing.assert_allclose(ours, table_3_rates(world), rtol=1e-7, atol=1e-8)
    assert ours.min() < 0


@pytest.mark.parametrize("seed", range(40))
def test_tiny_fees_reach_the_equilibrium(seed):
    """Every route in use must be worth as much at the margin as the agent's best option."""
    world = uneven(seed, cities=12, fees=(1e-4, 1e-2))
    world["migration"]["fee_scaling"] = "constant"
    rates, migration = chosen_rates(world)["infected"], world["migration"]
    values = arrival_values(world, rates)["infected"]
    margin = values - values[:, None] - 2 * migration["fee"] * (rates - migration["natural_rate"])
    best = np.where(migration["natural_rate"] > 0, margin, 0).max(axis=1, keepdims=True)
    assert (best - margin)[rates > 0].max() < 1e-3
    assert best[rates.sum(axis=1) < migration["max_rate"] - 1e-9].max(initial=0) < 1e-3


@pytest.mark.parametrize(
    "setting", [{"migration.fee": 1e-18}, {"migration.rule": "logit", "migration.dispersion": 1e-18}]
)
def test_a_solver_that_cannot_converge_says_so(setting):
    with pytest.raises(em.SolverError, match=r"did not converge at tick 1 .* raise migration\."):
        em.run(em.load("three-cities", setting), engine="meanfield")


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
def test_the_solver_follows_an_epidemic_all_the_way_down(rule):
    dying = {"disease.transmission": 0, "disease.recovery": 0.9, "cities.small.beds": 0, "disease.max_load": 1}
    result = em.run(em.load("three-cities", dying | {"migration.rule": rule, "ticks": 400}), engine="meanfield")
    assert result.counts.infected.iloc[-1] < 1e-300
