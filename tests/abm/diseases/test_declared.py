"""Declared diseases against an independent solver, the built-in disease, and results known in closed form."""

import json

import numpy as np
import pytest
from helpers import SHARED, needs_shared, paths
from scipy import optimize, stats
from worlds import declared_sird, random_outbreak

import epimigrate as em

FLIGHT = SHARED / "scenarios" / "flight.toml"
_WITHOUT = {"whole": {}, "with commuting": {"migration.return_rate": None}}
_WITHOUT["with contacts"] = _WITHOUT["with commuting"] | {"commuting": None}
_WITHOUT["disease alone"] = _WITHOUT["with contacts"] | {
    "contacts": None,
    "disease.parameters.transmission": 0.55,
    "cities.hills.transmission": 0.4,
}


def town(transitions, people, ticks, states=("well", "ill", "over"), ill=1, **disease):
    return {
        "ticks": ticks,
        "disease": {"kind": "declared", "states": list(states), "transitions": transitions, **disease},
        "cities": [{"name": "town", "population": people, "ill": ill}],
    }


def sir(infection, recovery, word="chance"):
    return [
        {"from": "well", "to": "ill", word: infection, "by": {"ill": 1}},
        {"from": "ill", "to": "over", word: recovery},
    ]


@needs_shared
@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
@pytest.mark.parametrize("part", _WITHOUT)
def test_the_independent_solver(part, rule):
    expected = json.loads((SHARED / "reference" / "outbreaks.json").read_text())[part][rule]
    result = em.run(em.load(FLIGHT, _WITHOUT[part] | {"migration.rule": rule, "ticks": 60}), engine="meanfield")
    for state, by_city in expected.items():
        np.testing.assert_allclose(paths(result, state)[0, 60], by_city, rtol=0, atol=0.01)


@needs_shared
@pytest.mark.parametrize(("rule", "deaths"), [("natural", 128.2), ("logit", 323.4)])
def test_flight_brings_deaths_to_the_hills(rule, deaths):
    result = em.run(em.load(FLIGHT, {"migration.rule": rule}), engine="meanfield")
    assert paths(result, "dead")[0, -1, -1] == pytest.approx(deaths, abs=0.05)


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
@pytest.mark.parametrize("beds", [20, 0])
def test_sird_declared_is_sird(rule, beds):
    groups = [{"name": "a", "share": 0.6}, {"name": "b", "share": 0.4, "frailty": 2, "bed_need": 1.5}]
    built_in = em.load("outbreak", {"migration.rule": rule, "groups": groups, "cities.highland.beds": beds})
    ours, theirs = (em.run(each, engine="meanfield") for each in (declared_sird(built_in), built_in))
    for column in (*built_in.states, "new_infections", "hospital_load", "welfare"):
        scale = np.abs(paths(theirs, column)).max()
        np.testing.assert_allclose(paths(ours, column), paths(theirs, column), rtol=1e-8, atol=1e-11 * scale)


@pytest.mark.parametrize("stages", [1, 4])
def test_the_final_size_in_continuous_time(stages):
    scenario = town(sir(1.0, 0.5, "rate"), 1e9, 120, time="continuous", r0=2.5, stages={"ill": stages})
    share = optimize.brentq(lambda size: size - 1 + np.exp(-2.5 * size), 0.1, 1)
    assert em.run(scenario, engine="meanfield").outcomes.cases[0] / 1e9 == pytest.approx(share, abs=1e-7)
    assert em.reproduction_numbers(scenario).next_generation == pytest.approx(2.5)


def exact_final_sizes(people, infection, recovery):
    """Follow the chain over (well, ill) until nobody is ill."""
    chances = np.zeros((people + 1, people + 1))
    chances[people - 1, 1] = 1.0
    while chances[:, 1:].sum() > 1e-12:
        after = np.zeros_like(chances)
        for well, ill in np.argwhere(chances):
            still_ill = stats.binom.pmf(np.arange(ill + 1), ill, 1 - recovery)
            for caught, chance in enumerate(stats.binom.pmf(np.arange(well + 1), well, infection * ill / people)):
                after[well - caught, caught : caught + ill + 1] += chances[well, ill] * chance * still_ill
        chances = after
    return chances[people - 1 :: -1, 0]


@pytest.fixture(scope="module")
def final_sizes():
    return exact_final_sizes(20, 0.95, 0.7)


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_final_sizes_in_a_town_of_twenty(engine, final_sizes):
    """A correct engine fails one seed in a thousand."""
    cases = em.run(town(sir(0.95, 0.7), 20, 40), engine=engine, replications=6000, seed=1).outcomes.cases
    found = np.bincount(cases, minlength=20)
    assert stats.chisquare(found, final_sizes * found.sum() / final_sizes.sum()).pvalue > 0.001


@pytest.mark.parametrize(("stages", "chance"), [(1, 0.1), (3, 0.1), (5, 0.2), (4, 0.5)])
def test_a_staged_stay_is_negative_binomial(stages, chance):
    ways = [{"from": "ill", "to": "over", "chance": 0.75 * chance}, {"from": "ill", "to": "well", "chance": chance / 4}]
    counts = em.run(town(ways, 1, 400, stages={"ill": stages}), engine="meanfield").counts
    leaving, each = (counts.new_over + counts.new_well).to_numpy(), min(1.0, stages * chance)
    mean = leaving @ counts.tick
    assert mean == pytest.approx(stages / each)
    assert leaving @ (counts.tick - mean) ** 2 == pytest.approx(stages * (1 - each) / each**2, abs=1e-9)
    assert counts.over.iloc[-1] == pytest.approx(0.75)


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_people_are_an_exact_number_over_groups_and_stages(engine, time):
    word = "chance" if time == "discrete" else "rate"
    ways = [{"from": "ill", "to": "well", word: 0.02}, {"from": "ill", "to": "over", "people": 7}]
    scenario = town(ways, 900, 12, ill=800, stages={"ill": 3}, time=time)
    scenario["groups"] = [{"name": name, "share": 1 / 3} for name in "abc"]
    np.testing.assert_allclose(paths(em.run(scenario, engine=engine, replications=5, seed=1), "new_over")[:, 1:], 7)


@pytest.mark.parametrize("seed", range(12))
def test_random_diseases_conserve_people(seed):
    rule, engine = ("natural", "laissez-faire", "logit")[seed % 3], ("agents", "counts", "meanfield")[seed // 4]
    time = "continuous" if seed % 4 == 3 else "discrete"
    scenario = em.load(random_outbreak(seed, rule, time=time, extras=("homes", "contacts", "commuting")[seed % 4 :]))
    result = em.run(scenario, engine=engine, replications=2, seed=seed)
    people = {state: paths(result, state).sum(axis=2) for state in scenario.disease.columns}
    np.testing.assert_allclose(sum(people.values()), scenario.population, rtol=1e-9)
    assert min(values.min() for values in people.values()) >= 0
    np.testing.assert_allclose(np.diff(people["dead"]), paths(result, "new_dead").sum(axis=2)[:, 1:], atol=1e-6)


def test_a_users_class_takes_the_declared_states():
    class Relapse(em.Disease):
        def stages(self):
            arrows = (em.Arrow("relapse", self.scenario.states.index("ill"), 0),)
            return [lambda start, now: em.Transitions(arrows, now.parameters["back"][:, None])]

    scenario = town(sir(0.5, 0.1), 100, 1, ill=40, parameters={"back": 0.25})
    assert em.run(scenario, disease=Relapse, engine="meanfield").counts.new_well[1] == 10
