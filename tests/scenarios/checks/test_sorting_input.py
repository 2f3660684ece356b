"""What `sorting` refuses, and what it warns of."""

import pytest
from helpers import command

import epimigrate as em

THREE = [{"name": name, "population": 100, "transmission": 0.5} for name in "abc"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cities": THREE}, "exactly two cities, not 3"),
        ({"cities": THREE[:1]}, "exactly two cities, not 1"),
        ({"cities.hill.population": 90_000}, "equal size, but 'marsh' has 100,000"),
        ({"scale": 1e-9}, "needs people"),
        ({"disease.kind": "sird"}, "These pairs work.*sorting with sis"),
        ({"migration.rule": "logit"}, "These pairs work"),
        ({"groups": [{"name": "all"}]}, "groups: rule 'sorting' prices land"),
        ({"traits.susceptibility": {"distribution": "gamma", "cv": 1}}, "traits.susceptibility: rule 'sorting'"),
        ({"migration.cost": None}, "migration.cost: missing"),
        ({"migration.cost": -1}, "migration.cost: must be"),
        (
            {"migration.cost": [{"origin": "hill", "destination": "marsh", "value": 1}]},
            "'marsh' to 'hill' has no value",
        ),
        ({"migration.discount": 1}, "migration.discount: must be below 1"),
        ({"migration.expectations": "perfect"}, "perfect-foresight"),
        ({"preferences.sickness_cost": None}, "sickness_cost: missing"),
        ({"preferences.risk_aversion": 1, "preferences.endowment": 0}, "endowment: with risk_aversion"),
        ({"cities.hill.recovered": 5}, "no such state"),
        ({"interventions": [{"add": {"cost": -1}}]}, "out of range"),
    ],
)
def test_refused(changes, message):
    with pytest.raises(em.InputError, match=message):
        em.load("sorting", changes)


@pytest.mark.parametrize(
    ("changes", "assumption"),
    [
        ({"cities.marsh.transmission": 1.2}, "α < 1"),
        ({"cities.hill.transmission": 0.2}, "π < α"),
        ({"cities.hill.transmission": 0.5}, "α₂ < α₁"),
        ({"cities.hill.recovery": 0.35}, "one chance of recovery"),
        ({"disease.recovery": 0.1}, "p₁ + p₂ < 1"),
        ({"cities.marsh.infected": 80_000}, "p₁ + p₂ < 1"),
        ({"migration.cost": 0}, "m > 0"),
        ({"migration.cost": [[0, 1], [2, 0]]}, "one cost of moving"),
        ({"preferences.sickness_cost": 0}, "sickness lowers utility"),
        ({"interventions": [{"name": "nets", "scale": {"transmission": 0.5}}]}, "under interventions.nets"),
        ({"migration.max_rate": 0.5}, "ignores max_rate"),
    ],
)
def test_warned_of_and_still_run(changes, assumption):
    for expectations in ("stationary", "perfect-foresight"):
        scenario = em.load("sorting", changes | {"ticks": 3, "migration.expectations": expectations})
        assert assumption in str(em.run(scenario, engine="meanfield").summary())


def test_the_bundled_scenario_meets_every_assumption():
    assert em.load("sorting").notes == ()


def test_a_rent_past_the_endowment():
    poor = em.load("sorting", {"preferences.endowment": 0.01, "ticks": 3})
    assert "consumption was negative" in str(em.run(poor, engine="meanfield").summary())
    with pytest.raises(em.InputError, match="no rent clears"):
        em.run(em.load(poor, {"preferences.risk_aversion": 0.1}), engine="meanfield")


def test_too_long_a_horizon():
    changes = {"migration.expectations": "perfect-foresight", "migration.discount": 0.99999, "disease.recovery": 1e-5}
    with pytest.raises(em.InputError, match="ticks ahead"):
        em.run(em.load("sorting", changes))


def test_steady_states_need_the_rule():
    with pytest.raises(em.InputError, match="rule 'sorting'"):
        em.sorting_steady_states("three-cities")


def test_the_command_says_why_without_a_traceback():
    done = command("run", "sorting", "--set", "cities.hill.population=50000")
    assert (done.returncode, "Traceback" in done.stderr, "equal size" in done.stderr) == (2, False, True)
