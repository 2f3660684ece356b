"""Unmodified, both models give the tables of `run`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epimigrate as em
from epimigrate.scenarios.limits import SMALLEST

SMALL = {"scale": 0.005, "ticks": 8, "cities.port.infected": 8000, "disease.death": 0.05, "disease.transmission": 0.9}
BUSY = SMALL | {"migration.natural_rate": 0.03}
GROUPS = [{"name": "young", "share": 0.7, "mobility": 2}, {"name": "old", "share": 0.3, "frailty": 3}]
SPREAD = {"distribution": "gamma", "cv": 1.5}
HEALTH_TRAITS = dict.fromkeys(("susceptibility", "infectiousness", "frailty", "bed_need"), SPREAD)
TRAITS = HEALTH_TRAITS | {"health_weight": SPREAD, "bins": 3}
QUOTAS = {"disease.doses": 1500, "disease.imported": 300}
POLICIES = [
    {"start": 2, "end": 4, "scale": {"natural_rate": 0.2}},
    {"trigger": {"measure": "infected", "above": 0.1}, "scale": {"transmission": 0.4}, "add": {"doses": 700}},
]
SEIR = {"scale": 3e-6, "ticks": 3, "cities.Germany.exposed": 10**7, "migration.natural_rate": 0.2}
CASES = {
    **{rule: ("outbreak", BUSY | {"migration.rule": rule}) for rule in ("natural", "laissez-faire", "logit")},
    "planner": ("outbreak", BUSY | {"migration.rule": "planner", "migration.fee": 100, "ticks": 3}),
    "groups": ("outbreak", BUSY | {"groups": GROUPS}),
    "quotas": ("outbreak", BUSY | QUOTAS),
    "interventions": ("outbreak", BUSY | {"interventions": POLICIES}),
    "everything": ("outbreak", BUSY | QUOTAS | {"groups": GROUPS, "traits": TRAITS, "interventions": POLICIES}),
    "chances past one": ("outbreak", BUSY | {"traits": HEALTH_TRAITS, "disease.death": 0.5, "disease.recovery": 0.5}),
    "forward-logit": ("three-regions", {"scale": 0.02, "ticks": 6}),
    "testing": ("three-regions", {"scale": 0.02, "ticks": 6, "disease.testing": 0.3, "disease.doses": 200}),
    "sorting": ("sorting", {"scale": 0.003, "ticks": 8, "migration.cost": 0.01}),
    "seir": ("two-patch", SEIR | {"disease.substeps": 9}),
    "seir with traits": ("two-patch", SEIR | {"disease.substeps": 4, "traits.susceptibility": SPREAD}),
}


def assert_same(result, expected, tables=("counts", "outcomes", "flows", "histories")):
    for table in tables:
        pd.testing.assert_frame_equal(getattr(result, table), getattr(expected, table), check_exact=True)
    assert result.provenance == expected.provenance


@pytest.mark.parametrize("kind", ["MesaModel", "PersonModel"])
@pytest.mark.parametrize("case", CASES)
def test_the_tables_are_those_of_the_agents_engine(case, kind):
    scenario, options = em.load(*CASES[case]), {"seed": 7, "flows": True, "histories": 10**6}
    expected = em.run(scenario, engine="agents", **options)
    assert expected.flows.people.sum() > 0 and expected.outcomes.cases[0] > 0
    model = getattr(em, kind)(scenario, **options)
    model.run_model()
    assert_same(model.result(), expected)


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
@pytest.mark.parametrize("case", ["groups", "seir", "sorting", "testing"])
def test_the_other_engines_step_too(case, engine):
    model = em.MesaModel(*CASES[case], engine=engine, seed=3)
    model.run_model()
    assert_same(model.result(), em.run(em.load(*CASES[case]), engine=engine, seed=3), ["counts", "outcomes"])


@settings(max_examples=15)
@given(
    st.integers(0, 2**63 - 1),
    st.lists(st.integers(0, 70), min_size=1, max_size=4),
    st.just(0.0) | st.floats(SMALLEST, 0.33),
)
def test_any_seed_and_any_small_cities(seed, sizes, rate):
    scenario = {
        "ticks": 4,
        "disease": {"kind": "sird", "transmission": 2, "recovery": 0.3, "death": 0.2, "doses": 1.5},
        "migration": {"natural_rate": rate},
        "cities": [
            {"name": f"c{n}", "population": size + (n == 0), "infected": size // 3} for n, size in enumerate(sizes)
        ],
    }
    model = em.PersonModel(scenario, seed=seed)
    model.run_model()
    assert_same(model.result(), em.run(scenario, seed=seed), ["counts"])


class TwoWaysToRecover(em.Disease):
    def stages(self):
        arrows = (em.Arrow("recovery", 1, 2), em.Arrow("death", 1, 3), em.Arrow("cure", 1, 2))
        return [lambda start, now: em.Transitions(arrows, np.full((1, 3, *now.counts.shape[2:]), 0.2))]


def test_a_disease_of_ones_own_with_two_arrows_to_one_state():
    options = {"seed": 1, "disease": TwoWaysToRecover, "flows": True, "histories": 500}
    model = em.PersonModel("outbreak", BUSY, **options)
    model.run_model()
    assert_same(model.result(), em.run(em.load("outbreak", BUSY), **options))
