"""Contacts, commuting, homes and series: what must change nothing, and results known from elsewhere."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SHARED, needs_shared, paths
from scipy import optimize
from worlds import random_outbreak

import epimigrate as em

DATA = SHARED / "data" / "outbreaks"
ENGINES = ["agents", "counts", "meanfield"]
GROUPS = [{"name": "young", "share": 0.75}, {"name": "old", "share": 0.25, "susceptibility": 1.5}]
MODELS = {
    "sird": ("outbreak", {"ticks": 40, "groups": GROUPS}),
    "seir": ("two-patch", {"ticks": 3, "scale": 1e-4, "groups": GROUPS}),
    "declared": ("seir-hospital", {"ticks": 40, "groups": GROUPS}),
}


def model(kind, **changes):
    name, own = MODELS[kind]
    return em.load(name, own | changes)


def assert_same(one, other, engine, rtol=0.0):
    first, second = (em.run(each, engine=engine, replications=2, seed=1).counts for each in (one, other))
    pd.testing.assert_frame_equal(first, second, check_exact=not rtol, **({"rtol": rtol} if rtol else {}))


@pytest.mark.parametrize("kind", MODELS)
def test_proportionate_contacts_change_nothing(kind):
    """They are proportionate only while the groups keep their shares, so nobody moves apart or dies apart here."""
    alike = {"groups": [{"name": "young", "share": 0.75}, {"name": "old", "share": 0.25}]}
    contacts = {"near": [[0.5, 0.25 / 1.5]] * 2, "far": [[0.25, 0.25 / 3]] * 2}
    assert_same(model(kind, **alike), model(kind, **alike, contacts=contacts), "meanfield", rtol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", MODELS)
def test_zero_commuting_and_a_constant_series_change_nothing(kind, engine):
    for commuting in ({"share": 0, "time_away": 0.5}, {"share": 0.1, "time_away": 0}):
        assert_same(model(kind), model(kind, commuting=commuting), engine, rtol=1e-8)
    constant = {"scale": {"recovery": {"tick": [0, 2, 3], "value": [1, 1, 1]}}}
    assert_same(model(kind), model(kind, interventions=[constant]), engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_series_is_its_steps_written_as_interventions(engine):
    rows = [("2020-03-05", "city", 0.5), ("2020-03-20", "city", 1.4), ("2020-03-11", "town", 0.8)]
    table = pd.DataFrame(rows, columns=["date", "city", "value"])
    routes = pd.DataFrame({"tick": [7], "origin": ["city"], "destination": ["town"], "value": [9]})
    series = [{"scale": {"onset": table, "natural_rate": routes}}]
    steps = [
        {"cities": ["city"], "start": "2020-03-05", "end": datetime.date(2020, 3, 19), "scale": {"onset": 0.5}},
        {"cities": ["city"], "start": 19, "scale": {"onset": 1.4}},
        {"cities": ["town"], "start": 10, "scale": {"onset": 0.8}},
        {"routes": [["city", "town"]], "start": 7, "scale": {"natural_rate": 9}},
    ]
    assert_same(*(model("declared", start="2020-03-01", interventions=each) for each in (series, steps)), engine)


@pytest.mark.parametrize(("name", "key"), [("three-regions", "transmission"), ("sorting", "recovery")])
def test_people_who_foresee_interventions_foresee_a_series(name, key):
    foresight = {"ticks": 6} | ({"migration.expectations": "perfect-foresight"} if name == "sorting" else {})
    series = [{"scale": {key: {"tick": [3, 5], "value": [0.5, 0.9]}}}]
    steps = [{"start": 3, "end": 4, "scale": {key: 0.5}}, {"start": 5, "scale": {key: 0.9}}]
    first, second = (em.load(name, foresight | {"interventions": each}) for each in (series, steps))
    assert_same(first, second, "meanfield")
    assert em.validate(first, engine="meanfield")


def test_a_commuter_is_infected_where_they_spend_their_time():
    scenario = {
        "ticks": 1,
        "disease": {"kind": "sird", "transmission": 0.5, "recovery": 0},
        "migration": {"natural_rate": 0},
        "commuting": {"share": [[0, 0], [400, 0]], "people": True, "time_away": 0.25},
        "cities": [{"name": "work", "population": 900, "infected": 100}, {"name": "dormitory", "population": 1000}],
    }
    risk = 0.5 * 100 / (900 + 100)
    np.testing.assert_allclose(
        paths(em.run(scenario, engine="meanfield"), "new_infections")[0, 1], [800 * risk, 100 * risk]
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_by_home_adds_up_and_nobody_changes_home(engine, tmp_path):
    scenario = em.load(random_outbreak(4, "logit", extras=["homes"]), {"start": "2021-01-01", "days_per_tick": 7})
    whole = em.run(scenario, engine=engine, replications=2, seed=1, flows=True)
    em.run(scenario, engine=engine, seed=1, by_home=True, out=tmp_path)
    split = em.run(tmp_path, out=tmp_path, resume=True, replications=2).counts
    keys, states = ["replication", "tick", "date", "city", "group"], list(scenario.disease.columns)
    summed = split.drop(columns=["home", "hospital_load"]).groupby(keys, observed=True, as_index=False).sum()
    pd.testing.assert_frame_equal(summed, whole.counts.drop(columns="hospital_load"), rtol=1e-9)
    by_home = split.groupby(["home", "replication", "tick"], observed=True)[states].sum().sum(axis=1)
    for city in scenario.spec.cities:
        np.testing.assert_allclose(by_home[city.name], city.population)
    away = split[split.home != split.city]
    assert away.visitors.sum() == pytest.approx(split.visitors.sum()) == away[states[:-1]].sum(axis=None).sum() > 0
    assert whole.counts.date.iloc[-1] == pd.Timestamp("2021-02-12")
    assert not whole.flows.duplicated([*keys[:2], "state", "group", "origin", "destination"]).any()


def test_with_homes_unequal_flows_settle():
    scenario = em.load(
        "sir", {"cities.city.infected": 0, "migration.natural_rate": [[0, 0.02, 0], [0, 0, 0], [0, 0, 0]]}
    )
    result = em.run(em.load(scenario, {"migration.return_rate": 0.18}), engine="meanfield")
    np.testing.assert_allclose(paths(result, "visitors")[0, -1], [0, 8000, 0], atol=1e-6)


def britton(by_age, by_activity):
    """The shares, contacts and activity levels of the paper's four populations, with one case among a billion."""
    ages = pd.read_csv(DATA / "britton2020_age_groups.csv").itertuples() if by_age else [None]
    levels = list(pd.read_csv(DATA / "britton2020_activity.csv").itertuples()) if by_activity else [None]
    groups = [
        {
            "name": f"{age and age.age} {level and level.activity}",
            "share": (age.share if age else 1) * (level.share if level else 1),
            "ages": [int(end) for end in age.age.rstrip("+").split("-")] if age else None,
            **dict.fromkeys(("susceptibility", "infectiousness"), level.relative_contact_rate if level else 1),
        }
        for age in ages
        for level in levels
    ]
    contacts = {"all": {"file": str(DATA / "britton2020_contacts.csv")}} if by_age else None
    town = [{"name": "all", "population": 1e9, "infected": 100}]
    changes = {"groups": groups, "contacts": contacts, "cities": town, "migration": None, "disease.r0": 2.5}
    return em.load("sir", changes | {"disease.parameters.recovery": 20, "ticks": 6})


@needs_shared
@pytest.mark.parametrize(
    ("by_age", "by_activity", "level"),
    [(False, False, 60.0), (True, False, 55.8), (False, True, 46.3), (True, True, 43.0)],
)
def test_herd_immunity_levels(by_age, by_activity, level):
    """From "A mathematical model reveals the influence of population heterogeneity on herd immunity to SARS-CoV-2"."""
    scenario = britton(by_age, by_activity)

    def spared(cut):
        counts = em.run(em.load(scenario, {"disease.r0": 2.5 * cut}), engine="meanfield").counts
        return counts.susceptible[counts.tick == 6].to_numpy() / counts.susceptible[counts.tick == 0].to_numpy()

    def r0_afterwards(cut):
        groups = zip(scenario.spec.groups, spared(cut), strict=True)
        left = {f"groups.{group.name}.susceptibility": group.susceptibility * share for group, share in groups}
        left |= {"disease.r0": None, "disease.parameters.transmission": 0.3 * scenario.r0_factor}
        return em.reproduction_numbers(em.load(scenario, left)).next_generation

    cut = optimize.brentq(lambda cut: r0_afterwards(cut) - 1, 0.55, 0.75, xtol=1e-5)
    shares = np.array([group.share for group in scenario.spec.groups])
    assert 100 * (1 - shares @ spared(cut)) == pytest.approx(level, abs=0.05)


@needs_shared
def test_belgium_from_its_files_as_found():
    scenario = em.load(ROOT / "tests" / "cases" / "belgium.toml", {"ticks": 18})
    assert (scenario.population, len(scenario.cities)) == (11_492_641, 43)
    assert em.reproduction_numbers(scenario).next_generation == pytest.approx(2.5)
    assert em.validate(scenario, engine="counts", replications=2, seed=1)
    open_schools = em.load(scenario, {"interventions": []})
    shut, usual = (
        paths(em.run(each, engine="meanfield"), "new_infections")[0].sum(axis=1) for each in (scenario, open_schools)
    )
    assert (shut[:15] == usual[:15]).all()
    assert shut[15] < 0.9 * usual[15]
