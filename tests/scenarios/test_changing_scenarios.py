"""Changing a loaded scenario equals changing its source."""

import pickle

import numpy as np
import pytest
from helpers import paths, towns

import epimigrate as em

TEXT = """ticks = 5
[disease]
kind = "sird"
transmission = 0.3
recovery = 0.1
[cities]
file = "towns.csv"
beds = 50
[migration]
natural_rate = RATES
"""
GRAVITY, BALANCED = (
    '{ model = "gravity", moving = 0.01 }',
    '{ file = "moves.csv", people_per_ticks = 7, balance = true }',
)


def source(folder, rates):
    (folder / "towns.csv").write_text("name,population,latitude,longitude\na,9001,50,4\nb,4003,51,5\nc,2507,49,3\n")
    (folder / "moves.csv").write_text("origin,destination,value\na,b,70\nb,a,14\nb,c,21\n")
    (folder / "mine.toml").write_text(TEXT.replace("RATES", rates))
    return folder / "mine.toml"


@pytest.mark.parametrize(
    ("rates", "change"),
    [
        (GRAVITY, {"cities.b.population": 90_000}),
        (GRAVITY, {"cities.c.latitude": 10}),
        (GRAVITY, {"migration.natural_rate.moving": 0.05}),
        (GRAVITY, {"cities.skip_lines": [3]}),
        (BALANCED, {"cities.b.population": 90_000}),
        (BALANCED, {"migration.natural_rate.balance": False}),
        (BALANCED, {"migration.natural_rate.people_per_ticks": 14}),
    ],
)
def test_a_change_is_the_same_before_and_after_loading(tmp_path, rates, change):
    expected, loaded = em.load(file := source(tmp_path, rates), change).to_dict(), em.load(file)
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    assert expected != loaded.to_dict()
    assert em.load(loaded, change).to_dict() == expected
    assert em.load(pickle.loads(pickle.dumps(loaded)), change).to_dict() == expected


def test_a_sweep_and_a_stored_run_compute_the_flows_again(tmp_path):
    file, vary = source(tmp_path, GRAVITY), {"cities.b.population": [100, 90_000]}
    options = {"engine": "meanfield", "overrides": {"cities.a.infected": 9}}
    assert em.sweep(em.load(file), vary, **options).table.equals(em.sweep(file, vary, **options).table)
    stored, change = em.run(file, engine="meanfield", out=tmp_path / "out"), {"cities.b.population": 100}
    for start in (tmp_path / "out", stored.scenario):
        assert em.load(start, change).to_dict() == em.load(file, change).to_dict()


def test_one_citys_value_leaves_the_others_that_the_table_shares(tmp_path):
    file = source(tmp_path, GRAVITY)
    assert [city.beds for city in em.load(file, {"cities.b.beds": 7}).spec.cities] == [50, 7, 50]
    assert [city.beds for city in em.load(file, {"cities.b.beds": None}).spec.cities] == [50, None, 50]
    assert em.load(em.load(file), {"cities.1.name": "bee"}).cities == ("a", "bee", "c")


def test_a_run_goes_on_from_the_fractions_of_meanfield():
    first = em.run(towns(), engine="meanfield").counts.query("tick == 8")
    states = ["susceptible", "infected", "recovered", "dead"]
    table = first[states[1:]].assign(name=first.city.astype(str), population=first[states].sum(axis=1))
    second = em.run(towns(cities=table), engine="meanfield")
    whole = em.run(towns(ticks=16), engine="meanfield")
    np.testing.assert_allclose(paths(second, "dead")[0], paths(whole, "dead")[0, 8:], rtol=1e-9)
    assert "not whole" in second.provenance["notes"][0]
    assert abs(em.run(towns(cities=table), seed=1).counts.query("tick == 0")[states].sum().sum() - 15_500) <= 1


@pytest.mark.parametrize(("action", "expected"), [("set", [0.02, 0.005]), ("add", [0.03, 0.0075])])
def test_an_intervention_keeps_a_groups_mobility(action, expected):
    groups = [{"name": "young"}, {"name": "old", "share": 0.2, "mobility": 0.25}]
    rates = em.rates(towns(groups=groups, interventions=[{action: {"natural_rate": 0.02}}]))
    np.testing.assert_allclose(rates.groupby("group", sort=False).rate.mean(), expected)


def test_setting_a_fee_equals_giving_it():
    groups = [{"name": "young"}, {"name": "old", "share": 0.2, "fee_factor": 4}]
    given = em.load("three-cities", {"groups": groups, "migration.fee": 70})
    set_later = em.load("three-cities", {"groups": groups, "interventions": [{"set": {"fee": 70}}]})
    assert em.rates(given).equals(em.rates(set_later))


def test_changes_to_different_cities_are_not_added_together():
    cuts = [{"cities": [name], "add": {"transmission": -0.2}} for name in "ab"]
    assert em.load(towns(interventions=cuts)).notes == ()
    with pytest.raises(em.InputError, match=r"takes transmission to -0\.1"):
        em.load(towns(interventions=[cuts[0], cuts[0]]))


def test_doses_for_one_group_say_how_many_arrive():
    groups = [{"name": "young"}, {"name": "old", "share": 0.25}]
    plan = {"groups": ["old"], "cities": ["b"], "set": {"doses": 100}}
    (note,) = em.load(towns(groups=groups, interventions=[plan])).notes
    assert "only 25 of the 100" in note
    assert "doses = 400" in note
    advised = towns(ticks=1, groups=groups, interventions=[plan | {"set": {"doses": 400}}])
    counts = em.run(em.load(advised, {"cities.infected": 0}), engine="meanfield").counts
    assert counts.query("tick == 1 and group == 'old'").recovered.sum() == pytest.approx(100)


def test_head_counts_in_continuous_time_get_a_note():
    moves = {"origin": ["a"], "destination": ["b"], "value": [85]}
    scenario = towns(disease={"kind": "seir", "transmission": 0.4, "onset": 0.2, "recovery": 0.1})
    assert "people_per_ticks" in em.load(scenario, {"migration.natural_rate": moves}).notes[0]
    assert em.load(scenario, {"migration.natural_rate": moves | {"people_per_ticks": 1}}).notes == ()
