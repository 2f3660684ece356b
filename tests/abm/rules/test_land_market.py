"""The land market's kernels and steady states, against the Bellman equations solved by brute force."""

import numpy as np
import pytest
from helpers import needs_shared, paths, reference
from hypothesis import given
from hypothesis import strategies as st

import epimigrate as em
from epimigrate.analysis.equilibria.sorting_economy import clearing_burden, crossing_cost, read_economy
from epimigrate.analysis.equilibria.sorting_states import find_states
from epimigrate.analysis.papers.sorting.example import drawn_economies
from epimigrate.analysis.validation.equations.sorting import Terms, largest_regret
from epimigrate.kernels.land.market import clear_stationary
from epimigrate.rules.land import search
from epimigrate.rules.land.market import Outlook, market_terms

FORESIGHT = {"migration.expectations": "perfect-foresight"}
shares = st.floats(0.01, 0.99)
pairs = st.tuples(shares, shares)


def two_cities(transmission, recovery, cost, discount):
    changes = {"migration.cost": cost, "migration.discount": discount}
    for city, values in enumerate(zip(transmission, np.broadcast_to(recovery, 2), strict=True)):
        changes |= {f"cities.{city}.transmission": values[0], f"cities.{city}.recovery": values[1]}
    return em.load("sorting", changes)


@given(pairs, pairs, pairs, pairs, shares)
def test_the_stationary_market_solves_the_bellman_equations(transmission, recovery, costs, prevalence, discount):
    scenario = two_cities(transmission, recovery, [[0, costs[0] ** 3], [costs[1] ** 3, 0]], discount)
    prevalence = np.array(prevalence) + 1e-4 * np.pi  # so that the two sides are never equally many
    swaps, burdens = clear_stationary(market_terms(scenario, scenario.parameters), prevalence[None])
    economy = read_economy(scenario)
    assert swaps[0] == np.sign(economy.swaps(prevalence))
    assert burdens[0] == pytest.approx(clearing_burden(economy, prevalence), abs=1e-9)


def test_thresholds_from_the_bellman_equations_equal_the_closed_forms():
    for economy in drawn_economies()[:8]:
        for prevalence, sink in (economy.sorted_state(0), 0), (economy.sorted_state(1), 1), (economy.endemic, 0):
            assert crossing_cost(economy, prevalence, sink) == pytest.approx(economy.threshold(prevalence, sink), 1e-8)


@needs_shared
def test_the_reference_thresholds():
    states, expected = em.sorting_steady_states("sorting"), reference()["computed"]["sorting"]
    found = states.m_star, states.m_prime, states.m_unsorted
    keys = "m_star", "m_prime", "threshold_from_no_migration_state"
    assert found == pytest.approx([expected[key] for key in keys], abs=5e-7)


@pytest.mark.parametrize(
    ("cost", "stable"),
    [(0.1, ["hill", "marsh"]), (0.22, ["hill", "marsh", ""]), (0.3, ["marsh", ""]), (0.6, [""])],
)
def test_the_stable_states_by_sink_in_order_of_welfare(cost, stable):
    table = em.sorting_steady_states(em.load("sorting", {"migration.cost": cost})).table
    assert table[table.stable].sink.tolist() == stable


@pytest.mark.parametrize("expectations", ["stationary", "perfect-foresight"])
@pytest.mark.parametrize(("cost", "kind"), [(0.1, "sorted"), (0.3, "unsorted")])
def test_runs_end_at_a_steady_state_with_its_rent_and_welfare(expectations, cost, kind):
    changes = {"migration.cost": cost, "migration.expectations": expectations, "preferences.risk_aversion": 1}
    scenario = em.load("sorting", changes)
    result, table = em.run(scenario, engine="meanfield"), em.sorting_steady_states(scenario).table
    state = table[(table.kind == kind) & (table.sink != "hill")].iloc[0]
    assert paths(result, "infected")[0, -1] / 1e5 == pytest.approx([state.prevalence_marsh, state.prevalence_hill])
    assert paths(result, "rent")[0, -1] == pytest.approx([state.rent_marsh, state.rent_hill])
    assert paths(result, "welfare")[0, -1].sum() / 2e5 == pytest.approx(state.welfare)


@given(pairs, shares, shares)
def test_every_steady_state_is_at_rest_and_the_stable_ones_attract(transmission, recovery, cost):
    economy = read_economy(two_cities(transmission, recovery**2, cost**2, 0.9))
    for state in find_states(economy):
        sick = state.prevalence + state.swaps * np.array([1, -1]) * (-1 if state.sink else 1)
        after = (1 - economy.recovery) * sick + economy.transmission * state.prevalence * (1 - sick)
        np.testing.assert_allclose(after, state.prevalence, atol=1e-9)
        if state.stable:
            nudged = state.prevalence + 1e-6
            for _ in range(200):
                nudged = economy.step(nudged)
            assert np.abs(nudged - state.prevalence).max() < 1e-4


def regret_of_solution(scenario, start):
    outlook = Outlook(scenario)
    plans, start = np.full((1, outlook.horizon), np.nan), np.array([start])
    assert np.isfinite(search.find_plans(outlook.ahead(1, scenario.parameters), start, plans)).all()
    return largest_regret([Terms(scenario, scenario.parameters)] * (outlook.horizon + 1), start, plans), plans[0]


def test_foreseen_paths_meet_the_papers_inequalities():
    generator = np.random.default_rng(1)
    for economy in drawn_economies()[:15]:
        start = generator.uniform(0, 0.5, 2)
        cost = abs(economy.threshold(start, 0)) * generator.uniform(0.8, 1.1)
        assert regret_of_solution(two_cities(economy.transmission, economy.recovery, cost, 0.9), start)[0] < 1e-8


def test_a_slow_drift_across_the_threshold_gives_a_run_of_partial_swaps():
    scenario = two_cities([0.21785, 0.19578], 0.15705, 0.156, 0.99)
    regret, plan = regret_of_solution(scenario, [0.32563, 0.28126])
    assert regret < 1e-8
    assert ((plan > 1e-9) & (plan < 1)).sum() >= 3


def test_a_first_swap_that_changes_every_later_one():
    scenario = two_cities([0.945762, 0.8659], 0.799402, 0.00726213, 0.743764)
    assert regret_of_solution(scenario, [0.35471, 0.3616])[0] < 1e-8


def test_solving_anew_each_tick_follows_the_first_plan():
    scenario = em.load("sorting", FORESIGHT | {"migration.cost": 0.177, "ticks": 12})
    plan, result = regret_of_solution(scenario, [0.4, 0.25])[1], em.run(scenario, engine="meanfield", flows=True)
    left = result.flows.query("state == 'infected'").people.to_numpy() / paths(result, "infected")[0, :-1, 1]
    assert 0 < plan[0] < 1
    np.testing.assert_allclose(left, plan[:12], atol=1e-6)


def test_a_search_that_fails_raises(monkeypatch):
    monkeypatch.setattr(search, "_TOLERANCE", -1.0)
    monkeypatch.setattr(search, "_RELAXING_STEPS", 1)
    monkeypatch.setattr(search, "_DAMPINGS", ((0.01, 1),))
    with pytest.raises(em.SolverError, match="no perfect-foresight path at tick 1"):
        em.run(em.load("sorting", FORESIGHT), engine="meanfield")
