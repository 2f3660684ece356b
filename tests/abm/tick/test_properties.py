"""What must hold for any scenario, over every rule, disease and engine."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from worlds import PREFERENCES, declared_sird

import epimigrate as em
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.keys.spec import DISEASES

PAIRS = [(rule, disease) for rule, needs in RULES.items() for disease in needs.diseases or DISEASES]
STATES = ["susceptible", "exposed", "infected", "recovered", "dead"]
GROUPS = [{"name": "a", "share": 0.3, "susceptibility": 2, "mobility": 0.5}, {"name": "b", "infectiousness": 0.5}]

one_of = st.sampled_from
shares = one_of([0.1, 0, 0.01, 0.5, 1])
DISEASE_KEYS = {
    "sird": {
        "transmission": one_of([0.4, 0, 6]),
        "recovery": shares,
        "death": shares,
        "elasticity": one_of([1, 0.5]),
        "recovery_crowding": shares,
        "death_crowding": shares,
        "max_load": one_of([None, 2]),
        "vaccination": one_of([0, 0.1]),
        "doses": one_of([0, 7.5]),
    },
    "seir": {
        "transmission": one_of([0.4, 0, 3]),
        "onset": shares,
        "recovery": shares,
        "waning": shares,
        "doses": one_of([0, 7.5]),
        "tolerance": st.just(0.3),
    },
    "sis": {"transmission": one_of([0.5, 0, 0.4, 1]), "recovery": shares, "imported": one_of([0, 2.5])},
}


@st.composite
def scenarios(draw, rule, disease):
    swapping, kind = rule == "sorting", "sird" if disease == "declared" else disease
    size = 2 if swapping else draw(one_of([3, 1, 2, 6]))
    populations = [draw(one_of([500, 1, 40]))] * 2 if swapping else [draw(one_of([500, 0, 1, 40])) for _ in range(size)]
    limit = draw(one_of([1, 0.2]))
    natural = np.reshape(draw(st.lists(shares, min_size=size**2, max_size=size**2)), (size, size))
    scenario = {
        "ticks": 4,
        "disease": {"kind": kind} | draw(st.fixed_dictionaries(DISEASE_KEYS[kind])),
        "preferences": PREFERENCES | {"sickness_cost": 1},
        "migration": {
            "rule": rule,
            "natural_rate": natural * limit / max(size - 1, 1),
            "max_rate": limit,
            "fee": draw(one_of([100, 1, 1e-3, 1e-7])),
            "fee_scaling": draw(one_of(["constant", "proportional"])),
            "dispersion": draw(one_of([3, 0.3] if rule == "forward-logit" else [10, 0.1, 1e-5])),
            "cost": draw(one_of([0.1, 3])),
            "discount": 0.8,
        },
        "trade": {"cost": 2, "elasticity": 3, "substitution": 2},
        "cities": [
            {
                "name": index,
                "population": people,
                "infected": int(people * draw(shares)),
                "beds": draw(one_of([50, 0, 1])),
            }
            for index, people in enumerate(populations)
        ],
    }
    if not swapping and draw(st.booleans()):
        scenario["groups"] = GROUPS
    if draw(st.booleans()):
        trigger = draw(one_of([None, {"measure": "infected", "above": 0.05}]))
        scenario["interventions"] = [{"start": 2, "end": 3, "scale": {"transmission": 0.5}, "trigger": trigger}]
    if disease != "declared":
        return scenario
    scenario = declared_sird(scenario)
    scenario["disease"]["stages"] = {"infected": draw(one_of([1, 3]))}
    if rule == "forward-logit" and scenario["disease"]["stages"]["infected"] > 1:
        del scenario["trade"]  # stages can empty a city at a stroke, and the solver cannot follow its wage then
    if rule != "forward-logit":
        scenario["preferences"]["lookahead"] = draw(one_of([1, 6]))
        scenario["migration"]["return_rate"] = draw(one_of([None, 0, limit]))
        scenario["commuting"] = draw(one_of([None, {"share": 1 / max(size - 1, 1), "time_away": 1}]))
        scenario["contacts"] = draw(one_of([None, {"all": [[1, 0], [2, 1]] if scenario.get("groups") else 2}]))
    return scenario


def assert_sound(result):
    counts, scenario = result.counts, result.scenario
    states = [state for state in STATES if state in counts]
    assert np.isfinite(counts.select_dtypes("number")).all(axis=None)
    assert (counts[[*states, "new_infections"]] >= 0).all(axis=None)
    totals = counts.groupby(["replication", "tick"])[states].sum().sum(axis=1)
    if result.provenance["engine"] == "meanfield":
        np.testing.assert_allclose(totals, scenario.population, rtol=1e-9)
    else:
        assert (totals == scenario.population).all()


@pytest.mark.parametrize(("rule", "disease"), PAIRS)
@settings(max_examples=20)
@given(data=st.data())
def test_any_scenario_gives_a_sound_result_or_a_solver_says_so(rule, disease, data):
    scenario = em.load(data.draw(scenarios(rule, disease)))
    vast = em.load(scenario, {"scale": 2**31 + 1})
    try:
        rates = em.rates(scenario)
        for engine, size in (("agents", scenario), ("counts", scenario), ("counts", vast), ("meanfield", scenario)):
            assert_sound(em.run(size, engine=engine, replications=2, seed=1, threads=1))
    except em.SolverError as error:
        # Only choices at the edge of double precision may defeat a solver.
        sharpest = {"logit": scenario.spec.migration.dispersion}.get(rule, scenario.spec.migration.fee)
        assert rule in ("laissez-faire", "logit", "planner"), error
        assert sharpest < 1e-4, error
        return
    assert (rates.rate >= 0).all()
    limit = 1 if rule in ("forward-logit", "sorting") else scenario.spec.migration.max_rate
    origins = [column for column in ("state", "group", "home", "origin") if column in rates]
    assert (rates.groupby(origins).rate.sum() <= limit + 1e-9).all()


@pytest.mark.parametrize(("rule", "disease"), PAIRS)
@settings(max_examples=3)
@given(data=st.data(), engine=one_of(["agents", "counts", "meanfield"]))
def test_a_saved_result_repeats_from_its_own_folder(rule, disease, data, engine):
    scenario = em.load(data.draw(scenarios(rule, disease)), {"migration.fee": 1, "migration.dispersion": 3})
    with tempfile.TemporaryDirectory() as folder:
        first = em.run(scenario, engine=engine, replications=2, seed=7, out=folder)
        pd.testing.assert_frame_equal(em.run(Path(folder)).counts, first.counts, check_exact=True)


TRAIT = one_of(
    [
        {"distribution": "gamma", "cv": 2},
        {"distribution": "discrete", "values": [0, 3]},
        {"distribution": "discrete", "values": [0]},
        {"distribution": "uniform", "low": 1, "high": 1},
    ]
)


@pytest.mark.parametrize(
    ("rule", "disease"), [("natural", "seir"), ("natural", "sis"), ("laissez-faire", "sird"), ("logit", "declared")]
)
@settings(max_examples=10)
@given(data=st.data())
def test_traits_splits_dates_and_tracing_go_with_any_scenario(rule, disease, data):
    names = ["susceptibility", data.draw(one_of(["infectiousness", *["frailty", "bed_need"] * (rule != "natural")]))]
    traits = {name: data.draw(TRAIT) for name in names} | {
        "bins": 2,
        "known": data.draw(one_of([None, names[:1], names])),
    }
    traits["correlations"] = [{"between": names, "value": data.draw(one_of([0, 1, -0.5]))}]
    changes = {"traits": traits, "start": "2020-02-28", "migration.fee": 1, "migration.dispersion": 3}
    scenario = em.load(data.draw(scenarios(rule, disease)), changes)
    splits = [*names, "city", *["home"] * scenario.has_homes]
    for engine in ("agents", "counts", "meanfield"):
        result = em.run(scenario, engine=engine, seed=1, by=splits, infections=engine == "agents", threads=1)
        assert_sound(result)
        totals = result.breakdown.groupby("by", observed=True).sum(numeric_only=True)
        np.testing.assert_allclose(totals.people, scenario.population)
        for name in {"cases", "deaths", "welfare"} & {*totals}:
            np.testing.assert_allclose(totals[name], result.outcomes[name][0], rtol=1e-9, atol=1e-9)
        if engine == "agents":
            assert (result.infections.tick > 0).sum() == result.outcomes.cases[0]
            assert "infect" in str(result)
