"""The three engines agree with each other and with theory, and repeat exactly."""

import numpy as np
import pandas as pd
import pytest
from helpers import paths
from scipy import stats
from worlds import one_city

import epimigrate as em
from epimigrate.engines.agents import Agents
from epimigrate.engines.threads import PassThreads
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

STATES = ["susceptible", "infected", "recovered", "dead"]
STOCHASTIC = ["agents", "counts"]


def final_counts(result):
    return np.concatenate([paths(result, state)[:, -1] for state in STATES], axis=1)


@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
def test_agents_and_counts_agree_in_mean_and_variance(rule):
    """24 comparisons at 1e-5 each: a false alarm in about 2e-4 of seeds."""
    scenario = em.load("three-cities", {"migration.rule": rule, "ticks": 8, "scale": 0.1, "disease.vaccination": 0.01})
    agents, counts = (final_counts(em.run(scenario, engine=name, replications=4000, seed=3)) for name in STOCHASTIC)
    assert stats.ttest_ind(agents, counts).pvalue.min() > 1e-5
    squares = [(sample - sample.mean(axis=0)) ** 2 for sample in (agents, counts)]
    assert stats.ttest_ind(*squares).pvalue.min() > 1e-5


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_runs_approach_the_mean_field_as_scale_grows(engine):
    """A hundred times the people should give a tenth of the error; over 40 runs the ratio's SD is about 1."""
    errors = []
    for scale in (0.1, 10):
        scenario = em.load("three-cities", {"ticks": 10, "scale": scale})
        expected = final_counts(em.run(scenario, engine="meanfield"))
        drawn = final_counts(em.run(scenario, engine=engine, replications=40, seed=1))
        errors.append(np.sqrt(np.mean((drawn - expected) ** 2)) / scale)
    assert 6.5 < errors[0] / errors[1] < 15


def test_agents_recount_to_the_reported_totals():
    scenario = em.load("three-cities", {"scale": 7.77, "ticks": 12, "disease.doses": 30.5, "disease.imported": 2})
    with PassThreads(2) as crew:
        engine = Agents(scenario, range(3, 5), 9, crew)
        simulation = Simulation(Model(scenario), engine)
        for _ in range(scenario.ticks):
            before = engine.locate(slice(None))
            simulation.step()
            state, group, city = engine.locate(slice(None))
            recount = np.zeros_like(engine.counts)
            np.add.at(recount, (np.arange(2)[:, None], state, group, city), 1)
            np.testing.assert_array_equal(recount, engine.counts)
            dead = before[0] == 3
            np.testing.assert_array_equal(city[dead], before[2][dead])
            assert (state >= before[0]).all()
    reported = em.run(scenario, replications=5, seed=9)
    np.testing.assert_array_equal(final_counts(reported)[3:], recount.reshape(2, -1))


@pytest.mark.parametrize(("engine", "scale", "replications"), [("agents", 30, 1), ("agents", 0.3, 9), ("counts", 1, 9)])
def test_threads_change_nothing(engine, scale, replications):
    scenario = em.load("three-cities", {"scale": scale, "ticks": 10})
    one, two, three = (
        em.run(scenario, engine=engine, replications=replications, seed=4, threads=threads) for threads in (1, 2, 3)
    )
    for other in (two, three):
        pd.testing.assert_frame_equal(one.counts, other.counts, check_exact=True)
        pd.testing.assert_frame_equal(one.outcomes, other.outcomes, check_exact=True)


@pytest.mark.parametrize("engine", STOCHASTIC)
def test_a_replication_does_not_depend_on_how_many_are_run(engine):
    scenario = em.load("three-cities", {"scale": 0.1, "ticks": 10})
    few, many = (em.run(scenario, engine=engine, replications=number, seed=4) for number in (10, 1000))
    pd.testing.assert_frame_equal(few.counts, many.counts.query("replication < 10"), check_exact=True)
    assert len(np.unique(final_counts(many), axis=0)) == 1000
    other_seed = em.run(scenario, engine=engine, replications=10, seed=5)
    assert not set(map(tuple, final_counts(other_seed))) & set(map(tuple, final_counts(many)))


@pytest.mark.parametrize("engine", [*STOCHASTIC, "meanfield"])
def test_nobody_falls_ill_and_recovers_in_one_tick(engine):
    counts = em.run(one_city(1000, 500, 1, transmission=2, recovery=1), engine=engine, seed=1).counts
    assert counts.loc[1, [*STATES, "new_infections"]].tolist() == [0, 500, 500, 0, 500]


@pytest.mark.parametrize("engine", [*STOCHASTIC, "meanfield"])
def test_doses_are_a_fixed_number_and_stop_when_nobody_is_left(engine):
    result = em.run(one_city(250, 0, 4, transmission=1, recovery=0.1, doses=100), engine=engine, seed=1)
    assert result.counts.recovered.tolist() == pytest.approx([0, 100, 200, 250, 250])


def test_vaccination_comes_before_infection():
    world = one_city(1000, 200, 1, transmission=0.5, recovery=0, vaccination=0.25)
    counts = em.run(world, engine="meanfield").counts
    assert counts.loc[1, ["recovered", "new_infections"]].tolist() == pytest.approx([200, 600 * 0.1])


def test_a_chance_of_one_in_a_hundred_million_is_honoured_by_agents():
    """The count is Poisson with mean 20; it leaves 4 to 44 in about 1e-5 of seeds."""
    world = one_city(10**7, 10**7, 200, transmission=0, recovery=0, death=1e-8)
    assert 4 <= em.run(world, seed=1).outcomes.deaths[0] <= 44


def test_counts_hold_populations_past_32_bits():
    scenario = em.load("three-cities", {"scale": 1e8, "ticks": 5})
    drawn = final_counts(em.run(scenario, engine="counts", seed=1))
    assert drawn.sum() == 3 * 10**12
    np.testing.assert_allclose(drawn, final_counts(em.run(scenario, engine="meanfield")), rtol=1e-3)


EDGES = {
    "empty city": {"cities.small": {"name": "small", "population": 0, "beds": 10}},
    "nobody": {"cities.population": 0, "cities.infected": 0, "cities.recovered": 0, "cities.dead": 0},
    "zero beds": {"cities.beds": 0},
    "zero beds in one": {"cities.small.beds": 0},
    "zero beds, limited": {"cities.focus.beds": 0, "disease.max_load": 3},
    "one bed": {"cities.beds": 1},
    "one city": {"cities": [{"name": "only", "population": 100, "infected": 5, "beds": 2}]},
    "no infected": {"cities.infected": 0},
    "no routes": {"migration.natural_rate": 0},
    "everyone leaves": {"migration.natural_rate": 0.5},
    "no ticks": {"ticks": 0},
}


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit"])
def test_edge_cases_conserve_people(edge, rule):
    scenario = em.load("three-cities", {"ticks": 6, "migration.rule": rule} | EDGES[edge])
    for engine in [*STOCHASTIC, "meanfield"]:
        result = em.run(scenario, engine=engine, seed=1)
        assert np.isfinite(result.counts.select_dtypes("number")).all(axis=None)
        assert (result.counts[STATES] >= 0).all(axis=None)
        np.testing.assert_allclose(result.counts.groupby("tick")[STATES].sum().sum(axis=1), scenario.population)
        assert "nan" not in str(result.summary())


def test_zero_beds_put_the_load_at_its_limit():
    disease = {"transmission": 0, "recovery": 0.5, "recovery_crowding": 0.1, "death_crowding": 0.01}
    for limit, recovered, dead in ((3, 20, 3), (None, 0, 100)):
        scenario = em.load(one_city(1000, 100, 1, max_load=limit, **disease), {"cities.beds": 0})
        counts = em.run(scenario, engine="meanfield").counts
        assert counts.loc[1, ["recovered", "dead"]].tolist() == pytest.approx([recovered, dead])
