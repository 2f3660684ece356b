"""`allocate` against known optima and grids of runs."""

import numpy as np
import pandas as pd
import pytest
from helpers import command, paths

import epimigrate as em
from epimigrate.analysis.allocation.search import Search

TWO = ["focus", "large"]


@pytest.mark.parametrize(("rule", "beds"), [("laissez-faire", 2350), ("planner", 2400)])
def test_the_papers_two_cities(rule, beds):
    allocation = em.allocate(em.load("three-cities-paper", {"migration.rule": rule}), among=TWO)
    assert allocation.table["best"].tolist() == pytest.approx([beds, 4000 - beds], abs=25)
    assert allocation.scenario.spec.cities[2].beds == 100
    assert em.run(allocation.scenario).outcomes["welfare"][0] == pytest.approx(allocation.outcomes["best"]["welfare"])


@pytest.mark.parametrize("cities", [3, 8])
def test_with_nobody_moving_beds_follow_the_infected(cities):
    """Deaths are Σ I² / beds times a constant, which is least with beds in proportion to I."""
    infected = np.arange(1, cities + 1) ** 2 * 10
    places = [{"name": f"c.{i}", "population": 9000, "infected": each, "beds": 5} for i, each in enumerate(infected)]
    scenario = em.load("three-cities", {"cities": places, "migration.natural_rate": 0, "scale": 2})
    allocation = em.allocate(scenario, total=3000, objective="deaths", ticks=1)
    assert allocation.table["best"].to_numpy() == pytest.approx(3000 * infected / infected.sum(), abs=3)


@pytest.mark.parametrize(("benefit", "counted"), [(None, [0, 1, 2]), ("large", [1])])
def test_doses_for_a_peak_beat_a_grid(benefit, counted):
    scenario = em.load("three-cities", {"ticks": 8, "migration.rule": "natural"})

    def peak(doses):
        split = em.load(scenario, {"cities.large.doses": doses, "cities.small.doses": 900 - doses})
        return paths(em.run(split, engine="meanfield"), "infected")[0][:, counted].sum(axis=1).max()

    options = {"resource": "doses", "total": 900, "objective": "peak", "among": ["large", "small"]}
    allocation = em.allocate(scenario, benefit=benefit, **options)
    assert allocation.outcomes["best"]["peak"] == pytest.approx(peak(allocation.table["best"][0]))
    assert allocation.outcomes["best"]["peak"] <= min(map(peak, np.linspace(0, 900, 14))) + 1e-9


def test_a_stochastic_search_is_repeatable_and_keeps_the_minimum():
    options = {"among": TWO, "minimum": 1900, "ticks": 1, "engine": "counts", "replications": 20, "seed": 5}
    first, second = (em.allocate("three-cities", **options) for _ in range(2))
    assert first.outcomes.equals(second.outcomes)
    assert first.table["best"].min() >= 1900
    assert first.table["best"].sum() == pytest.approx(4000)
    assert first.outcomes["change_low"]["welfare"] < first.outcomes["change_high"]["welfare"]


def test_a_split_that_changes_nothing_is_reported():
    allocation = em.allocate("three-cities", among=TWO, objective="cases", ticks=0)
    assert allocation.table["best"].tolist() == pytest.approx([1000, 3000])
    assert "was the same" in str(allocation)
    assert [bar.get_width() for bar in allocation.plot().axes[0].patches] == pytest.approx([1000, 3000] * 2)


def test_the_search_finds_a_corner_between_points_with_no_value():
    target = np.array([0.13, 0.6, 0.27])
    search = Search(lambda shares: np.inf if shares[0] > 0.5 else np.abs(shares - target).max(), noisy=False)
    assert search.minimise([np.array([1.0, 0, 0])], lambda _: None) == pytest.approx(target, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resource": "bed"}, "beds"),
        ({"resource": "doses"}, "Give a total"),
        ({"total": -1}, "above 0"),
        ({"total": float("nan")}, "above 0"),
        ({"minimum": 2000}, "even split"),
        ({"objective": "death"}, "deaths"),
        ({"among": ["focus", "larg"]}, "large"),
        ({"among": "focus"}, "two cities"),
        ({"among": 3}, "unknown city '3'"),
        ({"benefit": []}, "names no city"),
        ({"replications": 0}, "whole number"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(em.InputError, match=message):
        em.allocate("three-cities", **options)


def test_the_command_writes_the_split_once(tmp_path):
    line = ["allocate", "three-cities-paper", "--among", "focus", "--among", "large", "--out", tmp_path / "split.csv"]
    assert command(*line, "--minimum", 2000).returncode == 0
    assert pd.read_csv(tmp_path / "split.csv")["best"].sum() == pytest.approx(4000)
    again = command(*line)
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)


def test_a_city_keeps_the_beds_that_an_intervention_takes():
    taken = {"cities": ["small"], "start": 2, "add": {"beds": -12}}
    scenario = em.load("three-cities", {"ticks": 4, "cities.beds": 40, "interventions": [taken]})
    found = em.allocate(scenario, benefit="focus")
    assert found.table.set_index("city").best["small"] >= 12
    assert "'small' keeps at least 12 beds" in str(found)
    with pytest.raises(em.InputError, match="need 12"):
        em.allocate(scenario, total=5)
