"""Disease `sis` under the natural rates."""

import numpy as np
import pytest
from helpers import paths

import epimigrate as em

RATES = np.array([[0, 0.1, 0.05], [0.02, 0, 0], [0.2, 0.1, 0]])
CITIES = [
    {"name": "a", "population": 5000, "infected": 500, "transmission": 0.6},
    {"name": "b", "population": 3000},
    {"name": "c", "population": 0, "recovery": 0.1},
]
BASE = {
    "ticks": 12,
    "disease": {"kind": "sis", "transmission": 0.4, "recovery": 0.25},
    "migration": {"natural_rate": RATES},
    "cities": CITIES,
}
GROUPS = [{"name": "frail", "share": 0.3, "susceptibility": 1.5, "infectiousness": 0.5}, {"name": "rest"}]
TRAITS = {name: {"distribution": "gamma", "cv": 0.5} for name in ("susceptibility", "infectiousness", "mobility")}


def test_infection_follows_the_prevalence_before_moving():
    moves = RATES + np.diag(1 - RATES.sum(axis=1))
    healthy, sick, expected = np.array([4500.0, 3000, 0]), np.array([500.0, 0, 0]), []
    for _ in range(12):
        risk = np.array([0.6, 0.4, 0.4]) * sick / np.maximum(healthy + sick, 1e-9)
        healthy, sick = healthy @ moves, sick @ moves
        change = risk * healthy - np.array([0.25, 0.25, 0.1]) * sick
        healthy, sick = healthy - change, sick + change
        expected.append(sick)
    np.testing.assert_allclose(paths(em.run(BASE, engine="meanfield"), "infected")[0, 1:], expected)


@pytest.mark.parametrize(
    ("engine", "changes"),
    [("meanfield", {"groups": GROUPS}), ("counts", {"groups": GROUPS}), ("agents", {"traits": TRAITS | {"bins": 2}})],
)
def test_groups_traits_and_imported_cases_meet_the_equations(engine, changes):
    """A correct model fails for 0.1% of seeds."""
    scenario = em.load(BASE, changes | {"disease.imported": 3})
    assert em.validate(scenario, engine=engine, replications=10, seed=1).passed


def test_validate_notices_another_transmission():
    assert not em.validate(BASE, against=em.load(BASE, {"disease.transmission": 0.45}), seed=1).passed


def test_imported_cases_start_an_outbreak():
    scenario = em.load(BASE, {"cities.a.infected": 0, "cities.b.imported": 4, "scale": 2})
    assert paths(em.run(scenario, seed=1), "new_infections")[0, 1].tolist() == [0, 8, 0]


def test_a_chance_above_one_is_clipped_and_reported():
    result = em.run(em.load(BASE, {"cities.a.transmission": 20}), seed=1)
    assert "chance of infection was held" in str(result.summary())


def test_welfare_prices_sickness_when_asked():
    assert "welfare" not in em.run(BASE, engine="meanfield").counts
    scenario = em.load(BASE, {"preferences": {"endowment": 4, "sickness_cost": 3, "risk_aversion": 0.5}})
    rows = em.run(scenario, engine="meanfield").counts.query("tick > 0")
    np.testing.assert_allclose(rows.welfare, 4 * (rows.susceptible + rows.infected) - 3 * rows.infected)
