"""The planner against reference values, a general optimiser, and the paper's dense system."""

import numpy as np
import pytest
from helpers import command, needs_shared, paths, rate_matrix, reference
from plain_planner import PlainProblem, random_scenario

import epimigrate as em
from epimigrate.analysis.papers.hospital.setups import table_4_case
from epimigrate.analysis.papers.hospital.table_3 import dense_rates, dense_system

PLANNER = {"migration.rule": "planner"}
AGES = [{"name": "young", "frailty": 0.2, "mobility": 1.3}, {"name": "old", "share": 0.2, "frailty": 4, "bed_need": 3}]


def welfare(scenario, overrides=None):
    return em.run(em.load(scenario, overrides), engine="meanfield").outcomes["welfare"][0]


@needs_shared
def test_reference_rates_and_welfare():
    computed, scenario = reference()["computed"], em.load("three-cities-paper", PLANNER)
    for state, expected in computed["three-cities-paper"]["planner"]["rates"].items():
        assert np.round(rate_matrix(em.rates(scenario), state, scenario.cities), 5).tolist() == expected
    assert round(welfare(scenario), 2) == computed["three-cities-paper"]["planner"]["welfare"]
    assert welfare("three-cities", PLANNER | {"ticks": 1}) >= computed["three-cities"]["planner"]["welfare_at_least"]
    bounded = welfare(table_4_case("I", "planner"), {"equations": "bounded"})
    assert bounded >= computed["table 4 case I, bounded"]["planner"]["welfare_at_least"]


# The later problems have their best optimum where doses run out, or at an unlikely split of the cities.
@pytest.mark.parametrize("seed", [*range(5), 146, 5074, 5106, 5766, 6488, 7360, 7388, 8720, 11986])
def test_reaches_the_gain_of_a_general_optimiser(seed):
    problem = PlainProblem(random_scenario(seed, extras=seed % 2 == 0))
    free = problem.welfare(problem.rates_of("laissez-faire"))
    assert problem.welfare(problem.rates_of("planner")) - free >= 0.99 * (problem.best_of_many(12, seed) - free)


@pytest.mark.parametrize("seed", range(100, 120))
def test_is_a_feasible_local_optimum_of_the_reported_welfare(seed):
    problem = PlainProblem(random_scenario(seed))
    rates = problem.rates_of("planner")
    value = problem.welfare(rates)
    assert problem.excess(rates) <= 1e-12
    assert value == pytest.approx(welfare(problem.scenario), rel=1e-10)
    assert value >= problem.welfare(problem.rates_of("laissez-faire"))
    corners = np.random.default_rng(seed).random((200, *rates.shape)) ** 4
    corners *= problem.scenario.spec.migration.max_rate / (corners @ problem.leaves @ problem.leaves.T + 0.1)
    assert problem.welfare(rates + 1e-3 * (corners - rates)).max() <= value + 1e-8 * abs(value)


@pytest.mark.parametrize("rule", ["laissez-faire", "planner"])
@pytest.mark.parametrize("case", ["I", "II", "III"])
def test_paper_equations_equal_the_dense_system(case, rule):
    scenario = table_4_case(case, rule)
    assert em.rates(scenario)["rate"].to_numpy().reshape(3, -1)[:2] == pytest.approx(dense_rates(scenario), abs=1e-9)


@pytest.mark.parametrize(("case", "saddle"), [("I", True), ("III", False)])
def test_a_saddle_is_flagged_when_the_hessian_has_one(case, saddle):
    scenario = table_4_case(case, "planner")
    assert (np.linalg.eigvals(dense_system(scenario)[0]).real.min() < 0) == saddle
    assert ("saddle" in str(em.run(scenario).summary())) == saddle
    assert any("saddle" in warning for warning in em.rates(scenario).attrs["warnings"]) == saddle


def taxed_equilibrium(problem, taxes):
    """Let free agents adjust slowly from the natural rates, until their choices agree with what they expect."""
    given, rates, limit = problem.given, problem.natural, problem.scenario.spec.migration.max_rate
    for _ in range(600):
        infected = problem.arrivals(problem.counts[1], rates[1])
        pressure = (given["infectiousness"] * infected).sum(axis=0) / problem.counts[:3].sum(axis=(0, 1))
        load = (given["bed_need"] * infected).sum(axis=0) / given["beds"]
        p, r = given["transmission"] * pressure, given["frailty"] * (given["death"] + given["death_crowding"] * load)
        q = given["recovery"] - given["recovery_crowding"] * load
        q = np.maximum(q, 0.0) if problem.scenario.bounded else q
        values = 100 * np.array([1 - 0.5 * p, 0.5 * (1 - q - r) + q - 10 * r])
        wanted = problem.natural + (values @ (problem.enters - problem.leaves).T - taxes) / (2 * problem.fee)
        if problem.scenario.bounded:
            price = np.zeros_like(wanted)
            for _ in range(40):
                excess = (np.maximum(wanted - price, 0.0) @ problem.leaves - limit) @ problem.leaves.T
                price = np.maximum(price + excess / 2, 0.0)
            wanted = np.maximum(wanted - price, 0.0)
        rates = rates + 0.05 * (wanted - rates)
    return rates


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("three-cities-paper", {}),
        ("three-cities", {"groups": AGES, "disease.vaccination": 0.2, "disease.doses": 500}),
        ("three-cities", {"migration.fee": 15, "migration.max_rate": 0.25}),
    ],
)
def test_free_agents_who_pay_the_taxes_choose_the_planners_rates(name, overrides):
    problem = PlainProblem(em.load(name, PLANNER | overrides))
    table = em.rates(problem.scenario)
    taxes = table["tax"].to_numpy().reshape(3, *problem.natural.shape[1:])
    assert not taxes[2].any()
    assert taxed_equilibrium(problem, taxes[:2]) == pytest.approx(problem.rates_of("planner"), abs=1e-7)
    assert taxed_equilibrium(problem, 0.0) == pytest.approx(problem.rates_of("laissez-faire"), abs=1e-7)


@pytest.mark.parametrize("state", ["susceptible", "infected", "recovered"])
def test_a_price_is_the_welfare_of_one_more_person(state):
    scenario = em.load("three-cities", PLANNER | {"ticks": 1, "migration.natural_rate": 1e-9, "migration.fee": 1e12})
    more = {"cities.large.population": 10_001} | {
        "infected": {"cities.large.infected": 2001},
        "recovered": {"cities.large.recovered": 1601},
    }.get(state, {})
    prices = em.rates(scenario).query("state == @state and destination == 'large'")["destination_price"]
    assert prices.to_numpy() == pytest.approx(welfare(scenario, more) - welfare(scenario), abs=2e-3)


def test_identical_groups_change_nothing():
    scenario = em.load("three-cities", PLANNER | {"ticks": 10})
    whole = em.run(scenario, engine="meanfield")
    split = em.run(em.load(scenario, {"groups": [{"name": "a", "share": 0.3}, {"name": "b"}]}), engine="meanfield")
    for column in ("infected", "dead", "welfare"):
        assert paths(split, column) == pytest.approx(paths(whole, column), rel=1e-8)


def test_the_young_pay_for_the_first_tick_and_both_groups_gain_over_ten():
    ages = [
        {"name": "young", "frailty": 0.2, "bed_need": 0.4, "health_weight": 20},
        {"name": "old", "share": 0.25, "frailty": 4, "bed_need": 3, "health_weight": 200},
    ]
    scenario = em.load("three-cities", {"groups": ages, "ticks": 10})
    free, planned = (em.run(each, engine="meanfield").counts for each in (scenario, em.load(scenario, PLANNER)))
    gains = (planned["welfare"] - free["welfare"]).groupby([free["tick"], free["group"]], observed=True).sum().unstack()
    assert gains["young"][1] < 0 < gains.loc[1].sum()
    assert (gains.sum() > 0).all()


def test_a_replication_depends_on_its_own_counts_alone():
    ban = {"trigger": {"measure": "hospital_load", "above": 3.8}, "scale": {"natural_rate": 0, "transmission": 0.5}}
    scenario = em.load("three-cities", PLANNER | {"ticks": 6, "scale": 0.05, "groups": AGES, "interventions": [ban]})
    together = em.run(scenario, engine="counts", replications=6, seed=3, threads=1)
    apart = em.run(scenario, engine="counts", replications=6, seed=3, threads=6)
    assert together.counts.equals(apart.counts)


def test_a_closed_route_stays_closed():
    ban = {"destinations": ["large"], "states": ["infected"], "set": {"natural_rate": 0}}
    scenario = em.load("three-cities", PLANNER | {"ticks": 1, "interventions": [ban]})
    table = em.rates(scenario)
    assert not table.query("state == 'infected' and destination == 'large'")["rate"].any()
    assert welfare(scenario) > welfare(scenario, {"migration.rule": "laissez-faire"})


def test_paper_equations_solve_on_the_corner_where_doses_run_out():
    scenario = em.load("three-cities-paper", PLANNER | {"disease.doses": 5000})
    assert welfare(scenario) > welfare(scenario, {"migration.rule": "laissez-faire"})


def test_paper_equations_with_no_first_order_point_raise():
    with pytest.raises(em.SolverError, match="bounded"):
        em.run(em.load("three-cities-paper", PLANNER | {"disease.elasticity": 0.6}))


def test_an_optimum_can_sit_where_doses_run_out():
    scenario = em.load("three-cities", PLANNER | {"ticks": 1, "cities.focus.doses": 5300})
    problem = PlainProblem(scenario)
    assert problem.arrivals(problem.counts[0], problem.rates_of("planner")[0])[0, 0] == pytest.approx(5300, abs=0.1)


EMPTY = {"cities.small.population": 0, "cities.small.infected": 0, "cities.small.recovered": 0}


@pytest.mark.parametrize("engine", ["meanfield", "agents"])
@pytest.mark.parametrize(
    "overrides",
    [
        EMPTY,
        EMPTY | {"cities.recovered": 0, "disease.elasticity": 0.5, "migration.fee": 1},
        {"cities.small.beds": 0},
        {"cities.beds": 0, "disease.max_load": 3},
        {"cities": [{"name": "only", "population": 100, "infected": 5, "beds": 3}]},
        {"cities.infected": 0},
        {"cities.population": 0, "cities.infected": 0, "cities.recovered": 0, "cities.dead": 0},
        {"migration.natural_rate": 0},
        {"migration.max_rate": 0.2},
        {"migration.fee": 1e-8},
        {"migration.fee": 0.5, "migration.fee_scaling": "proportional"},
        {"preferences.health_weight": 0},
        {"disease.recovery": 1, "disease.death": 0.02},
        {"disease.imported": 20, "disease.doses": 2000},
    ],
)
def test_edge_cases_are_sound(overrides, engine):
    scenario = em.load("three-cities", PLANNER | {"ticks": 4} | overrides)
    result = em.run(scenario, engine=engine, seed=1)
    people = result.counts[list(scenario.states)].to_numpy()
    assert people.min() >= 0
    assert people.sum() == pytest.approx(5 * scenario.population)
    assert np.isfinite(result.counts["welfare"]).all()
    if engine == "meanfield":
        free = welfare(scenario, {"migration.rule": "laissez-faire", "ticks": 1})
        assert paths(result, "welfare")[0, 1].sum() >= free - 1e-9 * abs(free)
        assert np.isfinite(em.rates(scenario).select_dtypes("number").to_numpy(float)).all()


def test_tiny_fees_with_doses_and_groups_converge():
    scenario = em.load(random_scenario(60), {"ticks": 3, "migration.fee": 3.2e-5, "cities.c0.beds": 0})
    assert scenario.groups
    assert scenario.spec.disease.doses
    assert np.isfinite(welfare(scenario))


def test_the_command_gives_taxes_and_says_that_the_optimum_is_local():
    done = command("rates", "three-cities", "--set", "migration.rule=planner")
    assert done.stdout.startswith("state,origin,destination,rate,origin_price,destination_price,tax\n")
    assert "local optimum" in done.stderr
