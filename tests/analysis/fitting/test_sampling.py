"""Priors and the sampler, on densities whose answers are known."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from epimigrate.analysis.fitting import findings
from epimigrate.analysis.fitting.sampling import search
from epimigrate.analysis.fitting.sampling.ensemble import Ensemble
from epimigrate.analysis.fitting.sampling.priors import parse_prior, values_at

PRIORS = {
    "-1:3": 1,
    "log-uniform(1, 100)": 99 / np.log(100),
    "normal(0, 2):0:inf": 2 * (2 / np.pi) ** 0.5,
    "normal(0, 1):9:": stats.truncnorm(9, np.inf).mean(),
    "LogNormal(1, 0.5)": np.exp(1.125),
    "gamma(3, 2)": 1.5,
    "inverse-gamma(6, 10)": 2,
    "exponential(5)": 0.2,
    "beta(2, 6)": 0.25,
}


@pytest.mark.parametrize(("text", "mean"), PRIORS.items())
def test_a_prior_has_the_textbook_mean_and_its_parts_agree(text, mean):
    prior, scores = parse_prior("key", text), np.linspace(-6, 6, 4001)
    values = prior.value_at(scores)
    density = np.exp(prior.log_density(values))
    np.testing.assert_allclose(prior.score_of(values), scores, atol=1e-5)
    assert integrate.trapezoid(density, values) == pytest.approx(1, rel=1e-4)
    assert integrate.trapezoid(density * values, values) == pytest.approx(mean, rel=1e-4)
    assert parse_prior("key", prior.text).text == prior.text


def sampled(log_likelihood, ranges, seed=1):
    priors, random = [parse_prior("key", each) for each in ranges], np.random.default_rng(seed)

    def height(scores):
        return log_likelihood(values_at(priors, scores)) - (scores**2).sum(axis=1) / 2

    scores = search.scatter(len(priors), random)
    peaks, _ = search.find_peaks(height, scores, height(scores), random)
    ensemble = Ensemble(
        priors, log_likelihood, values_at(priors, search.spread_around(height, peaks, 128, random)), random
    )
    for _ in range(12):
        ensemble.advance(ensemble.next_round())
        ensemble.anneal_if_needed(lambda: True)
        if ensemble.diagnose().passed(1024).all():
            return priors, ensemble.kept()[0].reshape(-1, len(priors))
    raise AssertionError(ensemble.diagnose())


# With 1,000 effective draws, each tolerance below is at least 4 standard errors.
def test_two_narrow_peaks_get_their_weights():
    def peaks(x):
        parts = [np.log(share) + stats.norm.logpdf(x, at, 0.02).sum(axis=1) for share, at in ((0.3, 2), (0.7, 7))]
        return special.logsumexp(parts, axis=0)

    _, draws = sampled(peaks, [(0, 10), (0, 10)])
    assert (draws[:, 0] < 5).mean() == pytest.approx(0.3, abs=0.06)


def test_a_thin_curved_ridge_is_covered_and_named():
    def ridge(x):
        return -(((x[:, 0] * x[:, 1] - 1) / 0.001) ** 2) / 2 - 20 * x[:, 2]

    priors, draws = sampled(ridge, [(0.1, 10), (0.1, 10), (0, 1), (0, 1)])
    assert np.log10(draws[:, 0]).std() == pytest.approx(2 / 12**0.5, rel=0.08)  # even in logs
    assert draws[:, 2].mean() == pytest.approx(0.05, rel=0.13)
    found = findings.examine("abcd", priors, draws)
    assert (found["together"], found["unpinned"][-1], found["pressing"]["c"]) == ([["a", "b"]], "d", "lower bound")
    assert "c" not in found["unpinned"]


def test_a_ridge_that_no_scale_straightens_is_followed_to_its_ends():
    def ridge(x):
        return -(((x[:, 1] - x[:, 0] ** 2) / 0.02) ** 2) / 2 - (x[:, 0] - 3) ** 2 / 2

    _, draws = sampled(ridge, [(-2, 10), (-10, 100)])
    assert (draws[:, 0].mean(), draws[:, 0].std()) == pytest.approx((3, 1), abs=0.13)


def test_an_unbiased_noisy_likelihood_gives_the_exact_posterior():
    """The noise grows with x, so a sampler that drew a walker's estimate afresh would lean to one side."""
    random, priors = np.random.default_rng(2), [parse_prior("key", (-10, 10))]

    def noisy(x):
        spread = 1.2 * special.expit(2 * x[:, 0])
        return -(x[:, 0] ** 2) / 2 + random.normal(-(spread**2) / 2, spread)

    ensemble = Ensemble(priors, noisy, random.normal(size=(128, 1)), random)
    for _ in range(3):
        ensemble.advance(50)
    draws = ensemble.kept()[0]
    assert (draws.mean(), draws.std()) == pytest.approx((0, 1), abs=0.07)


def test_walkers_that_cannot_move_do_not_pass():
    starts = np.random.default_rng(1).random((128, 1))
    stuck = Ensemble(
        [parse_prior("key", (0, 1))],
        lambda x: np.where(np.isin(x[:, 0], starts), 0, -np.inf),
        starts,
        np.random.default_rng(1),
    )
    stuck.advance(200)
    assert not stuck.diagnose().passed(1024).any()
