"""Traits in the engines that have no individuals, and traits that people know."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from worlds import one_city, random_outbreak

import epimigrate as em
from epimigrate.scenarios.arrays.scenario import binned

GAMMA = {"distribution": "gamma", "cv": 1}
TWO = {"distribution": "discrete", "values": [0.25, 4.0], "shares": [0.8, 0.2]}
LINKED = {
    "susceptibility": GAMMA,
    "infectiousness": GAMMA,
    "correlations": [{"between": ["susceptibility", "infectiousness"], "value": 0.85}],
}


def attack_rate(scenario, changes=None, **options):
    loaded = em.load(scenario, changes)
    return em.run(loaded, **options).outcomes.cases.mean() / loaded.population


def test_gamma_susceptibility_gives_the_closed_form_final_size():
    town = one_city(1e6, 100, 900, transmission=0.1, recovery=0.04) | {"traits": {"susceptibility": GAMMA, "bins": 30}}
    # With exponential susceptibility, 1 − z = 1 / (1 + R₀ z).
    exact = optimize.brentq(lambda z: 1 - z - 1 / (1 + 2.5 * z), 0.01, 1)
    assert attack_rate(town, engine="meanfield") == pytest.approx(exact, abs=0.002)


def test_agents_approach_the_binned_equations_as_the_bins_grow():
    town = one_city(400_000, 400, 250, transmission=0.1, recovery=0.1) | {"traits": LINKED}
    agents = attack_rate(town, replications=2, seed=1)
    gaps = [abs(attack_rate(town, {"traits.bins": bins}, engine="meanfield") - agents) for bins in (1, 2, 5, 30)]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.25 and gaps[-1] < 0.01  # two replications have a standard error of about 0.002


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
def test_a_known_trait_with_two_values_is_two_groups(rule):
    common = {"migration.rule": rule, "preferences.lookahead": 5, "ticks": 12}
    groups = [{"name": "fit", "share": 0.8, "frailty": 0.25}, {"name": "frail", "frailty": 4}]
    as_groups = em.run(em.load("three-cities", common | {"groups": groups}), engine="meanfield", by="group")
    traits = {"frailty": TWO, "known": ["frailty"]}
    as_trait = em.run(em.load("three-cities", common | {"traits": traits}), engine="meanfield", by="frailty")
    for name in ("cases", "deaths", "moves", "welfare"):
        np.testing.assert_allclose(as_trait.breakdown[name], as_groups.breakdown[name], rtol=1e-4)


@pytest.mark.parametrize("engine", ["agents", "meanfield"])
def test_the_frail_flee_before_they_are_ill_only_if_they_know(engine):
    def leaving(known):
        changes = {"migration.rule": "logit", "preferences.lookahead": 8, "ticks": 1, "scale": 20}
        changes |= {"traits": {"frailty": TWO, "known": known}, "migration.travellers": ["susceptible"]}
        for city in ("large", "small"):  # so that nearly every move is out of the outbreak
            changes |= {f"cities.{city}.{state}": 0 for state in ("infected", "recovered", "dead")}
            changes |= {f"cities.{city}.population": 10, "cities.focus.beds": 3000, "migration.dispersion": 120}
        found = em.run(em.load("three-cities", changes), engine=engine, seed=1, by="frailty").breakdown
        return found.moves_per_person[1] / found.moves_per_person[0]

    assert leaving(None) == pytest.approx(1, abs=0.03)  # 4 standard errors, in agents
    assert leaving(["frailty"]) > 1.1


def test_people_choose_alike_in_every_engine_when_they_do_not_know_their_traits():
    plain = em.load("three-cities", {"ticks": 1})
    varied = em.load(plain, {"traits": {"frailty": TWO, "susceptibility": GAMMA, "bed_need": GAMMA, "bins": 3}})
    moved = [em.run(each, engine="meanfield", flows=True).flows.people for each in (plain, varied)]
    np.testing.assert_allclose(*moved, rtol=1e-4)


def test_counts_draw_each_replications_bins_without_bias():
    town = one_city(1000, 3, 1, transmission=0.5, recovery=0.1) | {"traits": {"infectiousness": GAMMA}}
    result = em.run(town, engine="counts", replications=4000, seed=1, by="infectiousness")
    assert (result.breakdown.groupby("replication").people.sum() == 1000).all()
    cases = result.outcomes.cases
    assert abs(cases.mean() - 0.5 * 3 * 0.997) < 4 * cases.sem()  # a false alarm 1 time in 15,000
    assert cases.var() > 1.2 * cases.mean()


def test_a_table_of_agents_gives_each_city_its_own_bins():
    people = pd.DataFrame({"city": ["focus", "focus", "large", "small"], "frailty": [0.5, 3.0, 0.5, 3.0]})
    scenario = em.load("three-cities", {"traits.agents": people, "ticks": 1})
    focus, large, small = (city.population for city in scenario.spec.cities)
    found = em.run(scenario, engine="meanfield", by="frailty").breakdown
    assert list(found.people) == pytest.approx([focus / 2 + large, focus / 2 + small])
    with pytest.raises(em.InputError, match="no row describes the people of 'small'"):
        em.run(em.load(scenario, {"traits.agents": people[:3]}), engine="meanfield")


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize(("time", "rule"), [("discrete", "logit"), ("continuous", "natural")])
def test_validate_passes_with_known_and_hidden_traits(engine, time, rule):
    traits = {"frailty": GAMMA, "susceptibility": GAMMA, "known": ["frailty"], "bins": 2}
    traits["correlations"] = [{"between": ["frailty", "susceptibility"], "value": 0.5}]
    scenario = random_outbreak(3, rule, time=time, extras=["homes", "contacts"], ticks=2) | {"traits": traits}
    verdict = em.validate(scenario, engine=engine, replications=4, seed=1)
    assert verdict, verdict
    assert "With 4 bins, these change by: new cases" in str(verdict)


def test_r0_is_the_same_whether_or_not_people_know_their_traits():
    town = one_city(1e5, 10, 5, transmission=0.08, recovery=0.1, death=0.02) | {"traits": LINKED | {"frailty": GAMMA}}
    known = em.load(town, {"traits.known": ["frailty", "susceptibility"]})
    with_bins, without = (em.reproduction_numbers(each).next_generation for each in (known, town))
    assert with_bins == pytest.approx(without, rel=1e-3)


def test_a_run_says_how_much_the_bins_keep_and_when_they_do_nothing():
    scenario = em.load("three-cities", {"traits.frailty": GAMMA, "ticks": 1})
    assert "keep 79% of frailty's variance" in str(em.run(scenario, engine="counts"))
    finer = em.load(scenario, {"traits.bins": 9})
    assert "traits.bins has no effect" in str(em.run(finer))
    assert "no effect" not in str(em.run(finer, by="frailty"))
    assert "traits.known has no effect" in " ".join(
        em.load(scenario, {"traits.known": ["frailty"], "migration.rule": "natural"}).notes
    )


def test_too_many_bins_are_refused_with_a_number_that_works():
    traits = dict.fromkeys(("susceptibility", "infectiousness", "frailty"), GAMMA) | {"bins": 30}
    scenario = em.load("three-cities", {"traits": traits, "ticks": 1, "migration.rule": "natural"})
    with pytest.raises(em.InputError, match=r"--set traits\.bins=17"):
        em.run(scenario, engine="meanfield")
    assert em.run(em.load(scenario, {"traits.bins": 17}), engine="meanfield").outcomes.cases[0] > 0


def test_a_known_trait_must_vary():
    with pytest.raises(em.InputError, match="known names frailty, in which nobody differs"):
        em.load("three-cities", {"traits.known": ["frailty"]})


def test_bins_survive_the_trip_to_a_worker():
    scenario = binned(em.load("three-cities", {"traits.frailty": GAMMA}))
    assert pickle.loads(pickle.dumps(scenario)).shape == scenario.shape == (4, 5, 3)
