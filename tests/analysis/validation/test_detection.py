"""A wrong parameter, or a fault planted in an engine, fails."""

from dataclasses import replace

import numpy as np
import pytest
from validation_cases import GROUPS, INTERVENTIONS, five_cities

import epimigrate as em
from epimigrate.analysis.validation.equations.base import Fault
from epimigrate.analysis.validation.equations.system import Course, System
from epimigrate.diseases.sird import Sird
from epimigrate.engines.agents import Agents
from epimigrate.engines.aggregate import Counts
from epimigrate.engines.base import Engine
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.rules.free_choice import LaissezFaire
from epimigrate.rules.planner import Planner
from epimigrate.scenarios.arrays.start import expected_start
from epimigrate.tick.simulation import Simulation, Step

SHORT = {"ticks": 6}


def failure(scenario, **options):
    result = em.validate(scenario, **{"engine": "counts", "seed": 1} | options)
    assert not result.passed
    assert result.summary().startswith("FAIL")
    return result


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("disease.transmission", 0.25 * 1.02, "transmission"),
        ("disease.death_crowding", 0.0005 * 1.15, "death_crowding"),
        ("preferences.health_weight", 110, "health_weight, fee or dispersion"),
    ],
)
def test_small_errors_in_parameters(key, value, named):
    tests = failure(five_cities({key: value}), against=five_cities(), engine="agents").tests
    assert tests[tests.test == named].p_value.item() < 1e-6


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_failure_names_the_tick_city_and_transition(engine):
    blip = {"start": 4, "end": 4, "cities": ["c1"], "scale": {"death": 3}}
    plain = five_cities(SHORT | {"migration.rule": "natural"})
    result = failure(em.load(plain, {"interventions": [blip]}), against=plain, engine=engine)
    assert "tick 4, city 'c1', death" in result.summary()


def test_mean_field_is_compared_exactly():
    failure(five_cities(SHORT | {"disease.transmission": 0.25001}), against=five_cities(), engine="meanfield")


@pytest.mark.parametrize("name", INTERVENTIONS)
def test_each_intervention_is_noticed_on_either_side(name):
    plain, changed = five_cities({"ticks": 10}), five_cities({"ticks": 10, "interventions": [INTERVENTIONS[name]]})
    failure(changed, against=plain, replications=5)
    failure(plain, against=changed, replications=5)


def test_quotas_below_one_person_are_weighed():
    few, more = (five_cities(SHORT | {"disease.imported": people}) for people in (0.2, 0.6))
    assert failure(more, against=few).tests.test[0] == "imported cases"


def test_traits_and_groups_depart_from_the_homogeneous_equations():
    disease = {"kind": "sird", "transmission": 0.1, "recovery": 0.04}
    plain = {"ticks": 60, "disease": disease, "cities": [{"name": "town", "population": 20000, "infected": 500}]}
    varied = plain | {"traits": {"susceptibility": {"distribution": "gamma", "cv": 1}}}
    assert failure(varied, against=plain, engine="agents", replications=5).residuals.transition[0] == "infection"
    failure(five_cities(SHORT | {"groups": GROUPS}), against=five_cities())


def test_a_route_that_the_equations_lack():
    rates = np.full((5, 5), 0.02)
    rates[0, 3] = 0
    result = failure(five_cities(SHORT), against=five_cities({"migration.natural_rate": rates.tolist()}))
    assert "in 'c0' to" in result.fault and "'c3'" in result.fault


def test_chances_that_no_agent_can_follow():
    result = failure(em.load("three-cities-paper", {"equations": "bounded"}), against="three-cities-paper")
    assert "not probabilities" in result.fault


@pytest.mark.parametrize("engine", ["agents", "meanfield"])
def test_infecting_before_moving(monkeypatch, engine):
    def step(self):
        start = self.next_situation()
        done = Step(start, self._rule.moves(start), None)
        self._change_health(self.model.disease.progress(start, start), 2, done)
        done.moved = self._flow(self.model.move_graph, done.moves.rates, 0, False)
        self.tick += 1
        self.now = self._observe(start.parameters)
        return done

    monkeypatch.setattr(Simulation, "step", step)
    result = failure(five_cities(SHORT), engine=engine, replications=1)
    assert engine == "meanfield" or "health changed before departures" in result.fault


def test_chances_from_the_counts_before_moving():
    class Stale(Sird):
        def progress(self, start, now):
            return super().progress(start, start)

    assert failure(five_cities(SHORT), disease=Stale).fault is None


def test_counts_that_do_not_follow_from_the_flows(monkeypatch):
    advance = Engine.advance

    def leaking(self, graph, chances, tick, decision, exact):
        flows = advance(self, graph, chances, tick, decision, exact)
        self.counts[-1, 0, 0, 2] -= tick == 3
        return flows

    monkeypatch.setattr(Engine, "advance", leaking)
    fault = failure(five_cities(SHORT)).fault
    assert "At tick 3" in fault and "susceptible in 'c2' in replication 29" in fault


def test_agents_that_do_not_follow_the_counts(monkeypatch):
    draw = Agents._draw

    def reviving(self, *arguments):
        flows = draw(self, *arguments)
        self.cells[:, :20] = 0
        return flows

    monkeypatch.setattr(Agents, "_draw", reviving)
    assert "agents" in failure(five_cities(SHORT), engine="agents", replications=1).fault


def test_an_engine_that_ignores_a_trait(monkeypatch):
    monkeypatch.setattr(TraitAgents, "_draw", Agents._draw)
    traits = {"infectiousness": {"distribution": "gamma", "cv": 1}}
    failure(five_cities(SHORT | {"traits": traits, "scale": 0.2}), engine="agents", replications=3)


@pytest.mark.parametrize("noise", ["none", "doubled"])
def test_right_means_with_the_wrong_variance(monkeypatch, noise):
    flows = Counts._flows

    def distorted(self, graph, chances, keys, exact):
        if noise == "none":
            return flows(self, graph, chances, keys, True)
        counts, self.counts = self.counts, self.counts // 2  # people act in pairs
        pairs, self.counts = flows(self, graph, chances, keys, exact), counts
        return 2 * pairs

    monkeypatch.setattr(Counts, "_flows", distorted)
    assert failure(five_cities(SHORT | {"scale": 10})).tests.family[0] == "spread"


@pytest.mark.parametrize(
    ("distort", "equations", "words"),
    [
        (lambda best, free: best * 60, "bounded", "not feasible"),
        (lambda best, free: free, "bounded", "no optimum"),
        (lambda best, free: free + 0.9 * (best - free), "bounded", "no optimum"),
        (lambda best, free: np.where(free > 0, 0.02, 0.0) * np.array([3, 0.01, 1])[:, None, None], "bounded", "below"),
        (lambda best, free: free + 0.99 * (best - free), "paper", "first-order"),
    ],
)
def test_a_planner_that_is_wrong_on_both_sides(monkeypatch, distort, equations, words):
    """The equations borrow the planner's rates, so only their own check of them can notice."""
    moves = Planner.moves

    def wrong(self, now):
        best = moves(self, now)
        return replace(best, rates=distort(best.rates, LaissezFaire.moves(self, now).rates))

    monkeypatch.setattr(Planner, "moves", wrong)
    scenario = five_cities({"migration.rule": "planner", "equations": equations, "ticks": 1})
    with pytest.raises(Fault, match=words):
        Course(System(scenario), expected_start(scenario)[None]).follow()
    if words != "not feasible":  # the engine itself refuses those
        assert words in failure(scenario, engine=None, replications=1).fault
