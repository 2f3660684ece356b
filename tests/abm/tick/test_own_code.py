"""Rules and diseases that users supply."""

import numpy as np
import pytest
from helpers import paths, towns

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


def disease_giving(arrows, **more):
    class Mine(em.Disease):
        def stages(self):
            return [lambda _, now: em.Transitions(arrows, np.full((1, 1, *now.counts.shape[2:]), 0.1), **more)]

    return Mine


def rule_giving(columns=None, **more):
    class Mine(em.Rule):
        def moves(self, now):
            return em.Moves(**{"rates": now.parameters["natural_rate"]} | more)

        def report(self, now, moves):
            return columns(now) if columns else {}

    return Mine


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"disease": disease_giving((em.Arrow("x", 0, 4),))}, r"'x' names the state 4.*3 \(dead\)"),
        ({"disease": disease_giving((em.Arrow("x", -1, 1),))}, "names the state -1"),
        ({"disease": disease_giving((em.Arrow("x", 0, "infected"),))}, "names the state 'infected'"),
        ({"disease": disease_giving(())}, "one Arrow or more"),
        ({"disease": disease_giving((em.Arrow("x", 0, 1),), bounds={"b": np.zeros(7)})}, "the bound 'b'"),
        ({"rule": rule_giving(rates="fast")}, "real numbers"),
        ({"rule": rule_giving(costs=np.zeros(7))}, "costs with shape"),
        ({"rule": rule_giving(lambda now: {"tick": now.counts[:, 0]})}, "named 'tick'"),
        ({"rule": rule_giving(lambda now: {"x": now.counts})}, "the column 'x'"),
    ],
)
def test_what_a_users_class_gives_is_checked(engine, own, message):
    with pytest.raises(em.InputError, match=message):
        em.run(towns(), engine=engine, **own)


def test_a_column_that_starts_whole_keeps_later_fractions():
    rule = rule_giving(lambda now: {"x": np.full((1, 3), now.tick / 4 if now.tick else 0)})
    assert em.run(towns(), rule=rule, engine="counts").counts.x.unique().tolist() == [tick / 4 for tick in range(9)]


@pytest.mark.parametrize(
    "array", [lambda now, _: now.parameters["natural_rate"], lambda now, _: now.counts, lambda _, s: s.routes.origin]
)
def test_a_rule_cannot_write_to_shared_arrays(array):
    class Vandal(em.Rule):
        def moves(self, now):
            array(now, self.scenario)[...] = 0

    with pytest.raises(ValueError, match="read-only"):
        em.run(towns(), rule=Vandal)


def test_people_who_choose_are_said_to_expect_the_scenarios_disease():
    disease = disease_giving((em.Arrow("x", 0, 1),))
    assert "expectations are wrong" in str(em.run("three-cities", disease=disease, engine="meanfield"))
    assert "expectations" not in str(em.run(towns(), disease=disease, engine="meanfield"))
