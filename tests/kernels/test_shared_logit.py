"""Logit choice with an exponential for each city gives what one for each route gives."""

import numpy as np
import pytest

from epimigrate.kernels.choice.rates import LOGIT, Choice, Menu, choose
from epimigrate.kernels.choice.shared_logit import choose_by_appeal, fill_appeal

PLACES, CITIES = 9, 4


def random_menu(random):
    """Some places have no routes, some routes are closed, and at one origin everyone leaves."""
    first = np.cumsum([0, 3, *random.integers(0, 4, PLACES - 1)]).astype(np.uint32)
    natural = random.uniform(0, 0.3, (2, first[-1])) * (random.random((2, first[-1])) < 0.7)
    natural[0, :3] = 0.5, 0.25, 0.25
    ease = np.repeat(random.uniform(0.2, 20, (2, 1)), first[-1], axis=1)
    limits = random.choice([0, 0.1, 1], (2, PLACES))
    return Menu(LOGIT, True, first, random.integers(0, PLACES, first[-1]).astype(np.uint32), natural, ease, limits)


@pytest.mark.parametrize("seed", range(20))
def test_rates_and_slopes_are_those_of_the_plain_form(seed):
    random = np.random.default_rng(seed)
    menu, values, city_of = random_menu(random), random.normal(size=(2, CITIES)), random.integers(0, CITIES, PLACES)
    plain, shared = (Choice(*np.empty((2, *menu.natural.shape)), np.empty((2, PLACES))) for _ in range(2))
    choose(menu, np.ascontiguousarray(0.5 * values[:, city_of]), plain)
    appeal = np.empty_like(values)
    assert fill_appeal(menu, values, 0.5, appeal)
    choose_by_appeal(menu, city_of, appeal, shared)
    for expected, found in zip(plain, shared, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_it_declines_values_far_apart_and_dispersions_that_differ():
    menu, values = random_menu(np.random.default_rng(0)), np.arange(2.0 * CITIES).reshape(2, CITIES)
    assert not fill_appeal(menu, 1e4 * values, 1.0, values.copy())
    menu.ease[1, 3:] *= 2
    assert not fill_appeal(menu, values, 1.0, values.copy())
