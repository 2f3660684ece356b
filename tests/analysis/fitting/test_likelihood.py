"""The likelihood, against sums over a run's own tables and against exact arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from outbreak_data import SPREAD, answer, cases_of, posed, sir, two_towns
from scipy import special, stats

import epimigrate as em
from epimigrate.analysis.fitting.likelihood import resampled
from epimigrate.analysis.fitting.observing.baseline import autoregressive_log_likelihood
from epimigrate.analysis.fitting.observing.reporting import delay_weights, log_chance


@pytest.fixture(scope="module")
def run():
    return em.run(two_towns(), engine="meanfield", flows=True)


def means(data, output, **settings):
    return answer(posed(two_towns(), data, {"y": output}, **settings), [[0.8]] * 2, predicting=True).means[0][0, 0]


@pytest.mark.parametrize("by", [[], ["city"], ["group"], ["city", "group"]])
def test_what_the_data_do_not_name_is_summed_over(run, by):
    data = run.counts.assign(y=run.counts.infected + run.counts.recovered)
    data = data.groupby(["tick", *by], observed=True, as_index=False).y.sum()
    np.testing.assert_allclose(means(data.round(), "infected + recovered"), data.y)


@pytest.mark.parametrize("by", [["origin", "destination"], ["destination", "group"], []])
def test_moves_are_those_of_the_table_of_flows(run, by):
    data = run.flows.groupby(["tick", *by], observed=True, as_index=False).people.sum()
    np.testing.assert_allclose(means(data.assign(y=1), "people"), data.people)


def test_shares_delays_weeks_and_running_totals(run):
    new, recovered = (run.counts.groupby("tick")[name].sum().to_numpy() for name in ("new_infections", "recovered"))
    data = pd.DataFrame({"tick": [7, 14], "y": [5, 9]})
    late = 0.75 * np.r_[0, 0, new[:-2]] + 0.25 * np.r_[0, 0, 0, new[:-3]]
    found = means(data, "new_infections", period=7, share=0.4, delay=2.25)
    np.testing.assert_allclose(found, [0.4 * late[1:8].sum(), 0.4 * late[8:15].sum()])
    totals = pd.DataFrame({"tick": [2, 3, 4, 9], "y": [5, 9, None, 30]})
    np.testing.assert_allclose(means(totals, "recovered", cumulative=True), np.diff(recovered[[2, 3, 9]]))
    np.testing.assert_allclose(means(totals, "new_recovered", cumulative=True), np.diff(recovered[[2, 3, 9]]))
    np.testing.assert_allclose(means(data, "infected", delay=8)[0], 20)  # before the start, as at the start


@given(st.floats(0, 20), st.floats(0, 1))
def test_a_delay_loses_nobody_and_keeps_its_mean(mean, variation):
    weights = delay_weights(np.array([mean, 30]), np.array([mean * variation, 9]), 400)[:, 0]
    assert weights.sum() == pytest.approx(1)
    assert weights @ np.arange(len(weights)) == pytest.approx(mean, rel=1e-3, abs=1e-6)
    assert (
        0
        <= weights @ (np.arange(len(weights)) - mean) ** 2 - 0.99 * (mean * variation) ** 2 + 1e-6
        < 0.26 + 0.011 * mean**2
    )


@given(st.integers(0, 10**6), st.floats(1e-3, 1e6), st.floats(0.01, 1e4))
def test_the_noise_is_scipys(count, mean, size):
    count, mean, size = np.array([count], float), np.array([mean]), np.array([size])
    wanted = stats.nbinom.logpmf(count, size, size / (size + mean))
    assert log_chance(count, mean, size) == pytest.approx(wanted, rel=1e-6, abs=1e-6)
    assert log_chance(count, mean, None) == pytest.approx(stats.poisson.logpmf(count, mean), abs=1e-6)


def exact_log_likelihood(cases, share, people=20, infected=3, spread=0.8, recovery=0.3):
    """Sum over every (susceptible, infected) of a town, tick by tick."""
    chances, each = np.zeros((people + 1, people + 1)), np.arange(people + 1)
    chances[people - infected, infected] = 1
    for count in cases:
        after = np.zeros_like(chances)
        for s, i in zip(*np.nonzero(chances), strict=True):
            seen = 1.0 if np.isnan(count) else stats.poisson.pmf(count, share * each[: s + 1])
            falling_ill = stats.binom.pmf(each[: s + 1], s, spread * i / people) * seen
            staying_ill = stats.binom.pmf(each[: i + 1], i, 1 - recovery)
            for new, chance in enumerate(falling_ill):
                after[s - new, new : new + i + 1] += chances[s, i] * chance * staying_ill
        chances = after
    return np.log(chances.sum())


def test_the_filter_is_unbiased_for_a_town_of_20():
    cases = [1, 3, np.nan, 4, 1, 0, 1, 0]
    problem = posed(sir(20, 3), pd.DataFrame({"tick": range(1, 9), "cases": cases}), share=0.8)
    ratios = np.exp(answer(problem, [[0.8]] * 1000, particles=100).log_likelihood - exact_log_likelihood(cases, 0.8))
    error = ratios.std() / len(ratios) ** 0.5
    assert error < 0.01
    assert abs(ratios.mean() - 1) < 3.3 * error  # fails by chance once in 1,000


def test_the_filter_carries_each_particles_delayed_and_unfinished_counts():
    """Weighting whole runs, with no resampling, gives the same likelihood."""
    scenario, cases = sir(60, 3, ticks=9), np.array([4, 14, 15])
    new = (
        em.run(scenario, engine="counts", replications=20_000, seed=5).counts.new_infections.to_numpy().reshape(-1, 10)
    )
    late = np.pad(new, [(0, 0), (1, 0)])[:, 1:10].reshape(-1, 3, 3).sum(axis=2)
    plain = special.logsumexp(stats.poisson.logpmf(cases, late).sum(axis=1)) - np.log(len(late))
    problem = posed(scenario, pd.DataFrame({"tick": [3, 6, 9], "cases": cases}), period=3, delay=1)
    filtered = answer(problem, [[0.8]] * 20, particles=1000).log_likelihood
    assert filtered.mean() == pytest.approx(plain, abs=0.05)  # about 4 standard errors


@pytest.mark.parametrize("particles", [0, 20])
def test_a_point_does_not_depend_on_its_batch(particles):
    free = {SPREAD: (0, 1), "cities.town.infected": (-50, 50), "observation.cases.delay": (0, 9)}
    problem = posed(sir(), cases_of(sir()), free=free, noise="negative-binomial", delay_sd=1)
    values = np.array([[0.8, 20, 0.5, 9], [0.7, 9.5, 0.1, 3], [0.8, -5, 0.2, 9], [0.9, 30, 8, 5]])
    whole = answer(problem, values, particles=particles).log_likelihood
    for rows in ([0, 1], [1, 3], [2, 0]):
        part = answer(problem, values[rows], particles=particles, serials=np.array(rows)).log_likelihood
        assert part.tolist() == whole[rows].tolist()
    assert np.isfinite(whole).tolist() == [True, True, False, True]


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30).filter(any), st.floats(0, 1, exclude_max=True))
def test_a_particle_has_its_share_of_children_to_within_one(weights, offset):
    with np.errstate(divide="ignore"):
        _, parents = resampled(np.log([weights, np.zeros(len(weights))]), np.array([offset, 0.5]))
    children = np.bincount(parents, minlength=2 * len(weights)).reshape(2, -1)
    assert abs(children[0] - len(weights) * np.array(weights) / sum(weights)).max() <= 1 + 1e-9
    assert children.sum(axis=1).tolist() == [len(weights)] * 2


def test_the_baseline_finds_its_own_process():
    random, counts, truth = np.random.default_rng(1), [10], stats.nbinom.logpmf(10, 8, 8 / 19)
    for _ in range(299):
        chance = 8 / (8 + 4 + 0.7 * counts[-1])
        counts.append(random.negative_binomial(8, chance))
        truth += stats.nbinom.logpmf(counts[-1], 8, chance)
    (stream,) = posed(sir(ticks=300), pd.DataFrame({"tick": range(1, 301), "cases": counts})).streams
    assert 0 < 2 * (autoregressive_log_likelihood(stream) - truth) < stats.chi2.isf(0.001, 3)
