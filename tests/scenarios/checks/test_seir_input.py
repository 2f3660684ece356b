"""What users are told."""

import pytest
from helpers import command

import epimigrate as em


def test_stiff_scenario_is_refused_before_it_runs(tmp_path):
    done = command("run", "two-patch", "--set", "cities.France.transmission=2.666e-5", "--out", tmp_path / "out")
    assert done.returncode == 2
    assert all(words in done.stderr for words in ("86,950 sub-steps", "meanfield", "disease.substeps"))
    assert not (tmp_path / "out" / "counts.parquet").exists()


def test_stiff_intervention_is_foreseen(towns):
    with pytest.raises(em.InputError, match="stiff"):
        em.run(towns({"interventions": [{"start": 8, "scale": {"transmission": 1e5}}]}), engine="counts")


def test_sub_steps_are_told(towns, table_2):
    assert "10 sub-steps" in str(em.run(towns(), engine="counts").summary())
    assert "sub-steps" not in str(em.run(towns(), engine="meanfield").summary())
    coarse = em.run(em.load(table_2, {"disease.substeps": 20}), engine="counts", seed=1)
    assert "would take 86,950" in str(coarse.summary())
    assert coarse.counts.susceptible.min() == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"migration.rule": "logit"}, "These pairs work"),
        ({"disease.onset": None}, "disease.onset: missing"),
        ({"disease.incidence": "mass action"}, "mass-action"),
        ({"disease.substeps": 0}, "disease.substeps"),
        ({"disease.tolerance": 0}, "disease.tolerance"),
        ({"disease.vaccine_efficacy": 90}, "at most 1"),
        ({"migration.max_rate": 0.01}, "chance of leaving"),
        ({"migration.state_rates": 0.1}, "table by state"),
        ({"migration.state_rates.exposd": 0.1}, "exposed"),
        ({"migration.state_rates.exposed": -1}, "state_rates.exposed"),
        ({"migration.state_rates.infected": 0.1, "migration.travellers": "exposed"}, "at home"),
        ({"migration.state_rates.exposed": 0.1, "migration.natural_rate": 0}, "no routes"),
        ({"migration.state_rates.exposed": [[0, 1], [1, 0]], "migration.natural_rate": [[0, 1], [0, 0]]}, "'B' to 'A'"),
    ],
)
def test_bad_input(towns, changes, words):
    with pytest.raises(em.InputError, match=words):
        towns(changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"disease.waning": 0.01}, "immunity is permanent"),
        ({"disease.vaccine_efficacy": 0.9}, "100% effective"),
        ({"migration.travellers": None}, "the infected do not travel"),
        ({"migration.natural_rate": [[0, 0.1], [0, 0]]}, "one rate"),
        ({"migration.state_rates.exposed": 0.1}, "one rate"),
        ({"disease.incidence": "frequency"}, "R0 of"),
        ({"cities.France.transmission": 0.5}, "R0 of"),
        ({"scale": 1e-3}, "round to nobody"),
        ({"equations": "paper"}, "changes nothing"),
    ],
)
def test_notes(changes, words):
    (note,) = em.load("two-patch", changes).notes
    assert words in note
