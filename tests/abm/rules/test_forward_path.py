"""Rule `forward-logit`: its path, its markets and its agents."""

import math

import numpy as np
import pytest
from economies import PLAIN_STATES, RICH, follow, uneven
from helpers import SHARED, needs_shared, paths, rate_matrix, reference
from scipy import stats

import epimigrate as em
from epimigrate.rules.forward.economy import Economy
from epimigrate.rules.forward.markets import Wages
from epimigrate.rules.forward.path import solve_path

COLUMNS = [*PLAIN_STATES, "real_wage", "output", "value_susceptible", "value_infected", "value_recovered"]


@needs_shared
def test_three_regions_gives_the_reference_values():
    expected, scenario = reference()["computed"]["three-regions"], em.load(SHARED / "scenarios/three-regions.toml")
    assert scenario.to_dict() == em.load("three-regions").to_dict()
    rates, result = em.rates(scenario), em.run(scenario, engine="meanfield")
    for state, matrix in expected["rates"].items():
        np.testing.assert_allclose(rate_matrix(rates, state, scenario.cities), matrix, atol=5.1e-7, rtol=0)
    np.testing.assert_allclose(paths(result, "real_wage")[0, 0], expected["real_wage at tick 0"], atol=5.1e-7, rtol=0)
    for tick in (1, 5, 40):
        for state, counts in expected[f"tick {tick}"].items():
            np.testing.assert_allclose(paths(result, state)[0, tick], counts, atol=5.1e-5, rtol=0)


@pytest.mark.parametrize("sections", [("migration",), ("trade",), ("migration", "trade")])
@pytest.mark.parametrize("seed", range(3))
def test_levels_and_hat_algebra_agree(seed, sections):
    economy = uneven(3 + 2 * seed, seed)
    steady, policies = em.steady_state(economy), {"interventions": RICH["interventions"]}
    shares = {"migration": steady.migration_shares(), "trade": steady.trade_shares()}
    observed = {f"{name}.cost": None for name in sections} | {f"{name}.shares": shares[name] for name in sections}
    hats, levels = follow(economy, observed | policies), follow(economy, policies)
    np.testing.assert_allclose(hats[COLUMNS], levels[COLUMNS], rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_markets_clear_at_any_spread_of_labour(seed):
    economy, random = uneven(6, seed), np.random.default_rng(seed)
    economy["trade"]["cost"] **= 1 + 2 * seed
    costs, theta = economy["trade"]["cost"] ** (1 - np.eye(6)), economy["trade"]["elasticity"]
    productivity = np.array([city["productivity"] for city in economy["cities"]])
    labour, wages = random.lognormal(8, 4, (20, 6)), Wages(Economy(em.load(economy)).market, 20)
    real = wages.real(labour, np.ones((1, 6)))
    for wage, workers, found in zip(np.exp(wages.logs), labour, real, strict=True):
        offers = productivity[:, None] * (costs * wage[:, None]) ** -theta
        np.testing.assert_allclose(offers / offers.sum(axis=0) @ (wage * workers), wage * workers, rtol=1e-12)
        price = math.gamma((theta + 1 - 2.5) / theta) * offers.sum(axis=0) ** (-1 / theta)
        np.testing.assert_allclose(found, wage / price, rtol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        RICH,
        {"disease.elasticity": 0.5},
        {"interventions": [{"end": 200, "set": {"contact": 0.1}}]},  # the epidemic returns after a long calm
        {"interventions": [{"start": 220, "cities": ["c1"], "scale": {"productivity": 3}}]},
    ],
)
def test_doubling_the_horizon_changes_nothing(changes):
    horizon = solve_path(Economy(em.load(uneven(), changes))).horizon
    doubled = follow(uneven(), changes | {"migration.horizon": 2 * horizon})
    np.testing.assert_allclose(follow(uneven(), changes)[COLUMNS], doubled[COLUMNS], rtol=1e-9, atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("economy", ["three-regions", uneven(2, 0), uneven(5, 0)])
def test_sharp_choices_do_not_overflow(economy):
    counts = follow(economy, {"migration.dispersion": 0.01})
    assert np.isfinite(counts[COLUMNS]).all(axis=None)
    np.testing.assert_allclose(counts.groupby("tick")[PLAIN_STATES].sum().sum(axis=1), em.load(economy).population)


def test_agents_move_as_gumbel_shocks_would_move_them():
    """A chi-squared test of the two samples, which fails a correct model with probability 0.001."""
    economy = uneven(4, 1, ticks=1)
    scenario = em.load(economy, {"scale": 20, "cities.infected": 2000, "cities.recovered": 2000})
    result = em.run(scenario, engine="agents", seed=1, flows=True)
    after = em.run(scenario, engine="meanfield").counts.query("tick == 1")
    before = result.counts.query("tick == 0")
    kappa, beta, recovery = 1.5, 0.95, np.array([city["recovery"] for city in economy["cities"]])
    risk = (after.new_infections / (after.susceptible + after.new_infections)).to_numpy()
    ahead = {
        "susceptible": (1 - risk) * after.value_susceptible + risk * after.value_infected,
        "infected": (1 - recovery - 0.02) * after.value_infected + recovery * after.value_recovered,
        "recovered": after.value_recovered,
    }
    costs, random = kappa * np.log(economy["migration"]["cost"]) * (1 - np.eye(4)), np.random.default_rng(2)
    statistic = blind = 0.0
    for state, worth in ahead.items():
        moved = rate_matrix(result.flows.rename(columns={"people": "rate"}), state, scenario.cities)
        moved = moved + np.diag(before[state] - moved.sum(axis=1))
        for origin in range(4):
            tastes = random.gumbel(-kappa * np.euler_gamma, kappa, (100_000, 4)) - costs[origin]
            best, myopic = (np.bincount((tastes + b * worth.to_numpy()).argmax(axis=1)) for b in (beta, 0))
            statistic += stats.chi2_contingency([moved[origin], best]).statistic
            blind += stats.chi2_contingency([moved[origin], myopic]).statistic
    assert statistic < stats.chi2.isf(0.001, 36) < blind


def test_a_window_is_foreseen_and_a_trigger_is_not():
    boom = {"cities": ["c1"], "start": 4, "scale": {"productivity": 3}}
    surprise = boom | {"trigger": {"measure": "susceptible", "above": 0}}
    plain, foreseen, sudden = (
        follow(uneven(), {"interventions": each}).query("city == 'c1'").susceptible.to_numpy()
        for each in ([], [boom], [surprise])
    )
    np.testing.assert_allclose(sudden[:4], plain[:4], rtol=1e-9)
    assert (foreseen[1:4] > 1.01 * plain[1:4]).all()
    assert sudden[4] > 1.01 * plain[4]


def test_replanning_changes_agents_paths_but_not_the_mean_field():
    again = {"migration.replan": 3, "ticks": 8}
    np.testing.assert_allclose(follow(uneven(), again)[COLUMNS], follow(uneven(ticks=8))[COLUMNS], rtol=1e-8)
    scenario = em.load(uneven(), again)
    alone, batched = (em.run(scenario, engine="counts", seed=3, replications=r, threads=1).counts for r in (1, 3))
    assert alone.equals(batched[: len(alone)])
    fixed = em.run(uneven(ticks=8), engine="counts", seed=3).counts
    assert alone[alone.tick <= 3].equals(fixed[fixed.tick <= 3])
    assert not np.allclose(alone.value_susceptible, fixed.value_susceptible, rtol=1e-7)


def test_scale_and_identical_groups_change_nothing():
    plain = follow(uneven())
    scaled = follow(uneven(), {"scale": 100})
    np.testing.assert_allclose(scaled[["infected", "real_wage"]], plain[["infected", "real_wage"]] * [100, 1], 1e-9)
    split = follow(uneven(), {"groups": [{"name": "a", "share": 0.3}, {"name": "b"}]})
    totals = split.groupby(["tick", "city"], observed=True)[["infected", "output"]].sum()
    np.testing.assert_allclose(totals, plain[["infected", "output"]], rtol=1e-9)


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize(
    "changes",
    [
        {"cities.two.population": 0},
        {"cities.two.population": 0, "migration.cost": [[0, 1e99, 3], [3, 0, 3], [3, 1e99, 0]]},
        {"cities.two.population": 0, "migration.cost": {"origin": ["one"], "destination": ["three"], "value": [9]}},
        {"cities.infected": 0, "cities.population": 0},
        {"cities": [{"name": "one", "population": 100, "infected": 100}], "disease.contact": 0},
        {"scale": 0.0003},
        {"migration.discount": 0, "ticks": 0},
        {"migration.travellers": ["infected"]},
        {"cities.beds": 0, "disease.death_crowding": 0.1},
    ],
)
def test_odd_economies_run(engine, changes):
    counts = em.run(em.load("three-regions", {"ticks": 5} | changes), engine=engine, seed=1).counts
    assert np.isfinite(counts[COLUMNS]).all(axis=None)
    idle = counts.susceptible + counts.recovered + changes.get("disease.contact", 1) * counts.infected == 0
    assert ((counts.real_wage == 0) == idle).all()
