"""The searches for each city's strongest destinations give what trying every pair does."""

import numpy as np
import pytest

from epimigrate.scenarios import destinations


def cities(seed, size):
    random = np.random.default_rng(seed)
    spread = [3.0, 0.01, 1e-5][seed % 3]  # the globe, a region, and all within a kilometre
    places = random.normal([1, 0, 0], spread, (size, 3))
    people = np.round(random.pareto(1.0, size) * 3) * 100  # with ties, and empty cities
    return people, places / np.linalg.norm(places, axis=1, keepdims=True)


def by_every_pair(people, places, pull_of, kept):
    km = np.maximum(2 * 6371 * np.arcsin(np.linalg.norm(places[:, None] - places, axis=2) / 2), 1)
    others = people * (1 - np.eye(len(people)))
    pulls = np.array([pull_of(people[origin], others[origin], km[origin]) for origin in np.flatnonzero(people)])
    best = np.argsort(-pulls, axis=1, kind="stable")[:, :kept]
    return best, np.take_along_axis(pulls, best, axis=1)


def radiation(own, others, km):
    nearer = (km[:, None] > km) @ others
    return others / ((own + nearer) * (own + others + nearer))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("decay", [0.0, 1.5, 2.0, None])
def test_the_search_is_exact(seed, decay):
    people, places = cities(seed, 400)
    if decay is None:
        found, pull_of = destinations.strongest_by_radiation(people, places, 5), radiation
    else:
        found, pull_of = destinations.strongest_by_gravity(people, places, decay, 5), lambda _, n, km: n / km**decay
    best, pulls = by_every_pair(people, places, pull_of, 5)
    np.testing.assert_array_equal(found[0][people > 0], best)
    np.testing.assert_allclose(found[1][people > 0], pulls, rtol=1e-12)


def test_sampled_destinations_follow_population():
    people = 200 + 900_000 // np.arange(1.0, 2001)
    chosen, weights = destinations.sampled_by_size(people, 30)
    assert weights.all()
    expected = 30 * people * ((1 / (people.sum() - people)).sum() - 1 / (people.sum() - people))
    np.testing.assert_allclose(np.bincount(chosen.ravel()), expected, rtol=0.02, atol=8)
