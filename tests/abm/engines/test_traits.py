"""Per-agent traits. Statistical margins are 5 standard errors or more."""

import numpy as np
import pandas as pd
import pytest
from helpers import paths
from scipy import stats
from worlds import one_city

import epimigrate as em

GAMMA = {"distribution": "gamma", "cv": 1}
TWO_KINDS = {"distribution": "discrete", "values": [0.4, 2.4], "shares": [0.75, 0.25]}


def agents_of(traits, population=200_000, **world):
    result = em.run(
        one_city(population, 0, 0, transmission=0, recovery=0) | {"traits": traits} | world, histories=10**9, seed=1
    )
    return result.histories


def test_gamma_susceptibility_lowers_the_final_size_as_theory_says():
    """With R₀ = 2.5, s = 1 / (1 + R₀(1 − s)) gives 60% infected, and s = exp(−R₀(1 − s)) gives 89.3%."""
    world = one_city(300_000, 150, 800, transmission=0.1, recovery=0.04)
    varied, alike = (
        em.run(given, seed=1).counts.iloc[-1] for given in (world | {"traits": {"susceptibility": GAMMA}}, world)
    )
    assert 1 - varied.susceptible / 300_000 == pytest.approx(0.60, abs=0.01)
    assert 1 - alike.susceptible / 300_000 == pytest.approx(0.893, abs=0.01)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"distribution": "gamma", "cv": 2, "mean": 3}, stats.gamma(0.25, scale=12)),
        ({"distribution": "lognormal", "cv": 0.5}, stats.lognorm(np.log(1.25) ** 0.5, scale=1.25**-0.5)),
        ({"distribution": "uniform", "low": 0.5, "high": 2}, stats.uniform(0.5, 1.5)),
    ],
)
def test_traits_follow_their_distributions(given, law):
    assert stats.kstest(agents_of({"frailty": given}).frailty, law.cdf).pvalue > 1e-5


def test_correlation_joins_traits_and_keeps_their_distributions():
    traits = {"susceptibility": GAMMA, "frailty": GAMMA, "bed_need": GAMMA}
    agents = agents_of(traits | {"correlations": [{"between": ["frailty", "susceptibility"], "value": 0.6}]})
    ranks = agents[list(traits)].corr("spearman")
    assert ranks.frailty.susceptibility == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.012)
    assert ranks.frailty.bed_need == pytest.approx(0, abs=0.012)
    assert stats.kstest(agents.frailty, stats.expon.cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    "trait", ["susceptibility", "infectiousness", "frailty", "bed_need", "mobility", "fee_factor", "health_weight"]
)
def test_a_trait_with_two_values_acts_like_two_groups(trait):
    """Groups see their own health when they choose and agents do not, so health traits are tried without choice."""
    rule = "laissez-faire" if trait in ("fee_factor", "health_weight") else "natural"
    base = em.load(
        "three-cities", {"ticks": 15, "migration.rule": rule, "migration.fee": 20, "cities.small.infected": 800}
    )
    unit = 100 if trait == "health_weight" else 1
    groups = [{"name": "low", "share": 0.75, trait: 0.4 * unit}, {"name": "high", trait: 2.4 * unit}]
    expected = em.run(em.load(base, {"groups": groups}), engine="meanfield")
    drawn = em.run(em.load(base, {f"traits.{trait}": TWO_KINDS}), replications=40, seed=1)
    for column in ("susceptible", "dead", "welfare"):
        final = paths(drawn, column)[:, -1]
        assert (abs(final.mean(axis=0) - paths(expected, column)[0, -1]) < 5 * final.std(axis=0) / np.sqrt(40)).all()


def test_correlated_infectiousness_speeds_the_epidemic():
    """If the same trait is both, growth follows E[x²] = 2 for an exponential x, and R₀ = 0.8 becomes 1.6."""
    world = one_city(100_000, 300, 60, transmission=0.2, recovery=0.25)
    traits = {"susceptibility": GAMMA, "infectiousness": GAMMA}
    together = traits | {"correlations": [{"between": list(traits), "value": 1}]}
    apart, joined = (em.run(world | {"traits": given}, seed=1).outcomes.cases[0] for given in (traits, together))
    assert apart < 3000
    assert joined > 15_000


def test_the_users_agents_are_each_used_once_in_their_own_city():
    table = pd.DataFrame({"city": ["b", "a"] * 3, "frailty": [1.0, 2, 3, 4, 5, 6], "mobility": [0.5, 1, 1, 1, 2, 2]})
    cities = [{"name": "a", "population": 3}, {"name": "b", "population": 6}]
    agents = agents_of({"agents": table}, cities=cities, migration={"natural_rate": 0.1}).round(5)
    rows = sorted(agents[list(table)].itertuples(index=False, name=None))
    assert rows == sorted([*table.itertuples(index=False, name=None), *table[::2].itertuples(index=False, name=None)])


def test_traits_do_not_depend_on_threads_or_batches():
    traits = {"susceptibility": GAMMA, "infectiousness": GAMMA, "bed_need": GAMMA, "health_weight": GAMMA, "bins": 3}
    scenario = em.load("three-cities", {"traits": traits, "ticks": 4, "scale": 20, "disease.doses": 5})
    alone, together = em.run(scenario, seed=1, threads=2), em.run(scenario, seed=1, threads=1, replications=2)
    pd.testing.assert_frame_equal(alone.counts, together.counts.query("replication == 0"), check_exact=True)


def test_a_scenario_with_traits_survives_being_written_out():
    table = pd.DataFrame({"bed_need": [1.0, 2.0]})
    scenario = em.load("three-cities", {"traits": {"agents": table, "mobility": TWO_KINDS}, "ticks": 3})
    pd.testing.assert_frame_equal(em.run(scenario, seed=1).counts, em.run(scenario.to_dict(), seed=1).counts)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"frailty": {"distribution": "gama", "cv": 1}}, "Did you mean 'gamma'"),
        ({"frailty": {"distribution": "gamma"}}, r"traits\.frailty: a gamma distribution needs cv"),
        ({"frailty": GAMMA | {"low": 1}}, "takes no low"),
        ({"frailty": TWO_KINDS | {"shares": [0.5, 0.6]}}, "sum to 1"),
        (
            {"frailty": GAMMA, "correlations": [{"between": ["frailty", "bed_need"], "value": 0.5}]},
            "have distributions",
        ),
        ({"mobility": GAMMA, "bins": 200}, "past max_rate"),
        ({"agents": pd.DataFrame({"city": ["smal"], "frailty": [1]})}, "Did you mean 'small'"),
        ({"agents": pd.DataFrame({"city": ["small"], "frailty": [1]})}, "no row describes the people of 'focus'"),
        ({"agents": pd.DataFrame({"frailty": [1, -1]})}, "must be 0 or more"),
    ],
)
def test_bad_traits_are_named(traits, message):
    with pytest.raises(em.InputError, match=message):
        em.run(em.load("three-cities", {"traits": traits}))
