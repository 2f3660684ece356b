import math

import numpy as np
import pandas as pd
import pytest
from economies import RICH, follow, uneven
from helpers import command, paths

import epimigrate as em
from epimigrate.analysis.equilibria.games import outcomes

NATURAL = {"migration.rule": "natural", "migration.natural_rate": 0.05}
TWO_CITIES = [{"name": "a", "population": 10**6, "transmission": 0.6}, {"name": "b", "population": 10**6}]


def test_the_epidemic_dies_out_although_the_papers_r0_is_large():
    scenario = em.load("three-regions", {"disease.contact": 1, "ticks": 200})
    numbers = em.reproduction_numbers(scenario)
    assert numbers.trade_paper == pytest.approx((1 / 0.4 - 1.1) / 0.21)
    assert numbers.next_generation == pytest.approx(0.1 / 0.21)
    assert numbers.growth_factor == pytest.approx(0.89)
    infected = paths(em.run(scenario, engine="agents", replications=10, seed=1), "infected").sum(axis=2)
    assert (infected[:, -1] == 0).all()
    assert infected.max() == 1000


@pytest.mark.parametrize(
    "disease",
    [
        {"kind": "sird", "death": 0.02, "contact": 0.7},
        {"kind": "sird", "death": 0.02, "contact": 0.3, "testing": 0.3},
        {"kind": "sis"},
        {"kind": "seir", "onset": 0.8},
        {"kind": "seir", "onset": 0.3, "infectious": "exposed"},
    ],
)
def test_a_small_outbreak_grows_by_the_growth_factor_and_r0_is_its_threshold(disease):
    scenario = {
        "ticks": 45,
        "disease": {"transmission": 0.2, "recovery": 0.25, **disease},
        "migration": {"natural_rate": 0.2},
        "groups": [{"name": "x", "share": 0.4, "susceptibility": 1.5, "infectiousness": 0.5}, {"name": "y"}],
        "cities": [city | {"population": 10**14} for city in TWO_CITIES],
    }
    seeded = "exposed" if disease["kind"] == "seir" else "infected"
    cases = follow(scenario, {f"cities.a.{seeded}": 1000}).groupby("tick")[seeded].sum()
    numbers = em.reproduction_numbers(scenario)
    assert cases[45] / cases[44] == pytest.approx(numbers.growth_factor, rel=1e-4)
    critical = em.load(scenario, {"interventions": [{"scale": {"transmission": 1 / numbers.next_generation}}]})
    assert em.reproduction_numbers(critical).growth_factor == pytest.approx(1)
    assert (numbers.trade_paper is None) == (disease["kind"] != "sird" or "testing" in disease)


def test_r0_follows_forward_looking_moves():
    changes = {"cities.infected": 0, "cities.recovered": 0, "cities.population": 10**14, "cities.c0.infected": 1}
    economy = em.load(uneven(3, ticks=120), changes | {"disease.contact": 0.5})
    cases = follow(economy).groupby("tick").infected.sum()
    assert cases[120] / cases[119] == pytest.approx(em.reproduction_numbers(economy).growth_factor, rel=1e-5)


@pytest.mark.parametrize("name", ["three-cities", "three-cities-paper", "sorting", "two-patch", "outbreak"])
def test_r0_of_the_bundled_scenarios(name):
    numbers = em.reproduction_numbers(name)
    assert (numbers.next_generation > 1) == (numbers.growth_factor > 1)


def test_r0_is_the_same_by_the_sparse_method(monkeypatch):
    scenario = em.load(uneven(40), RICH | NATURAL | {"migration.natural_rate": 0.005})
    dense = em.reproduction_numbers(scenario)
    monkeypatch.setattr("epimigrate.scenarios.arrays.next_generation._MOST_DENSE", 0)
    assert vars(em.reproduction_numbers(scenario)) == pytest.approx(vars(dense))


def test_r0_at_its_limits():
    assert em.reproduction_numbers(em.load("three-regions", {"disease.contact": 0})).next_generation == 0
    endless = em.load("three-regions", {"disease.recovery": 0, "disease.death": 0})
    assert em.reproduction_numbers(endless).next_generation == math.inf


def test_outcomes_of_textbook_games():
    dilemma = np.array([[3, 3, 0], [0, 4, 9], [4, 0, 0], [1, 1, 0]], float)
    assert [each.tolist().index(True) for each in outcomes(dilemma, [0, 1], 2)] == [3, 0, 1]
    pennies = np.array([[1, -1], [-1, 1], [-1, 1], [1, -1]], float)
    assert not outcomes(pennies, [0, 1], 2)[0].any()


def test_the_game_of_figure_12(tmp_path):
    game = em.policy_game("three-regions", levels=[0, 0.5, 1])
    chosen = game.choices[["contact_one", "contact_two"]].to_numpy().tolist()
    assert chosen == [[0, 0]] * 3 + [[1, 0], [1, 1], [1, 1]]
    counts = follow("three-regions", {"ticks": 400})
    held = sum(counts[state] * counts[f"value_{state}"] for state in ("susceptible", "infected", "recovered"))
    middle = game.payoffs.query("contact_one == 0.5 and contact_two == 0.5").welfare
    np.testing.assert_allclose(middle, [*held[-3:], *held[:3]], rtol=1e-10)
    game.plot(tmp_path / "game.png")
    assert (tmp_path / "game.png").stat().st_size > 10_000


def test_the_commands(tmp_path):
    assert "6.667" in command("r0", "three-regions", "--set", "disease.contact=1").stdout
    line = ("game", "three-regions", "--player", "three", "--level", 0, "--level", 1, "--out", tmp_path)
    assert command(*line).returncode == 0
    assert len(pd.read_csv(tmp_path / "payoffs.csv")) == 2 * 2 * 3
    again = command(*line)
    assert again.returncode == 2
    assert "already holds results" in again.stderr


def one_town(traits, **disease):
    keys = {"kind": "sird", "transmission": 0.08, "recovery": 0.1} | disease
    return em.load({"ticks": 1, "disease": keys, "cities": [{"name": "a", "population": 1000}], "traits": traits})


def test_r0_follows_correlated_traits():
    """For lognormals of CV 1 whose logarithms have correlation ρ, the mean of the product is 2 to the power ρ."""
    spread = {"distribution": "lognormal", "cv": 1}
    correlation = {"between": ["susceptibility", "infectiousness"], "value": 0.85}
    apart = {"susceptibility": spread, "infectiousness": spread}
    together = em.reproduction_numbers(one_town(apart | {"correlations": [correlation]}))
    assert together.next_generation == pytest.approx(0.8 * 2**0.85, rel=2e-3)
    assert em.reproduction_numbers(one_town(apart)).next_generation == pytest.approx(0.8)


def test_r0_follows_a_table_of_agents_and_their_frailty():
    agents = {"susceptibility": [0.5, 2], "infectiousness": [1, 3], "frailty": [0, 4]}
    expected = 0.08 * (0.5 * 1 / 0.1 + 2 * 3 / (0.1 + 4 * 0.05)) / 2
    assert em.reproduction_numbers(one_town({"agents": agents}, death=0.05)).next_generation == pytest.approx(expected)
