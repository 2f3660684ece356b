"""`validate` passes on declared diseases and real populations, and catches small errors in them."""

import copy

import pytest
from helpers import SHARED, needs_shared
from worlds import random_outbreak

import epimigrate as em
from epimigrate.rules.free_choice import Logit

EXTRAS = ("homes", "contacts", "commuting")
GROUPS = [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "susceptibility": 1.4}]
MIXING = {
    "groups": GROUPS,
    "contacts": {"all": [[0.8, 0.3], [0.7, 0.4]]},
    "commuting": {"share": 0.05, "time_away": 0.4},
    "migration.return_rate": 0.2,
    "ticks": 5,
}


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize("seed", range(12))
def test_random_diseases_pass(seed, engine):
    """Each fails with chance at most 0.001."""
    rule, time = ("natural", "laissez-faire", "logit")[seed % 3], "continuous" if seed > 7 else "discrete"
    scenario = random_outbreak(seed, rule, time=time, extras=EXTRAS[seed % 4 :], ticks=4)
    result = em.validate(scenario, engine=engine, replications=8, seed=seed)
    assert result, str(result)


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
@pytest.mark.parametrize("seed", range(4))
def test_two_percent_in_one_transition_is_caught(seed, engine):
    right = random_outbreak(seed, "logit", extras=EXTRAS[seed:]) | {"scale": 10}
    wrong = copy.deepcopy(right)
    wrong["disease"]["transitions"][3 + seed % 2]["chance"] *= 1.02
    assert not em.validate(wrong, against=right, engine=engine, seed=seed)


@pytest.mark.parametrize(
    "change", [{"commuting.time_away": 0.3}, {"migration.return_rate": 0.21}, {"preferences.lookahead": 9}]
)
def test_errors_in_the_population_are_caught(change):
    right = em.load(random_outbreak(1, "logit", extras=EXTRAS), {"scale": 100})
    assert not em.validate(em.load(right, change), against=right, engine="counts", seed=1)


def test_a_fault_in_the_solver_is_not_passed_on_as_a_proposal(monkeypatch):
    ease = Logit.ease
    monkeypatch.setattr(Logit, "ease", lambda self, parameters: 1.001 * ease(self, parameters))
    assert not em.validate(random_outbreak(2, "logit", ticks=1), engine="meanfield")


@pytest.mark.parametrize("engine", ["agents", "meanfield"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("outbreak", {"disease.doses": 30.5, "disease.imported": 2, "disease.vaccination": 0.01}),
        ("outbreak", {"migration.rule": "logit", "preferences.lookahead": 5, "disease.elasticity": 0.8}),
        ("outbreak", {"migration.rule": "natural", "disease.testing": 0.3, "disease.doses": 20}),
        ("sorting", {"migration": {"natural_rate": 0.05}}),
        ("two-patch", {"scale": 1e-4, "disease.substeps": 4, "disease.doses": 1e5, "ticks": 2}),
    ],
)
def test_built_in_diseases_pass_among_contacts_commuters_and_homes(name, changes, engine):
    scenario = em.load(em.load(name, changes), MIXING | {"ticks": changes.get("ticks", 5)})
    result = em.validate(scenario, engine=engine, replications=4, seed=1)
    assert result, str(result)


def test_traits_triggers_and_series_pass():
    scenario = random_outbreak(5, "logit", extras=EXTRAS)
    scenario["traits"] = {
        name: {"distribution": "gamma", "cv": 0.5}
        for name in ("frailty", "infectiousness", "bed_need", "health_weight")
    }
    scenario["interventions"] = [
        {"scale": {"a": 0, "time_away": 0.5}, "trigger": {"measure": "s1", "above": 0.08}},
        {"add": {"beds": 100}, "trigger": {"measure": "hospital_load", "above": 1}},
        {"scale": {"spread": {"tick": [2, 4], "value": [0.5, 1.5]}, "return_rate": 1.5}},
    ]
    result = em.validate(scenario, replications=4, seed=1)
    assert result, str(result)


@needs_shared
def test_flight_passes():
    assert em.validate(SHARED / "scenarios" / "flight.toml", engine="counts", replications=10, seed=1)
