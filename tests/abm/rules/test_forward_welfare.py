"""Welfare under rule `forward-logit`, by the trade paper's two definitions."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from economies import RICH, follow, uneven

import epimigrate as em

BOTH = ["welfare_initial", "welfare_steady_state"]
LIVING = ["susceptible", "infected", "recovered"]
LOCKDOWN = {"trigger": {"measure": "infected", "above": 0.02}, "scale": {"transmission": 0.2, "productivity": 0.5}}


def held(counts):
    return sum(counts[state] * counts[f"value_{state}"] for state in LIVING).to_numpy()


@pytest.mark.parametrize("changes", [{}, RICH, {"trade": None}, {"migration.travellers": ["infected"]}])
def test_they_are_the_values_held_at_the_start_and_long_after(changes):
    short, long = follow(uneven(ticks=5), changes), follow(uneven(ticks=1500), changes)
    first, last = short[short.tick == 0], short[short.tick == 5]
    np.testing.assert_allclose(first.welfare_initial, held(first), rtol=1e-12)
    np.testing.assert_allclose(last.welfare_steady_state, held(long[long.tick == 1500]), rtol=1e-8)
    outcomes = em.run(em.load(uneven(ticks=5), changes), engine="meanfield").outcomes
    np.testing.assert_allclose(outcomes[BOTH].iloc[0], [held(first).sum(), last.welfare_steady_state.sum()])


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_a_replications_own_dead_are_missing_from_its_steady_state(engine):
    result = em.run(em.load("three-regions", {"ticks": 150}), engine=engine, replications=5, seed=1)
    each = em.steady_state("three-regions").table.value_recovered[0]
    assert result.outcomes.deaths.nunique() > 1
    np.testing.assert_allclose(result.outcomes.welfare_steady_state, (30_000 - result.outcomes.deaths) * each, 1e-9)


def test_a_trigger_saves_lives_and_is_off_in_the_steady_state():
    free, locked = (
        em.run(em.load("three-regions", {"ticks": 2, "interventions": given}), engine="meanfield").outcomes
        for given in ([], [LOCKDOWN])
    )
    assert 1 < (locked.welfare_steady_state / free.welfare_steady_state)[0] < 1.002


def test_a_comparison_gives_both_for_each_group():
    scenario = em.load(uneven(ticks=5), {"groups": RICH["groups"]})
    table = em.compare(scenario, change={"disease.death": 0.04}, engine="counts", replications=3, seed=1).table
    rows = table[table.outcome.isin(BOTH)].pivot_table("difference", "outcome", "group")
    assert rows.shape == (2, 3)
    assert (rows < 0).all(axis=None)
    np.testing.assert_allclose(rows.everyone, rows.old + rows.young)


def test_an_epidemic_without_end_has_no_steady_state_welfare():
    endless = {"ticks": 2, "disease.recovery": 0, "disease.death": 0}
    result = em.run(em.load("three-regions", endless), engine="meanfield")
    assert result.outcomes[BOTH].isna().to_numpy().tolist() == [[False, True]]
    assert "welfare_steady_state" not in result.counts
    assert "steady-state welfare is left out" in str(result)
    assert "nan" not in str(result)
    comparison = em.compare(result.scenario, change={"disease.recovery": 0.1}, engine="meanfield")
    assert set(comparison.table.outcome) & set(BOTH) == {"welfare_initial"}


def without_welfare(folder):
    """Leave the tables as a version without these columns wrote them."""
    for path in folder.glob("*.parquet"):
        pq.write_table(pq.read_table(path).drop_columns(BOTH), path)


def test_work_begun_without_them_resumes_without_them(tmp_path):
    scenario, options = em.load("three-regions", {"ticks": 3}), {"engine": "counts", "seed": 1}

    def compare(**more):
        return em.compare(scenario, change={"disease.death": 0.02}, **options, **more)

    em.run(scenario, replications=2, out=tmp_path / "run", **options)
    compare(replications=2, out=tmp_path / "compare")
    for name in ("run", "compare"):
        without_welfare(tmp_path / name)
    resumed = em.run(scenario, replications=3, out=tmp_path / "run", resume=True, **options)
    assert resumed.counts.equals(em.run(scenario, replications=3, **options).counts.drop(columns=BOTH))
    assert "welfare" not in str(resumed)
    table, whole = compare(replications=3, out=tmp_path / "compare", resume=True).table, compare(replications=3).table
    assert table.equals(whole[~whole.outcome.isin(BOTH)])


def test_a_sweep_over_rules_keeps_them_where_they_are_defined():
    scenario = em.load("three-regions", {"ticks": 2, "migration.natural_rate": 0.1})
    table = em.sweep(scenario, {"migration.rule": ["natural", "forward-logit"]}, engine="meanfield").table
    assert table[table.outcome.isin(BOTH)]["migration.rule"].tolist() == ["forward-logit"] * 2


def test_an_epidemic_that_kills_everyone_has_no_steady_state_welfare():
    fatal = {"ticks": 2, "disease.recovery": 0, "disease.death": 0.2, "disease.transmission": 1, "disease.contact": 1}
    assert em.run(em.load("three-regions", fatal), engine="meanfield").outcomes.welfare_steady_state.isna().all()


def test_preferences_do_not_give_allocation_a_welfare_by_tick():
    tastes = {"health_weight": 1, "infected_utility": 0.5, "death_utility": 0}
    changes = {"ticks": 2, "preferences": tastes, "cities.beds": 100, "disease.death_crowding": 0.01}
    with pytest.raises(em.InputError, match="does not define 'welfare'"):
        em.allocate(em.load("three-regions", changes), objective="welfare")


def test_a_replication_with_no_survivor_has_a_steady_state_welfare_of_0():
    changes = {"cities": [{"name": "a", "population": 1, "infected": 1}], "disease.death": 0.5, "ticks": 30}
    outcomes = em.run(em.load("three-regions", changes), engine="counts", replications=20, seed=1).outcomes
    assert 0 < outcomes.deaths.sum() < 20
    assert (outcomes.welfare_steady_state == 0).equals(outcomes.deaths == 1)
