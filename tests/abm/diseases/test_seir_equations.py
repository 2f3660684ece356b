"""The ODE against known results, and the stochastic engines against the ODE."""

import math

import numpy as np
import pytest
from helpers import SHARED, needs_shared, paths, reference
from scipy.optimize import brentq
from scipy.stats import binomtest

import epimigrate as em


def one_city(people, cases, ticks, **disease):
    disease = {"kind": "seir", "transmission": 1.0, "onset": 1.0, "recovery": 0.5, **disease}
    return {"ticks": ticks, "disease": disease, "cities": [{"name": "A", "population": people, "infected": cases}]}


@needs_shared
def test_reference_peaks():
    scenario = em.load(SHARED / "scenarios" / "two-patch.toml")
    infected, expected = (
        paths(em.run(scenario, engine="meanfield"), "infected")[0],
        reference()["computed"]["two-patch"],
    )
    assert infected.max(axis=0).round().tolist() == expected["peak_infected"]
    assert infected.argmax(axis=0).tolist() == expected["peak_tick"]
    assert scenario.to_dict() == em.load("two-patch").to_dict()
    assert not scenario.notes


def test_stiff_case_stays_positive_as_doses_run_out(table_2):
    result = em.run(table_2, engine="meanfield")
    counts = np.array([paths(result, state)[0] for state in table_2.states])
    assert counts.min() >= 0
    assert counts[0, 10, 0] > 1e7
    assert not counts[0, -1].any()
    np.testing.assert_allclose(counts.sum(axis=(0, 2)), table_2.population, rtol=1e-12)


def test_rounding_never_seeds_a_closed_city(table_2):
    changes = {"migration.natural_rate": 0, "cities.Germany.exposed": 100, "cities.France.exposed": 0}
    assert not paths(em.run(em.load(table_2, changes), engine="meanfield"), "exposed")[..., 1].any()


def test_stiffness_that_starts_in_balance_is_solved(towns):
    changes = {"disease.transmission": 1e7, "disease.waning": 0.1, "ticks": 5}
    result = em.run(towns(changes), engine="meanfield")
    susceptible, infected, recovered = (
        paths(result, name)[0, -1, 0] for name in ("susceptible", "infected", "recovered")
    )
    everyone = susceptible + infected + recovered + paths(result, "exposed")[0, -1, 0]
    assert susceptible == pytest.approx(0.1 * recovered / (1e7 * infected / everyone), rel=1e-4)


def test_waning_gives_the_endemic_state():
    result = em.run(one_city(1000, 10, 150, waning=0.5), engine="meanfield")
    assert result.counts.iloc[-1][["susceptible", "infected"]].tolist() == pytest.approx([500, 200])


def test_travel_by_state_and_direction(towns):
    still = {"disease.transmission": 0, "disease.recovery": 0, "migration.state_rates.infected": [[0, 3.0], [1.0, 0]]}
    result = em.run(towns(still), engine="meanfield")
    assert paths(result, "infected")[0, 1, 1] == pytest.approx(75 * (1 - math.exp(-4)))
    balance = 2900 * 2 / 7
    assert paths(result, "susceptible")[0, 1, 0] == pytest.approx(balance + (1900 - balance) * math.exp(-0.07))
    assert em.load(result.scenario.to_dict()).to_dict() == result.scenario.to_dict()


def test_scale_and_identical_groups_change_no_share():
    short = em.load("two-patch", {"ticks": 16})
    split = em.load(short, {"scale": 1e-3, "groups": [{"name": "a", "share": 0.3}, {"name": "b"}]})
    whole, small = (paths(em.run(each, engine="meanfield"), "recovered") for each in (short, split))
    np.testing.assert_allclose(1000 * small, whole, rtol=1e-7)


@pytest.mark.parametrize(
    ("engine", "people", "margin"), [("meanfield", 10**6, 1e-5), ("counts", 10**7, 4e-3), ("agents", 30_000, 0.025)]
)
def test_final_size(engine, people, margin):
    """The stochastic margins are four standard deviations, plus the sub-steps' bias of 0.002."""
    left = brentq(lambda s: s - 0.99 * math.exp(-2 * (1 - s)), 0, 0.99)
    cases = em.run(one_city(people, people // 100, 80), engine=engine, seed=1).outcomes.cases[0]
    assert cases / people == pytest.approx(0.99 - left, abs=margin)


@pytest.mark.parametrize("engine", ["counts", "agents"])
def test_one_case_dies_out_with_chance_one_over_r0(engine):
    """A correct engine fails at 0.1% of seeds."""
    cases = em.run(one_city(500, 1, 20, transmission=1.5), engine=engine, replications=600, seed=1).outcomes.cases
    assert binomtest(int((cases < 12).sum()), 600, 1 / 3).pvalue > 0.001


def test_gap_to_the_ode_halves_with_the_sub_step():
    large = em.load("two-patch", {"scale": 1e6, "ticks": 18, "cities.Germany.exposed": 10_000, "disease.waning": 0.01})
    exact = paths(em.run(large, engine="meanfield"), "infected")
    runs = (em.run(em.load(large, {"disease.substeps": n}), engine="counts", seed=1) for n in (64, 128, 256))
    gaps = np.array([np.abs(paths(run, "infected") - exact).max() for run in runs])
    np.testing.assert_allclose(gaps[:-1] / gaps[1:], 2, rtol=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_random_scenarios_meet_the_independent_equations(towns, seed):
    random = np.random.default_rng(seed)
    keys = ("transmission", "onset", "recovery", "waning", "vaccination", "vaccine_efficacy")
    changes = {f"cities.{city}.{key}": random.uniform(0, 1) for city in "AB" for key in keys}
    changes |= {"cities.B.doses": random.uniform(0, 900), "disease.imported": random.uniform(0, 5), "ticks": 4}
    changes |= {"groups": [{"name": "a", "share": 0.4, "susceptibility": 2.0, "mobility": 3.0}, {"name": "b"}]}
    assert em.validate(towns(changes), engine="meanfield")
