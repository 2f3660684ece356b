"""The dashboard's sliders, model and figure, without a browser."""

import numpy as np
import pytest
from helpers import paths

import epimigrate as em
from epimigrate.analysis.display.dashboard.controls import Controls, ControlValues
from epimigrate.analysis.display.dashboard.live import Choices, LiveModel
from epimigrate.analysis.display.dashboard.picture import draw, picture, status_line
from epimigrate.rules.base import Natural


def live(scenario, engine="agents", ticks=2, **notches):
    controls = Controls(scenario)
    model = LiveModel(Choices(controls, engine, 1, ControlValues(controls.home.rule, notches)))
    for _ in range(ticks):
        model.step()
    return model


def cities(names, **keys):
    disease = {"kind": "sird", "transmission": 0.4, "recovery": 0.1}
    entries = [{"name": name, "population": 1000, "infected": 10 + n % 50} for n, name in enumerate(names)]
    return em.load({"ticks": 5, "disease": disease, "migration": {"natural_rate": 0.002}, "cities": entries}, keys)


@pytest.mark.parametrize(
    ("name", "rules", "keys"),
    [
        (
            "outbreak",
            "natural laissez-faire planner logit",
            "transmission recovery death vaccination beds natural_rate fee health_weight",
        ),
        ("sorting", "sorting", "transmission recovery cost discount sickness_cost"),
        ("two-patch", "natural", "transmission onset recovery waning vaccination doses natural_rate"),
        ("three-regions", "forward-logit", "transmission recovery death vaccination cost dispersion discount"),
    ],
)
def test_the_controls_suit_the_scenario_and_each_changes_it(name, rules, keys):
    controls = Controls(em.load(name))
    sliders = controls.sliders(controls.home.rule)
    assert set(controls.rules) == set(rules.split())
    assert [slider.key.split(".")[1] for slider in sliders] == keys.split()
    for slider in sliders:
        assert (
            controls.apply(ControlValues(controls.home.rule, {slider.key: slider.home})).spec.disease
            == controls.scenario.spec.disease
        )
        moved = controls.apply(
            ControlValues(controls.home.rule, {slider.key: slider.last if slider.last > slider.home else 10})
        )
        assert moved.to_dict() != controls.scenario.to_dict()


def test_a_slider_multiplies_tables_and_cities_own_values():
    scenario = em.load("outbreak", {"cities.port.transmission": 0.5})
    keys = ("disease.transmission", "cities.beds", "migration.natural_rate")
    halved = Controls(scenario).apply(ControlValues("laissez-faire", dict.fromkeys(keys, 10)))
    for key in keys:
        name = key.split(".")[1]
        assert halved.parameters[name] == pytest.approx(scenario.parameters[name] / 2)


def test_the_curves_are_those_of_run():
    model = live(em.load("outbreak", {"ticks": 20}), ticks=20, **{"disease.transmission": 40})
    doubled = em.load("outbreak", {"ticks": 20, "disease.transmission": 0.54})
    for shown, engine in ((model.paths(), "agents"), (model.mean_field, "meanfield")):
        assert np.array_equal(shown["infected"][:, 0], paths(em.run(doubled, engine=engine, seed=1), "infected")[0])
    dashed, solid = draw(model).axes[0].lines[2:4]
    assert np.array_equal(solid.get_ydata(), model.paths()["infected"].sum(axis=(1, 2)))
    assert np.array_equal(dashed.get_ydata(), model.mean_field["infected"].sum(axis=(1, 2)))


def test_traits_have_a_mean_field_path_too():
    spread = {"distribution": "gamma", "cv": 1.0}
    model = live(em.load("outbreak", {"scale": 0.1, "ticks": 3, "traits": {"frailty": spread, "mobility": spread}}))
    assert sum(model.mean_field[state][3].sum() for state in model.states) == pytest.approx(19000)


def test_a_failure_becomes_a_message(monkeypatch):
    def fail(self, now):
        raise em.SolverError("No equilibrium.")

    model = live(cities("ab"))
    monkeypatch.setattr(Natural, "moves", fail)
    model.step()
    model.step()
    assert (model.problem, model.running, model.tick) == ("No equilibrium.", False, 2)
    assert "No equilibrium." in live(cities("ab"), ticks=0).mean_field_problem
    assert picture(model).startswith(b"\x89PNG")


def test_a_bad_seed_keeps_the_last():
    controls = Controls(cities("ab"))
    choices = Choices(controls, "agents", 1, controls.home)
    assert LiveModel(choices, " 12 ").seed == 12
    assert LiveModel(choices, "twelve").seed == 12 and "whole number" in LiveModel(choices, "-3").problem


def test_names_stay_text_in_the_figure():
    names = ["$\\oops$", "_hidden", "<script>", "=1+1"]
    model = live(cities(names))
    assert picture(model).startswith(b"\x89PNG")
    assert [text.get_text().replace("\\$", "$") for text in draw(model).axes[1].get_legend().texts] == names


@pytest.mark.parametrize("size", [1, 300])
def test_the_figure_names_few_cities_however_many_there_are(size):
    figure = draw(live(cities([f"town {number}" for number in range(size)]), "counts"))
    figure.draw_without_rendering()
    network = figure.axes[3]
    assert len(figure.axes[1].get_legend().texts) == min(size, 7) and len(network.patches) == (30 if size > 1 else 0)
    boxes = [text.get_window_extent() for text in network.texts]
    assert boxes and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_disease_need_not_have_a_state_named_infected():
    model = live(em.load("italy", {"ticks": 3}), "counts")
    assert status_line(model).startswith("Tick 2 of 3") and " ill, " in status_line(model)
    assert draw(model).axes[3].get_title().endswith("2030-02-03")
