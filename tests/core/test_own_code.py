"""Rules and diseases that users supply."""

import numpy as np
import pytest
from helpers import paths

import epimigrate as em


class SickStayHome(em.Rule):
    def moves(self, now):
        return em.Moves(now.parameters["natural_rate"] * np.array([1, 0, 1])[:, None, None])


class Waning(em.Disease):
    def stages(self):
        chances = np.full((1, 1, *self.scenario.shape[1:]), 0.5)
        return [lambda start, now: em.Transitions((em.Arrow("waning", 2, 0),), chances)]


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
def test_own_rule_and_disease_run_in_every_engine(engine):
    """The margin is 6 standard errors."""
    scenario = em.load("three-cities", {"ticks": 2})
    result = em.run(scenario, engine=engine, seed=1, rule=SickStayHome, disease=Waning)
    assert paths(result, "infected")[0, -1].tolist() == [3000, 2000, 80]
    assert paths(result, "recovered")[0, -1].sum() == pytest.approx(4020 / 4, abs=165)
    assert "SickStayHome" in result.provenance["custom"]["rule"]


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda rates: rates * 6, em.SolverError, "susceptible in 'focus' are not probabilities"),
        (lambda rates: -rates, em.SolverError, "not probabilities"),
        (lambda rates: rates * np.nan, em.SolverError, "not probabilities"),
        (lambda rates: rates[0], em.InputError, r"Give them the shape \(1, 3, 1, 6\)"),
    ],
)
def test_improper_rates_are_stopped(spoil, error, message):
    class Broken(em.Rule):
        def moves(self, now):
            return em.Moves(spoil(now.parameters["natural_rate"]))

    with pytest.raises(error, match=message):
        em.run("three-cities", rule=Broken)
