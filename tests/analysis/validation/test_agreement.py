"""A correct simulation passes. Each stochastic case is seeded, and a new seed would fail it once in 1,000 at most."""

import numpy as np
import pytest
from validation_cases import GROUPS, INTERVENTIONS, awkward, five_cities

import epimigrate as em
from epimigrate.analysis.validation.equations import fixed_point
from epimigrate.analysis.validation.equations.system import Course, System
from epimigrate.analysis.validation.verdict import log_evidence
from epimigrate.scenarios.arrays.start import expected_start

GAMMA = {"distribution": "gamma", "cv": 1}
SMALL = {"ticks": 8, "scale": 0.2}


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize("rule", ["natural", "laissez-faire", "logit", "planner"])
def test_groups_and_interventions(rule, engine):
    changes = {"migration.rule": rule, "groups": GROUPS, "interventions": list(INTERVENTIONS.values())}
    result = em.validate(five_cities(SMALL | changes), engine=engine, replications=6, seed=1)
    assert result.passed, result
    assert {"infection", "death", "departures of the infected"} <= set(result.residuals.transition)


@pytest.mark.parametrize("equations", ["bounded", "paper"])
@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
def test_mean_field_agrees_where_bounds_bind(rule, equations):
    for seed in range(15):
        result = em.validate(awkward(seed, rule, equations), engine="meanfield")
        assert result.residuals.gap.max() < 1e-7, result


def test_whole_numbers_on_a_kink():
    assert em.validate(awkward(84, "laissez-faire"), engine="counts", replications=6, seed=84)


def test_sparse_and_dense_steps_agree(monkeypatch):
    monkeypatch.setattr(fixed_point, "_DENSE_CITIES", 0)
    monkeypatch.setattr(fixed_point, "_STEPS", 8)  # a wrong Jacobian would need more
    monkeypatch.setattr(fixed_point, "_STAGES", 1)
    for rule in ("laissez-faire", "logit"):
        assert em.validate(five_cities(SMALL | {"groups": GROUPS, "migration.rule": rule}), engine="meanfield")


def test_one_tick_by_hand():
    disease = {"kind": "sird", "transmission": 0.5, "recovery": 0.3, "death": 0.01, "death_crowding": 0.02}
    cities = [{"name": "a", "population": 1000, "infected": 200, "beds": 90}, {"name": "b", "population": 0, "beds": 5}]
    scenario = em.load({"ticks": 1, "disease": disease, "cities": cities, "migration": {"natural_rate": 0.1}})
    flows = Course(System(scenario), expected_start(scenario)[None]).follow()
    assert flows["infection"].ravel() == pytest.approx([720 * 0.1, 80 * 0.1])
    assert flows["death"].ravel() == pytest.approx([180 * 0.05, 20 * 0.09])


@pytest.mark.parametrize(
    "traits",
    [
        dict.fromkeys(("susceptibility", "infectiousness", "frailty", "bed_need"), GAMMA),
        {"susceptibility": {"distribution": "lognormal", "cv": 8, "mean": 3}},  # some agents' chances are clipped
        {"health_weight": GAMMA, "frailty": GAMMA, "bins": 3},
    ],
)
def test_traits_against_their_own_equations(traits):
    changes = {"traits": traits, "groups": GROUPS, "interventions": [INTERVENTIONS["surge"], INTERVENTIONS["doses"]]}
    result = em.validate(five_cities(SMALL | changes), replications=6, seed=2)
    assert result.passed, result
    assert "own traits" in result.summary()


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_identical_groups_agree_with_none(engine):
    plain = five_cities(SMALL | {"interventions": [INTERVENTIONS["imports"]]})
    split = em.load(plain, {"groups": [{"name": "a", "share": 0.3}, {"name": "b"}]})
    assert em.validate(split, against=plain, engine=engine, seed=3)


@pytest.mark.parametrize("engine", ["counts", "meanfield"])
def test_against_follows_names_scale_and_length(engine):
    written = five_cities({"groups": GROUPS}).to_dict()
    other = written | {"cities": written["cities"][::-1], "groups": written["groups"][::-1]}
    assert em.validate(em.load(written, SMALL), against=other, engine=engine, seed=4)


def test_early_extinction_is_no_fault():
    disease = {"kind": "sird", "transmission": 0.6, "recovery": 0.4}
    town = {"ticks": 50, "disease": disease, "cities": [{"name": "town", "population": 20000, "infected": 1}]}
    result = em.validate(town, engine="counts", replications=200, seed=5)
    cases = em.run(town, engine="counts", replications=200, seed=5).counts.groupby("replication").new_infections.sum()
    assert result.passed
    assert result.early_extinctions == pytest.approx((cases < 100).sum(), abs=2)
    assert 50 < result.early_extinctions < 150
    assert "died out early" in result.summary()


@pytest.mark.parametrize("changes", [{"ticks": 0}, {"scale": 1e-5}, {"scale": 1e9}])
def test_extreme_sizes(changes):
    assert (
        em.validate(five_cities({"ticks": 4} | changes), engine="counts", replications=3, seed=6).summary()[:4]
        == "PASS"
    )


@pytest.mark.parametrize("scale", [0.001, 1])
def test_false_alarms_stay_within_the_level(scale):
    """At a level of 0.2, more than 13 alarms in 30 has a chance below 0.1%."""
    scenario = five_cities({"ticks": 4, "scale": scale})
    results = [em.validate(scenario, engine="counts", replications=3, seed=seed, level=0.2) for seed in range(30)]
    assert sum(not result for result in results) <= 13


@pytest.mark.parametrize("chance", [1e-6, 0.01, 0.5])
@pytest.mark.parametrize("people", [1, 30, 5000])
def test_evidence_has_mean_at_most_one(people, chance):
    from scipy.stats import binom

    counts, mean = np.arange(people + 1), people * chance
    evidence = log_evidence(counts - mean, np.full(len(counts), mean * (1 - chance)))
    assert 0.3 < np.exp(binom.logpmf(counts, people, chance) + evidence).sum() <= 1 + 1e-9


def test_convergence_slope():
    study = em.validate(five_cities(), engine="counts", seed=7, convergence=True).convergence
    assert study.table.population.tolist() == [150_000, 1_500_000, 15_000_000, 150_000_000]
    assert study.slope == pytest.approx(-0.5, abs=0.1)
    assert 0 < study.standard_error < 0.03
