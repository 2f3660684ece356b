"""A run's figure, and what its warnings say."""

import numpy as np
from helpers import paths

import epimigrate as em


def test_it_draws_each_days_cases_and_deaths_on_a_log_scale_if_asked():
    result = em.run(em.load("three-cities", {"ticks": 9, "start": "2020-03-01"}), seed=1)
    panels = {panel.get_title(): panel for panel in result.plot(log=True).axes}
    deaths = np.diff(paths(result, "dead").sum(axis=2))[0]
    np.testing.assert_array_equal(panels["New deaths"].lines[0].get_ydata()[1:], deaths)
    assert panels["New cases"].lines[0].get_ydata()[1:].sum() == result.outcomes.cases[0]
    assert panels["New cases"].get_ylabel() == "people a day" and "date" in panels["New cases"].get_xlabel()
    assert {panel.get_yscale() for panel in panels.values()} == {"log"}


def test_the_worst_cities_are_ranked_per_head():
    cities = [{"name": f"large {k}", "population": 1e6, "infected": 1000 + k} for k in range(8)]
    scenario = {"ticks": 1, "disease": {"kind": "sird", "transmission": 0.2, "recovery": 0.1}}
    scenario |= {
        "migration": {"natural_rate": 0},
        "cities": [*cities, {"name": "hamlet", "population": 100, "infected": 20}],
    }
    names = [text.get_text() for text in em.run(scenario, engine="meanfield").plot().axes[1].get_legend().texts]
    assert "hamlet" in names and "large 0" not in names


def test_a_normal_bound_is_a_note_and_a_warning_has_a_cure_that_works():
    def said(changes):
        return em.run(em.load("three-cities", {"ticks": 5} | changes), engine="meanfield").summary().warnings

    (warning,) = said({})
    assert warning.startswith("Warning") and "disease.max_load" in warning
    assert {line[:4] for line in said({"disease.max_load": 2, "migration.fee": 5})} == {"Note"}
    assert all("bounded" in line for line in said({"equations": "paper", "migration.fee": 5}) if "past its" in line)
