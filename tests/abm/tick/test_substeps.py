"""Continuous time in the engines: bookkeeping, repeatability, and users' own diseases."""

import numpy as np
import pytest
from helpers import paths
from worlds import random_outbreak

import epimigrate as em
from epimigrate.diseases.declared import DeclaredContinuous
from epimigrate.engines.by_name import new_engine
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

ENGINES = ["agents", "counts", "meanfield"]
SURGE = {"scale": {"transmission": 3.0}, "add": {"doses": 7.0}}


@pytest.mark.parametrize("engine", ENGINES)
def test_quotas_are_exact_and_stop(towns, engine):
    idle = {f"disease.{key}": 0 for key in ("transmission", "onset", "recovery")} | {"migration.natural_rate": 0}
    quotas = {"cities.B.doses": 402, "disease.vaccine_efficacy": 0.5, "cities.A.imported": 3}
    result = em.run(towns(idle | quotas), engine=engine, seed=1)
    np.testing.assert_allclose(paths(result, "recovered")[0, :, 1], np.minimum(201 * np.arange(9), 1000), rtol=1e-9)
    np.testing.assert_allclose(paths(result, "new_infections")[0, 1:, 0], 3, rtol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_flows_and_new_infections_account_for_the_susceptible(towns, engine):
    result = em.run(towns({"disease.imported": 2}), engine=engine, seed=1, flows=True)
    moved = result.flows[result.flows.state == "susceptible"].groupby("origin", observed=True).people.sum()
    susceptible, cases = paths(result, "susceptible")[0, :, 0], paths(result, "new_infections")[0, :, 0].sum()
    assert susceptible[-1] == pytest.approx(susceptible[0] - cases - moved["A"] + moved["B"], rel=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_intervention_changes_nothing_before_it_starts(towns, engine):
    scenarios = towns(), towns({"interventions": [{"start": 5, **SURGE}]})
    usual, changed = (em.run(each, engine=engine, replications=3, seed=1).counts for each in scenarios)
    assert usual[usual.tick < 5].equals(changed[changed.tick < 5])
    assert not usual[usual.tick == 5].equals(changed[changed.tick == 5])


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_replications_at_different_paces_do_not_affect_each_other(towns, engine):
    scenario = towns({"interventions": [{"trigger": {"measure": "infected", "above": 0.07}, **SURGE}]})

    def follow(replications):
        simulation, paces = Simulation(Model(scenario), new_engine(engine, scenario, replications, 1)), []
        for _ in range(scenario.ticks):
            simulation.step()
            paces.append(len(simulation.clock.pace.substeps))
        return simulation.engine.counts, max(paces)

    together, distinct = follow(range(8))
    assert distinct > 1
    assert np.array_equal(together, np.concatenate([follow(range(n, n + 1))[0] for n in range(8)]))
    assert em.validate(scenario, engine=engine, replications=8, seed=1)


def test_every_draw_has_its_own_decision(towns):
    scenario, seen = towns({"disease.doses": 5, "disease.imported": 5}), []
    engine = new_engine("counts", scenario, range(1), 1)
    keys, engine.keys = engine.keys, lambda *which: seen.append(which) or keys(*which)
    engine.draws_singly = True
    Simulation(Model(scenario), engine).step()
    assert len(seen) == len(set(seen)) == 10 + 3 * 4


def test_setting_the_natural_rate_keeps_non_travellers_at_home():
    table = em.rates(em.load("two-patch", {"interventions": [{"set": {"natural_rate": 2.0}}]}))
    assert table.rate.tolist() == [2.0] * 4 + [0.0] * 4


def test_max_rate_limits_the_chance_of_leaving(towns):
    table = em.rates(towns({"interventions": [{"set": {"natural_rate": 2.0, "max_rate": 0.5}}]}))
    np.testing.assert_allclose(1 - np.exp(-table.rate), 0.5)


class Sir(em.ContinuousDisease):
    arrows = (em.Arrow("infection", 0, 2), em.Arrow("recovery", 2, 3))

    def rates(self, now):
        force = now.parameters["transmission"] * now.counts[:, 2] / now.counts.sum(axis=1)
        return np.stack(np.broadcast_arrays(force, now.parameters["recovery"]), axis=1)


def test_own_continuous_disease(towns):
    large = towns({"scale": 1e5, "disease.tolerance": 0.01})
    exact, drawn = (em.run(large, engine=engine, seed=1, disease=Sir) for engine in ("meanfield", "counts"))
    instant = em.run(em.load(large, {"disease.onset": 1e5}), engine="meanfield")
    np.testing.assert_allclose(paths(exact, "infected"), paths(instant, "infected"), rtol=1e-3)
    np.testing.assert_allclose(paths(drawn, "infected"), paths(exact, "infected"), rtol=0.03)
    assert "100 sub-steps" in str(drawn.summary())


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_negative_rates_are_stopped(towns, engine):
    class Backwards(Sir):
        def rates(self, now):
            return -super().rates(now)

    with pytest.raises(em.SolverError, match="negative"):
        em.run(towns(), engine=engine, disease=Backwards)


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_joined_steps_give_what_a_users_copy_of_the_disease_gets_singly(engine):
    class Copy(DeclaredContinuous):
        pass

    scenario = random_outbreak(1, time="continuous", extras=("contacts", "commuting", "homes"), ticks=2)
    joined, singly = (em.run(scenario, engine=engine, seed=1, disease=disease).counts for disease in (None, Copy))
    assert joined.new_infections.sum() > 100
    np.testing.assert_allclose(joined.s1, singly.s1, rtol=1e-8)
