"""The generator. Each statistical assertion has a false-alarm rate of about 1e-5 or less."""

import numba
import numpy as np
import pytest
from scipy import stats

from epimigrate.kernels.random.binomial import binomial, log_mass, mass_ratio, normal_log_mass
from epimigrate.kernels.random.counters import agent_draw, stream_keys

DRAWS = 400_000
Z = 4.5


@numba.njit
def agent_draws(key, count):
    draws = np.empty(count)
    for agent in range(count):
        draws[agent] = agent_draw(key, agent)
    return draws


@numba.njit
def binomials(key, count, trials, chance):
    draws = np.empty(count, np.int64)
    for slot in range(count):
        draws[slot] = binomial(key, slot, trials, chance)
    return draws


def key(seed=1, replication=0, tick=1, decision=0):
    return stream_keys(seed, np.array([replication]), tick, decision)[0]


def assert_independent(first, second):
    assert abs(np.corrcoef(first, second)[0, 1]) < Z / np.sqrt(len(first))
    assert stats.chisquare(np.histogram2d(first, second, 16, [[0, 1]] * 2)[0].ravel()).pvalue > 1e-5


@pytest.mark.parametrize("part", ["seed", "replication", "tick", "decision"])
def test_neighbouring_streams_are_independent(part):
    assert_independent(agent_draws(key(**{part: 1}), DRAWS), agent_draws(key(**{part: 2}), DRAWS))


@pytest.mark.parametrize("lag", [1, 2, 7, 8, 64, 4096])
def test_neighbouring_agents_are_independent(lag):
    draws = agent_draws(key(), DRAWS)
    assert_independent(draws[:-lag], draws[lag:])


def test_one_agents_draws_are_independent_over_ticks():
    draws = np.array([agent_draw(key(tick=tick), 0) for tick in range(20_000)])
    assert_independent(draws[:-1], draws[1:])


def test_no_two_streams_share_a_key():
    keys = [stream_keys(seed, np.arange(20), tick, decision) for seed, tick, decision in np.ndindex(20, 20, 5)]
    assert len(np.unique(keys)) == 20 * 20 * 20 * 5


@pytest.mark.parametrize("skipped_bits", [0, 8, 30, 40])
def test_low_bits_are_uniform_so_that_tiny_chances_are_honoured(skipped_bits):
    draws = agent_draws(key(), DRAWS)
    digits = (draws * 2.0**skipped_bits % 1 * 256).astype(int)
    assert stats.chisquare(np.bincount(digits, minlength=256)).pvalue > 1e-5


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (12, 0.5), (20, 0.5), (40, 0.97), (101, 0.1), (5000, 0.4), (10**9, 1e-9), (10**10, 0.7), (10**14, 0.2)],
)
def test_binomial_has_the_right_distribution(trials, chance):
    law = stats.binom(trials, chance)
    cuts = np.unique(np.floor(law.mean() + law.std() * np.linspace(-3.5, 3.5, 50)))
    cuts = cuts[(law.cdf(cuts) > 1e-4) & (law.sf(cuts) > 1e-4)]
    observed = np.bincount(np.searchsorted(cuts, binomials(key(), DRAWS, trials, chance)), minlength=len(cuts) + 1)
    assert stats.chisquare(observed, DRAWS * np.diff([0, *law.cdf(cuts), 1])).pvalue > 1e-5


def test_the_binomials_quick_estimate_stays_within_its_bound():
    random = np.random.default_rng(0)
    for mean, chance in zip(10 ** random.uniform(1, 4, 300), random.uniform(0.001, 0.5, 300), strict=True):
        n = np.ceil(mean / chance)
        ks = np.unique(np.clip(np.round(mean + np.sqrt(mean) * np.linspace(-8, 8, 120)), 0, n))
        exact = stats.binom.logpmf(ks, n, chance) - stats.binom.logpmf(np.floor((n + 1) * chance), n, chance)
        estimate, error = np.array([normal_log_mass(n, chance, k) for k in ks]).T
        np.testing.assert_allclose([log_mass(n, chance, k) for k in ks], exact, atol=1e-6)
        assert (abs(exact - estimate) <= error + 1e-9).all()


@pytest.mark.parametrize(("n", "chance", "low"), [(20.0, 0.5, 0.0), (2e4, 0.002, 40.0), (1e15, 0.5, 5e14)])
def test_a_product_gives_the_ratio_of_masses(n, chance, low):
    highs = low + np.arange(16)
    above, below = np.array([mass_ratio(n, chance, low, high) for high in highs]).T
    exact = stats.binom.pmf(highs, n, chance) / stats.binom.pmf(low, n, chance)
    np.testing.assert_allclose(above / below, exact, rtol=1e-6)
