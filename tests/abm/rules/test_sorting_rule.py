"""Rule `sorting` in the engines."""

import numpy as np
import pytest
from helpers import SHARED, needs_shared, paths, reference

import epimigrate as em
from epimigrate.rules.land.rule import Sorting

ENGINES = ("agents", "counts", "meanfield")
EXPECTATIONS = ("stationary", "perfect-foresight")
M_STAR = (1 / (1 - 0.9 * 0.7) - 1 / (1 - 0.9 * 0.5)) / 2


def scenario(cost=0.1, expectations="stationary", **others):
    changes = {key.replace("__", "."): value for key, value in others.items()}
    return em.load("sorting", {"migration.cost": cost, "migration.expectations": expectations, **changes})


def exact(loaded, **options):
    return em.run(loaded, engine="meanfield", **options)


@needs_shared
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cost", [0.1, 0.6])
def test_the_shared_scenario_ends_at_the_reference_prevalences(engine, cost):
    loaded = em.load(SHARED / "scenarios" / "sorting.toml", {"migration.cost": cost})
    final = paths(em.run(loaded, engine=engine, seed=1), "infected")[0, -1] / 100_000
    expected = reference()["computed"]["sorting"]["final_prevalence"][f"cost {cost}"]
    np.testing.assert_allclose(final, expected, atol=1e-9 if engine == "meanfield" else 0.015)  # over 5 SD


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("expectations", EXPECTATIONS)
@pytest.mark.parametrize(("factor", "final"), [(0.97, 0.0), (1.03, 0.25)])
def test_m_star_divides_outbreaks_that_are_sorted_away_from_those_that_stay(engine, expectations, factor, final):
    """The marsh's own noise moves the threshold by 0.45% (1 SD) at this size."""
    loaded = scenario(factor * M_STAR, expectations, cities__hill__infected=200, ticks=130)
    result = em.run(loaded, engine=engine, replications=2, seed=1)
    sick = paths(result, "infected")
    np.testing.assert_allclose(sick[:, -1, 1] / 100_000, final, atol=0.015 if final else 1e-12)
    np.testing.assert_allclose(sick + paths(result, "susceptible"), 100_000, rtol=1e-13)


@pytest.mark.parametrize("engine", ["agents", "counts"])
@pytest.mark.parametrize("expectations", EXPECTATIONS)
@pytest.mark.parametrize(("marsh", "hill"), [(40, 25), (90, 70), (5, 60), (101, 101)])
def test_sizes_never_change_in_small_cities(engine, expectations, marsh, hill):
    cities = {"cities__population": 101, "cities__marsh__infected": marsh, "cities__hill__infected": hill}
    result = em.run(scenario(0.12, expectations, ticks=10, **cities), engine=engine, replications=3, seed=2)
    assert (result.counts.susceptible + result.counts.infected == 101).all()


def test_the_scarcer_side_all_move():
    np.testing.assert_allclose(em.rates("sorting").rate, [25 / 60, 0, 0, 1])
    crowded = scenario(0.01, cities__marsh__infected=90_000, cities__hill__infected=40_000)
    np.testing.assert_allclose(em.rates(crowded).rate, [1, 0, 0, 0.25])


def test_the_order_of_the_cities_does_not_matter():
    for expectations in EXPECTATIONS:
        written = scenario(0.175, expectations, ticks=20).to_dict()
        one, other = exact(written), exact(written | {"cities": written["cities"][::-1]})
        for column in ("infected", "rent", "welfare"):
            np.testing.assert_allclose(paths(one, column), paths(other, column)[..., ::-1], rtol=1e-7)


@pytest.mark.parametrize(
    ("risk_aversion", "utility"), [(0, lambda c: c), (0.5, lambda c: 2 * c**0.5), (1, np.log), (2, lambda c: -1 / c)]
)
def test_rent_and_welfare_follow_the_utility(risk_aversion, utility):
    result = exact(scenario(preferences__risk_aversion=risk_aversion), flows=True)
    rent, sick = paths(result, "rent")[0], paths(result, "infected")[0]
    assert not rent[:, 0].any()
    assert utility(10) - utility(10 - rent[-1, 1]) == pytest.approx(0.9 * 0.2 / 0.55 - 0.1 * 0.1)
    expected = 100_000 * utility(10 - rent[1:]).sum() - sick[1:].sum() - 0.1 * result.flows.people.sum()
    assert result.outcomes.welfare[0] == pytest.approx(expected)
    np.testing.assert_array_equal(sick, paths(exact("sorting"), "infected")[0])


def test_a_subsidy_for_a_few_ticks_sorts_the_cities_for_good():
    subsidy = [{"start": 20, "end": 22, "set": {"cost": 0}}]
    for expectations in EXPECTATIONS:
        sick = paths(exact(scenario(0.3, expectations, interventions=subsidy)), "infected")[0, :, 1]
        assert sick[19] == pytest.approx(25_000)
        assert sick[-1] < 1e-6


def test_only_perfect_foresight_prices_a_coming_intervention():
    drainage = [{"start": 10, "cities": "marsh", "set": {"transmission": 0.41}}]
    rents = {
        kind: paths(exact(scenario(0.3, kind, interventions=drainage, ticks=12)), "rent")[0, :, 1]
        for kind in EXPECTATIONS
    }
    assert rents["stationary"][9] == pytest.approx(rents["stationary"][1])
    assert abs(rents["perfect-foresight"][9] - rents["perfect-foresight"][1]) > 1e-3


@pytest.mark.parametrize("cost", [0, [[0, 0], [0.3, 0]]])
def test_a_cost_of_zero_is_still_a_route(cost):
    assert em.rates(scenario(cost)).rate.max() == 1


def test_scale_changes_no_prevalence_or_rent():
    small, large = (exact(scenario(ticks=10, scale=scale, disease__imported=50)) for scale in (0.01, 1000))
    np.testing.assert_allclose(paths(small, "infected") * 1e5, paths(large, "infected"))
    np.testing.assert_allclose(paths(small, "rent"), paths(large, "rent"))


def test_a_replication_does_not_depend_on_its_batch():
    trigger = [{"trigger": {"measure": "infected", "above": 0.41}, "scale": {"cost": 0.5}}]
    loaded = scenario(0.2, "perfect-foresight", scale=0.01, ticks=15, interventions=trigger)
    one, other = (em.run(loaded, engine="counts", replications=6, seed=3, threads=n).counts for n in (1, 3))
    assert one.equals(other)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("expectations", EXPECTATIONS)
def test_validate_passes(engine, expectations):
    """A correct model fails for 0.1% of seeds."""
    interventions = [
        {"start": 4, "end": 5, "states": "infected", "set": {"cost": 5}},
        {"trigger": {"measure": "infected", "above": 0.45}, "scale": {"transmission": 0.9}},
    ]
    loaded = scenario(0.16, expectations, scale=0.1, ticks=7, disease__imported=100, interventions=interventions)
    assert em.validate(loaded, engine=engine, replications=3, seed=1).passed


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
@pytest.mark.parametrize(
    "other", [{"cost": 0.2}, {"disease__recovery": 0.29}, {"cost": 0.175, "expectations": "perfect-foresight"}]
)
def test_validate_fails_against_other_equations(engine, other):
    assert not em.validate(
        scenario(0.17, ticks=10), against=scenario(**{"cost": 0.17} | other), engine=engine, seed=1
    ).passed


def test_validate_refuses_a_foreseen_path_that_is_no_equilibrium(monkeypatch):
    monkeypatch.setattr(Sorting, "_clear", lambda _, now, prevalence: (np.ones((len(prevalence), 50)), np.zeros(1)))
    outcome = em.validate(scenario(0.175, "perfect-foresight", ticks=2), engine="meanfield")
    assert not outcome.passed
    assert "no equilibrium" in str(outcome)


def test_the_summary_and_the_figure(tmp_path):
    result = em.run(scenario(ticks=10), engine="counts", replications=3, seed=1, out=tmp_path / "run")
    assert {"rent", "welfare"} <= set(result.counts)
    assert "Welfare" in str(result.summary())
    assert len(result.plot().axes) >= 2
