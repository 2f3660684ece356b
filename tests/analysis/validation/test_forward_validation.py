"""The engines against the independent equations. Each stochastic check has a false-alarm rate of 0.001."""

import numpy as np
import pytest
from economies import RICH, random_economy, uneven

import epimigrate as em
from epimigrate.analysis.validation.equations import forward_logit
from epimigrate.rules.forward import path, timeline

SHARES = np.random.default_rng(0).uniform(0.02, 0.2, (3, 3))
OBSERVED = {"migration.cost": None, "migration.shares": SHARES, "trade.cost": None, "trade.shares": SHARES.T}
SURPRISES = {
    "migration.replan": 4,
    "interventions": [{"trigger": {"measure": "infected", "above": 0.04}, "scale": {"cost": 3, "contact": 0.5}}],
}


def small(changes):
    return em.load(uneven(3, ticks=6), {"migration.discount": 0.7} | changes)


@pytest.fixture
def unaided(monkeypatch):
    """The equations must find their own path, with no first guess from the engines."""
    monkeypatch.delattr(forward_logit.ForwardLogitEquations, "_hint")


@pytest.mark.usefixtures("unaided")
@pytest.mark.parametrize("engine", ["meanfield", "agents"])
@pytest.mark.parametrize(
    "changes", [RICH, OBSERVED, SURPRISES, {"cities.c0.infected": 0, "cities.c0.population": 0}, {"trade": None}]
)
def test_validate_passes(engine, changes):
    validation = em.validate(small(changes), engine=engine, replications=5, seed=1)
    assert validation.passed, validation


@pytest.mark.usefixtures("unaided")
@pytest.mark.parametrize("engine", ["meanfield", "agents"])
def test_testing_follows_its_equations(engine):
    scenario = small(RICH | {"disease.testing": 0.3})
    assert em.validate(scenario, engine=engine, replications=5, seed=1).passed
    other = em.load(scenario, {"disease.testing": 0.31})
    assert not em.validate(scenario, against=other, engine=engine, replications=5, seed=1).passed


@pytest.mark.parametrize("engine", ["meanfield", "counts"])
@pytest.mark.parametrize("wrong", [{"migration.discount": 0.6}, {"migration.dispersion": 1.2}, {"trade.cost": 1}])
def test_validate_fails_against_another_economy(engine, wrong):
    assert not em.validate(small({}), against=small(wrong), engine=engine, seed=1).passed


def test_the_engines_guess_cannot_pass_off_a_wrong_path(monkeypatch):
    monkeypatch.setattr(forward_logit, "_MOST_SWEEPS", 2)
    scenario = small({"migration.dispersion": 0.01})
    assert em.validate(scenario, engine="meanfield").passed
    sweep = path.sweep_values
    monkeypatch.setattr(path, "sweep_values", lambda *given: (lambda v, y: (v, 0.99 * y))(*sweep(*given)))
    assert "no path could be found" in em.validate(scenario, engine="meanfield").fault


@pytest.mark.usefixtures("unaided")
@pytest.mark.parametrize(
    ("seed", "engine", "changes"),
    [
        (0, "meanfield", OBSERVED),
        (1, "agents", {}),
        (2, "meanfield", {"trade.cost": None, "trade.shares": SHARES.T}),
        (3, "meanfield", {"migration.cost": None, "migration.shares": SHARES}),
        (4, "counts", {"migration.replan": 3}),
        (5, "meanfield", {"cities.c1.beds": 0}),
    ],
)
def test_declared_diseases_follow_their_equations(seed, engine, changes):
    scenario = em.load(random_economy(seed, ticks=4, discount=0.6), changes)
    validation = em.validate(scenario, engine=engine, replications=3, seed=1)
    assert validation.passed, validation


@pytest.mark.parametrize("engine", ["meanfield", "counts"])
def test_continuous_time_follows_its_equations(engine):
    validation = em.validate(random_economy(2, "continuous", 3, 0.3), engine=engine, replications=3, seed=1)
    assert validation.passed, validation


@pytest.mark.parametrize("engine", ["meanfield", "counts"])
def test_an_error_of_two_percent_in_one_transition_is_caught(engine):
    scenario = em.load(random_economy(0, ticks=4, discount=0.6), {"scale": 20})
    wrong = em.load(scenario, {"disease.transitions.3.chance": 1.02 * scenario.spec.disease.transitions[3].chance})
    assert not em.validate(scenario, against=wrong, engine=engine, replications=10, seed=1).passed


def test_so_is_one_that_lies_only_in_what_people_foresee(monkeypatch):
    scenario, arrays = em.load(random_economy(1, ticks=4, discount=0.6)), timeline.disease_arrays

    def mistaken(*given):
        found = arrays(*given)
        found.chance[:, 0] *= 1.02
        return found

    monkeypatch.setattr(timeline, "disease_arrays", mistaken)
    assert not em.validate(scenario, engine="meanfield").passed
