"""The chance of dying out: against closed forms, and against replications."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epimigrate as em


def chance(disease, changes=None, **start):
    city = {"name": "a", "population": 10**6, "infected": 1} | start
    return em.theory({"ticks": 1, "disease": disease, "cities": [city]} | (changes or {})).extinction


def closed_form(transmission, ending):
    return brentq(lambda q: np.exp(transmission * (q - 1)) * (ending + (1 - ending) * q) - q, 0, 1 - 1e-6, xtol=1e-14)


SIRD = {"kind": "sird", "transmission": 0.3, "recovery": 0.1, "death": 0.02}


@pytest.mark.parametrize("cases", [1, 4, 40])
def test_one_city_in_discrete_time(cases):
    assert chance(SIRD, infected=cases) == pytest.approx(closed_form(0.3, 0.12) ** cases, rel=1e-9, abs=0)
    sis = {"kind": "sis", "transmission": 0.3, "recovery": 0.12}
    assert chance(sis, infected=cases) == pytest.approx(closed_form(0.3, 0.12) ** cases, rel=1e-9, abs=0)


def test_one_city_in_continuous_time():
    seir = {"kind": "seir", "transmission": 0.5, "onset": 0.3, "recovery": 0.2}
    assert chance(seir, exposed=2) == pytest.approx(0.4**3, rel=1e-9)


def test_stages_make_dying_out_less_likely():
    ways = [
        {"from": "susceptible", "to": "infected", "rate": 0.4, "by": {"infected": 1}},
        {"from": "infected", "to": "recovered", "rate": 0.2},
    ]
    disease = {"kind": "declared", "time": "continuous", "states": ["susceptible", "infected", "recovered"]}
    erlang = brentq(lambda q: (1 + 2 * (1 - q) / 3) ** -3 - q, 0, 0.99)
    assert chance(disease | {"transitions": ways, "stages": {"infected": 3}}) == pytest.approx(erlang, rel=1e-9)


def test_superspreading_makes_dying_out_more_likely():
    traits = {"infectiousness": {"distribution": "discrete", "values": [0, 4], "shares": [0.75, 0.25]}}
    disease = {"kind": "sird", "transmission": 2, "recovery": 1}
    mixed = brentq(lambda q: 0.75 + 0.25 * np.exp(8 * (q - 1)) - q, 0, 0.99)
    assert chance(disease, {"traits": traits}, infected=3) == pytest.approx(mixed**3, rel=1e-6)
    known = {"frailty": {"distribution": "discrete", "values": [1, 5]}, "known": ["frailty"]}
    rule = {"migration.rule": "logit", "migration.dispersion": 1}
    town = em.load("three-cities", rule | {"traits": known, "ticks": 1, "scale": 0.001})
    assert 0 < em.theory(town).extinction < 1


def test_the_immune_and_standing_interventions_count():
    assert chance(SIRD, recovered=400_000) == pytest.approx(closed_form(0.18, 0.12))
    assert chance(SIRD, {"interventions": [{"scale": {"transmission": 0.6}}]}) == pytest.approx(closed_form(0.18, 0.12))


@pytest.mark.parametrize(
    ("changes", "cases", "expected"),
    [
        ({"transmission": 0.1}, 1000, 1),
        ({"transmission": 0.12}, 1000, 1),
        ({"transmission": 0}, 1, 1),
        ({}, 0, 1),
        ({"recovery": 0, "death": 0}, 1, 0),
        ({"elasticity": 0.9}, 1, None),
    ],
)
def test_edges(changes, cases, expected):
    assert chance(SIRD | changes, infected=cases) == expected


MIXED = {
    "groups": [{"name": "young", "share": 0.6, "mobility": 2}, {"name": "old", "share": 0.4, "susceptibility": 0.5}],
    "contacts": {"all": [[4, 1], [1.5, 2]]},
    "migration": {"natural_rate": [[0, 0.2, 0.02], [0.1, 0, 0.02], [0.02, 0.02, 0]]},
    "cities": [
        {"name": "a", "population": 100_000, "infected": 2, "transmission": 0.03},
        {"name": "b", "population": 200_000},
        {"name": "c", "population": 100_000, "transmission": 0.4},
    ],
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"migration.return_rate": 0.3, "commuting": {"share": 0.1, "time_away": 0.5}},
        {"disease.kind": "sis"},
        {"disease.testing": 0.3, "disease.contact": 0.5},
    ],
    ids=str,
)
def test_cities_and_groups_match_replications(changes):
    runs, disease = 4000, {"kind": "sird", "transmission": 0.3, "recovery": 0.6}
    scenario = em.load(MIXED | {"ticks": 22, "disease": disease}, changes)
    predicted = em.theory(scenario).extinction
    counts = em.run(scenario, engine="counts", replications=runs, seed=1).counts
    last, cases = (
        counts[counts.tick == 22].groupby("replication").infected.sum(),
        counts.groupby("replication").new_infections.sum(),
    )
    share = ((last == 0) & (cases < 1000)).mean()
    assert 0.1 < predicted < 0.9
    assert abs(share - predicted) < 3.5 * np.sqrt(predicted * (1 - predicted) / runs)  # wrongly, once in 2,000 seeds
