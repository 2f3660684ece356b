"""A setting gets a note that it has no effect when, and only when, it has none."""

import pytest
from helpers import towns

import epimigrate as em

BASES = {
    "natural": towns(),
    "seir": ("two-patch", {"ticks": 4}),
    "sorting": ("sorting", {"ticks": 4}),
    "forward-logit": ("three-regions", {"ticks": 4}),
    **{rule: ("three-cities", {"ticks": 4, "migration.rule": rule}) for rule in ("laissez-faire", "logit")},
}
SETTINGS = {
    **{"migration.natural_rate": 0.013, "migration.fee": 77, "migration.dispersion": 0.77, "migration.cost": 1.77},
    **{"migration.discount": 0.7, "migration.fee_scaling": "proportional", "migration.travellers": ["susceptible"]},
    **{"preferences.health_weight": 7, "preferences.endowment": 17, "preferences.sickness_cost": 0.7},
    **{"disease.transmission": 0.17, "disease.hospital_share": 0.17, "cities.productivity": 1.7},
}
CHANGES = ["natural_rate", "fee", "cost", "dispersion", "transmission", "productivity", "doses"]


def cases():
    for name, base in BASES.items():
        for key, value in SETTINGS.items():
            yield pytest.param(base, {key: value}, id=f"{name}-{key}")
        for key in CHANGES:
            yield pytest.param(base, {"interventions": [{"scale": {key: 0.7}}]}, id=f"{name}-scale-{key}")


@pytest.mark.parametrize(("base", "change"), list(cases()))
def test_the_note_and_the_results_agree(base, change):
    before = em.load(*base) if isinstance(base, tuple) else em.load(base)
    try:
        after = em.load(before, change)
    except em.InputError as error:
        assert next(iter(change)).split(".")[0] in str(error)
        return
    same = em.run(before, engine="meanfield").counts.equals(em.run(after, engine="meanfield").counts)
    assert any("no effect" in note for note in after.notes) == same


@pytest.mark.parametrize(
    ("intervention", "reason"),
    [
        ({"start": 99, "scale": {"transmission": 0.5}}, "after the last tick"),
        ({"scale": {"transmission": 1}}, "multiplies by 1"),
        ({"set": {"transmission": 0.3}}, "already"),
        ({"scale": {"vaccination": 2}}, "already 0"),
        ({"origins": ["a"], "destinations": ["a"], "scale": {"natural_rate": 0}}, "no route meets"),
        ({"trigger": {"measure": "infected", "above": 5}, "scale": {"transmission": 0}}, "share of people"),
    ],
)
def test_an_intervention_that_cannot_act_says_why(intervention, reason):
    (note,) = em.load(towns(interventions=[intervention])).notes
    assert "interventions.0" in note
    assert reason in note


def test_a_sweep_says_why_a_key_did_nothing():
    own = em.load(towns(), {"cities.transmission": 0.2})
    assert "every city sets its own" in str(em.sweep(own, {"disease.transmission": [0.1, 0.4]}, engine="meanfield"))
    calm = em.sweep(towns(), {"disease.recovery": [0.1, 0.4]}, overrides={"cities.infected": 0}, engine="meanfield")
    assert "disease.recovery has no effect here" in str(calm)
    assert "no effect" not in str(em.sweep(towns(), {"disease.recovery": [0.1, 0.4]}, engine="meanfield"))


def test_a_users_rule_may_read_any_key():
    class Still(em.Rule):
        def moves(self, now):
            return em.Moves(0 * now.parameters["natural_rate"])

    scenario = em.load(towns(), {"migration.dispersion": 3})
    assert "no effect" in scenario.notes[0]
    assert em.run(scenario, rule=Still, engine="counts").provenance["notes"] == []
