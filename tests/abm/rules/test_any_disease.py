"""The equilibrium under any disease: nobody gains by another choice, and damped iteration reaches it too."""

import numpy as np
import pandas as pd
import pytest
from plain_choice import PlainChoice
from scipy import optimize, special
from worlds import declared_sird, random_outbreak, uneven

import epimigrate as em


def payoff(rates, gains, natural, migration):
    if migration.rule == "laissez-faire":
        return rates @ gains - migration.fee * ((rates - natural) ** 2).sum()
    chosen, usual = np.append(rates, 1 - rates.sum()), np.append(natural, 1 - natural.sum())
    return rates @ gains - migration.dispersion * special.rel_entr(np.maximum(chosen, 0), usual).sum()


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
@pytest.mark.parametrize("seed", range(6))
def test_no_optimiser_finds_a_better_choice(seed, rule):
    plain = PlainChoice(random_outbreak(seed, rule, time=("discrete", "continuous")[seed % 2]))
    rates, migration = plain.engines_rates(), plain.scenario.spec.migration
    values = plain.values(rates)
    assert np.abs(rates - plain.natural).max() > 0.003
    for state, group, origin in np.argwhere(plain.natural.any(axis=3)):
        natural = plain.natural[state, group, origin]
        terms = (values[state, group] - values[state, group, origin])[natural > 0], natural[natural > 0], migration
        best = optimize.minimize(
            lambda trial, terms=terms: -payoff(trial, *terms),
            terms[1],
            bounds=[(1e-12, 1)] * len(terms[1]),
            constraints={"type": "ineq", "fun": lambda trial: migration.max_rate - trial.sum()},
            options={"ftol": 1e-14},
        )
        ours = rates[state, group, origin][natural > 0]
        assert ours.sum() <= migration.max_rate + 1e-12
        assert payoff(ours, *terms) >= -best.fun - 1e-9
        np.testing.assert_allclose(ours, best.x, atol=1e-4)


def damped(plain, step):
    rates = plain.natural
    for _ in range(20_000):
        if np.abs(change := plain.logit(rates) - rates).max() < 1e-7:
            return rates
        rates = rates + step * change
    raise AssertionError("damped iteration did not settle")


def two_towns(transitions, first, second, states, **disease):
    return {
        "ticks": 1,
        "disease": {"kind": "declared", "states": states, "transitions": transitions, **disease},
        "preferences": {"health_weight": 1, "utility": {"dead": -10}},
        "migration": {"rule": "logit", "natural_rate": 0.3, "dispersion": 0.1},
        "cities": [
            {"name": name, "population": 1000, "beds": 100, **own} for name, own in (("a", first), ("b", second))
        ],
    }


@pytest.mark.parametrize("lead", [-30, -1, 2])
def test_those_who_herd_go_where_damped_iteration_takes_them(lead):
    """Busier hospitals are safer, so all in either town is an equilibrium, and so is an unstable even split."""
    deaths = [{"from": "ill", "to": "dead", "chance": 0.2, "crowding": -0.04}]
    plain = PlainChoice(
        two_towns(deaths, {"ill": 200 + lead}, {"ill": 200}, ["well", "ill", "dead"], patients={"ill": 1})
    )
    rates = plain.engines_rates()
    np.testing.assert_allclose(rates, damped(plain, 0.05), atol=1e-5)
    assert rates[1, 0, int(lead > 0), int(lead < 0)] > 0.9


@pytest.mark.parametrize("lead", [-3, 5])
def test_two_kinds_who_avoid_each_other_part_as_damped_iteration_has_it(lead):
    ways = [{"from": own, "to": "dead", "chance": 0.5, "by": {other: 1}} for own, other in ("xy", "yx")]
    plain = PlainChoice(two_towns(ways, {"x": 200 + lead, "y": 200}, {"x": 200, "y": 201}, ["well", "x", "y", "dead"]))
    np.testing.assert_allclose(plain.engines_rates(), damped(plain, 0.05), atol=1e-5)
    assert plain.engines_rates().max() > 0.9


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
@pytest.mark.parametrize("fees", [(0.3, 30), (1e-4, 1e-2)])
def test_both_solvers_agree_on_sird_however_sharp_the_choices(rule, fees):
    for seed in range(25):
        built_in = em.load(uneven(seed, rule, fees=fees), {"disease.elasticity": 1, "disease.max_load": 50})
        np.testing.assert_allclose(em.rates(declared_sird(built_in)).rate, em.rates(built_in).rate, atol=1e-5)


def test_lookahead_serves_sird():
    built_in = em.load("outbreak", {"preferences.lookahead": 10, "cities.port.infected": 4000})
    np.testing.assert_allclose(em.rates(built_in).rate, em.rates(declared_sird(built_in)).rate, atol=1e-10)
    assert np.abs(em.rates(built_in).rate - em.rates(em.load(built_in, {"preferences.lookahead": 1})).rate).max() > 0.01


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
def test_sharp_choices_are_resolved_on_random_diseases(rule):
    for seed in range(20):
        scenario = random_outbreak(seed, rule, extras=("homes", "contacts", "commuting")[seed % 4 :], cities=5)
        changes = {"migration.fee": 0.01, "migration.dispersion": 0.003, "ticks": 3}
        assert em.validate(em.load(scenario, changes), engine="meanfield"), seed


def test_a_replication_does_not_depend_on_its_batch():
    scenario = random_outbreak(3, "logit", extras=("homes", "contacts", "commuting"))
    few, many = (em.run(scenario, engine="counts", replications=count, seed=1, threads=2).counts for count in (2, 9))
    pd.testing.assert_frame_equal(few, many[: len(few)], check_exact=True)
