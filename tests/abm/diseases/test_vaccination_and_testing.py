import numpy as np
import pytest
from economies import PLAIN_STATES, RICH, follow, uneven

import epimigrate as em

UNTESTED = ["untested_susceptible", "untested_infected", "untested_recovered"]


@pytest.mark.parametrize("engine", ["agents", "meanfield"])
@pytest.mark.parametrize(
    ("base", "extension"), [({}, {"disease.vaccination": 0.0, "disease.doses": 0}), (RICH, {"disease.testing": 1.0})]
)
def test_no_vaccination_and_full_testing_are_the_base_model(engine, base, extension):
    plain, extended = (
        em.run(em.load(uneven(), each), engine=engine, seed=1).counts for each in (base, base | extension)
    )
    numbers = plain.select_dtypes("number").columns
    np.testing.assert_allclose(extended[numbers], plain[numbers], rtol=1e-9)


@pytest.mark.parametrize(("key", "limit", "near"), [("vaccination", 0.0, 1e-7), ("testing", 1.0, 1 - 1e-7)])
def test_the_base_model_is_their_limit_too(key, limit, near):
    at, beside = (follow(uneven(), {f"disease.{key}": value})[PLAIN_STATES] for value in (limit, near))
    assert 0 < np.abs(at - beside).max(axis=None) < 0.1


def test_the_susceptible_go_where_the_vaccine_is():
    plain, offered = (
        em.rates(em.load("three-regions", {"disease.transmission": 1.0, "cities.two.vaccination": share})).set_index(
            ["state", "origin", "destination"]
        )
        for share in (0.0, 0.5)
    )
    gain = (offered - plain).rate
    assert gain["susceptible", "one", "two"] > 10 * abs(gain["recovered", "one", "two"])


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize("rule", ["forward-logit", "natural"])
def test_true_states_sum_to_the_population(engine, rule):
    changes = {"disease.testing": 0.3, "migration.rule": rule, "migration.natural_rate": 0.05}
    scenario = em.load(uneven(), RICH | changes)
    counts = em.run(scenario, engine=engine, seed=1).counts
    np.testing.assert_allclose(counts.groupby("tick")[PLAIN_STATES].sum().sum(axis=1), scenario.population)
    assert (counts[UNTESTED].to_numpy() <= counts[PLAIN_STATES[:3]].to_numpy()).all()
    early = counts.query("tick == 2").sum(numeric_only=True)
    assert early.untested_susceptible / early.susceptible == pytest.approx(0.7, abs=0.01)
    by_city = counts.assign(need=counts.infected / 3000).groupby(["tick", "city"], observed=True)
    np.testing.assert_allclose(by_city.need.sum(), by_city.hospital_load.first())


def test_the_untested_choose_alike_and_testing_saves_lives():
    rates = em.rates(em.load(uneven(), {"disease.testing": 0.3})).groupby("state").rate.apply(list)
    assert rates[UNTESTED[0]] == rates[UNTESTED[1]] == rates[UNTESTED[2]] != rates["infected"]
    dead = [follow(uneven(ticks=200), {"disease.testing": share}).dead.iloc[-4:].sum() for share in (0.0, 0.5, 1.0)]
    assert dead[0] > dead[1] > dead[2]


@pytest.mark.parametrize("engine", ["agents", "meanfield"])
def test_self_healing_is_recovery_unless_it_is_given(engine):
    base = RICH | {"disease.testing": 0.3, "cities.recovery": 0.25}
    plain, given = (
        em.run(em.load(uneven(), each), engine=engine, seed=1).counts.select_dtypes("number")
        for each in (base, base | {"disease.self_healing": 0.25})
    )
    np.testing.assert_allclose(given, plain, rtol=1e-9)


def test_untested_cases_heal_at_their_own_rate():
    """With no tests, new cases fade at 1 − self_healing − death, and the first at 1 − recovery − death."""
    faster = [{"start": 3, "set": {"self_healing": 0.9}}]
    counts = follow("three-regions", {"disease.testing": 0, "disease.self_healing": 0.5, "interventions": faster})
    total = counts.groupby("tick").sum(numeric_only=True)
    untested, known = total.untested_infected, total.infected - total.untested_infected
    assert ((untested - total.new_infections) / untested.shift())[2:4].tolist() == pytest.approx([0.49, 0.09])
    assert known[3] == pytest.approx(0.79 * known[2])


def test_self_healing_in_r0():
    """An untested case infects 0.1 a tick until it heals, dies or is found, and half that afterwards."""
    scenario = em.load("three-regions", {"disease.testing": 0.3, "disease.self_healing": 0.4})
    untested = (0.1 + 0.59 * 0.3 * 0.05 / 0.21) / (1 - 0.59 * 0.7)
    assert em.reproduction_numbers(scenario).next_generation == pytest.approx(0.7 * untested + 0.3 * 0.05 / 0.21)


@pytest.mark.parametrize(("rule", "engine"), [("forward-logit", "meanfield"), ("natural", "counts")])
def test_self_healing_is_validated(rule, engine):
    changes = {"disease.testing": 0.3, "disease.self_healing": 0.5, "cities.two.self_healing": 0.1, "ticks": 6}
    changes |= {"migration.discount": 0.6}  # for a short horizon
    scenario = em.load("three-regions", changes | {"migration.rule": rule, "migration.natural_rate": 0.05})
    options = {"engine": engine, "replications": 20, "seed": 1}
    assert em.validate(scenario, **options)
    assert not em.validate(scenario, against=em.load(scenario, {"disease.self_healing": 0.3}), **options)


@pytest.mark.parametrize(("testing", "noted"), [(None, True), (1, True), (0.5, False)])
def test_self_healing_with_nobody_untested_gets_a_note(testing, noted):
    notes = em.load("three-regions", {"disease.testing": testing, "disease.self_healing": 0.1}).notes
    assert any("self_healing has no effect" in note for note in notes) == noted


def test_values_are_what_people_go_on_to_get():
    """With one city there are no tastes, so a cohort's value is its discounted output."""
    city = [{"name": "one", "population": 1000, "infected": 50}]
    counts = follow(
        "three-regions", {"cities": city, "disease.testing": 0.2, "disease.transmission": 0.6, "ticks": 700}
    )
    now = counts.iloc[5]
    known = sum((now[state] - now[f"untested_{state}"]) * now[f"value_{state}"] for state in PLAIN_STATES[:3])
    held = known + sum(now[state] * now[f"value_{state}"] for state in UNTESTED)
    assert held == pytest.approx(counts.output[5:] @ 0.96 ** np.arange(696), rel=1e-9)
