"""Everything else works with a declared disease that has stages, homes and dates."""

import numpy as np
import pandas as pd
import pytest
from worlds import random_outbreak

import epimigrate as em
from epimigrate.analysis.display.dashboard.controls import Controls, ControlValues
from epimigrate.analysis.display.dashboard.live import Choices, LiveModel
from epimigrate.analysis.display.dashboard.picture import draw


@pytest.fixture(scope="module")
def scenario():
    return em.load("seir-hospital", {"start": "2020-03-01", "ticks": 30, "cities.city.exposed": 8000})


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_persons_give_the_table_of_agents(time):
    small = random_outbreak(0, "logit", time=time, extras=("homes", "contacts"), ticks=3) | {
        "scale": 0.02,
        "start": "2020-01-01",
    }
    model = em.PersonModel(small, {"disease.stages.s1": 3}, seed=1, flows=True, histories=20)
    model.run_model()
    expected = em.run(model.result().scenario, seed=1, flows=True, histories=20)
    for table in ("counts", "flows", "histories"):
        pd.testing.assert_frame_equal(getattr(model.result(), table), getattr(expected, table))
    assert model.count("s1", city="c0") == sum((each.state, each.city) == ("s1", "c0") for each in model.agents)
    assert expected.histories.groupby("agent").home.nunique().max() == 1


def test_a_person_can_be_sent_only_where_home_has_a_route(scenario):
    model = em.PersonModel(scenario, {"scale": 0.001, "migration.natural_rate": [[0, 0.1, 0], [0, 0, 0.1], [0, 0, 0]]})
    person = model.agents[0]
    person.city = "town"
    assert (person.home, person.city, model.count(city="town")) == ("city", "town", 41)
    with pytest.raises(em.InputError, match="no route leads there from home"):
        person.city = "village"


def test_the_report_draws_the_disease(scenario, tmp_path):
    em.run(scenario, engine="counts", replications=2, seed=1, by_home=True, flows=True, out=tmp_path)
    page = em.report(tmp_path).read_text(encoding="utf-8")
    assert "recovery * severe_share" in page
    assert "with an arrow for each transition" in page
    assert "Mar" in em.read(tmp_path).plot().axes[0].get_xticklabels()[0].get_text()


def test_the_dashboard_has_its_parameters(scenario):
    controls = Controls(scenario)
    assert {"disease.r0", "disease.parameters.onset"} <= {slider.key for slider in controls.sliders("logit")}
    model = LiveModel(Choices(controls, "counts", 1, ControlValues("logit", {"disease.parameters.onset": 30})))
    model.step()
    assert model.shown.spec.disease.parameters["onset"] == 0.375
    assert [text.get_text() for text in draw(model).axes[0].get_legend().get_texts()] == list(scenario.disease.columns)


def test_experiments_vary_its_parameters(scenario):
    sweep = em.sweep(scenario, {"disease.parameters.death": [0.01, 0.03]}, engine="meanfield")
    assert np.diff(sweep.outcomes.deaths) > 0
    assert sweep.outcomes.peak_infected[0] == em.run(scenario, engine="meanfield").outcomes.peak_infected[0]


@pytest.mark.parametrize(("name", "resource"), [("seir-hospital", "beds"), ("waning-vaccine", "doses")])
def test_allocate_splits_its_beds_and_doses(name, resource):
    scenario = em.load(name, {"ticks": 25, "cities.city.infected": 9000, "migration.rule": "natural"})
    split = em.allocate(scenario, resource=resource).table
    assert split.iloc[0, -1] > split.iloc[0, -2]
