"""A point of a batch against a run of that point alone."""

import pickle

import numpy as np
import pytest
from helpers import towns
from worlds import one_city

import epimigrate as em
from epimigrate.execution.paths import Stepper, trace
from epimigrate.scenarios.arrays import r0_factor
from epimigrate.scenarios.points import Points
from epimigrate.tick.ode import TickEquations

POLICIES = [
    {"name": "ban", "start": 2, "end": 6, "scale": {"transmission": 0.5, "natural_rate": 0.2}},
    {"name": "alarm", "trigger": {"measure": "infected", "above": 0.004, "hold": 2}, "add": {"recovery": 0.05}},
    {"name": "jabs", "start": 3, "set": {"doses": 20}},
]
TRANSITIONS = [
    {"from": "susceptible", "to": "ill", "chance": "beta", "by": {"ill": 1}},
    {"from": "ill", "to": "recovered", "chance": 0.2},
]
DECLARED = {
    "kind": "declared",
    "states": ["susceptible", "ill", "recovered"],
    "parameters": {"beta": 0.05},
    "transitions": TRANSITIONS,
    "stages": {"ill": 2},
}
MIXED = towns(
    disease=DECLARED | {"r0": 2},
    cities=[{"name": "a", "population": 9000, "ill": 30}, {"name": "b", "population": 4000}],
    groups=[{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "susceptibility": 1.5}],
    contacts={"all": [[7, 3], [7, 2]]},
    commuting={"share": 0.1, "time_away": 0.3},
    preferences={"health_weight": 5, "utility": {"ill": 0.2}},
    migration={"rule": "logit", "natural_rate": 0.01, "dispersion": 0.5, "return_rate": 0.2},
)
RATES = [{"rate" if key == "chance" else key: value for key, value in way.items()} for way in TRANSITIONS]
CONTINUOUS = towns(disease=DECLARED | {"time": "continuous", "transitions": RATES}, cities=MIXED["cities"])
GRAVITY = {"model": "gravity", "moving": 0.02}
CASES = {
    "policies": (
        towns(interventions=POLICIES),
        {
            "disease.transmission": (0.1, 0.9),
            "cities.a.infected": (1, 60),
            "interventions.ban.start": (1, 5),
            "interventions.ban.scale.transmission": (0, 1),
            "interventions.alarm.trigger.above": (0.001, 0.01),
            "interventions.jabs.set.doses": (0, 50),
        },
    ),
    "one city": (
        one_city(5000, 10, 12, transmission=0.3, recovery=0.1, death=0.01)
        | {"interventions": [POLICIES[0] | {"scale": {"transmission": 0.5}}]},
        {"disease.transmission": (0.1, 2), "cities.only.population": (100, 9000), "interventions.ban.end": (2, 9)},
    ),
    "mixed": (
        MIXED,
        {
            "disease.r0": (1, 4),
            "disease.transitions.1.chance": (0.1, 0.3),
            "migration.dispersion": (0.2, 2),
            "migration.return_rate": (0.1, 0.5),
            "commuting.time_away": (0, 0.5),
            "groups.old.susceptibility": (1, 2),
            "preferences.health_weight": (0, 9),
        },
    ),
    "continuous": (CONTINUOUS, {"disease.parameters.beta": (0.1, 3), "migration.natural_rate": (0.001, 0.2)}),
    "modelled": (towns(migration={"natural_rate": GRAVITY}), {"migration.natural_rate.distance_decay": (0.5, 3)}),
    "shapes": (towns(), {"scale": (0.5, 2), "disease.death": (0, 0.1)}),
}


def sample(source, ranges, size):
    low, high = np.array(list(ranges.values()), float).T
    points = Points(em.load(source), list(ranges), high)
    values = np.random.default_rng(4).uniform(low, high, (size, len(ranges)))
    return points, np.where(points.whole, np.round(values), values)


@pytest.mark.parametrize("engine", ["meanfield", "counts", "agents"])
@pytest.mark.parametrize("case", CASES)
def test_a_point_has_the_digits_of_a_run_of_its_own(case, engine):
    points, values = sample(*CASES[case], 18)
    names = Stepper(points.scenario, engine, 0, range(1)).names()
    found = trace(points, values, names, flows=True, engine=engine, seed=5)
    assert found.valid.all()
    for name, column in trace(points, values, ["new_infections", "recovered"], engine=engine, seed=5).columns.items():
        np.testing.assert_array_equal(column, found.columns[name])
    for row in (0, 17):
        alone = em.run(points.at(values[row]), engine=engine, seed=5, flows=True)
        for name in names:
            np.testing.assert_array_equal(found.columns[name][row].ravel(), alone.counts[name], err_msg=name)
        np.testing.assert_array_equal(found.flows[row][found.flows[row] != 0], alone.flows["people"])


@pytest.mark.parametrize(("case", "batches"), [("policies", 1), ("mixed", 1), ("modelled", 1), ("shapes", 6)])
def test_points_share_a_batch_unless_they_differ_in_shape(case, batches):
    points, values = sample(*CASES[case], 6)
    assert len(list(pickle.loads(pickle.dumps(points)).batches(values))) == batches


def test_ticks_taken_at_once_stop_for_interventions_and_quotas():
    policies = [{"start": 4, "end": 9, "scale": {"transmission": 0.5}}, {"start": 14, "end": 16, "set": {"doses": 9}}]
    source = one_city(5000, 10, 22, transmission=0.3, recovery=0.1, death=0.01) | {"interventions": policies}
    source["groups"] = [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "frailty": 3}]
    points, values = sample(source, {"disease.transmission": (0.2, 0.9)}, 16)
    [(_, batch)] = points.batches(values)
    stepper = Stepper(batch, "meanfield", 0, range(16))
    parts = [stepper.advance(["dead"], 22 - stepper.tick)["dead"] for _ in range(7)]
    assert list(map(len, parts)) == [3, 6, 4, 1, 1, 1, 6]
    alone = em.run(points.at(values[3]), engine="meanfield").counts.query("tick > 0")
    np.testing.assert_array_equal(np.concatenate(parts)[:, 3].ravel(), alone["dead"])


def test_a_batch_follows_doses_that_run_out_as_the_stiff_solver_does(monkeypatch):
    groups = [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "susceptibility": 0.5}]
    points = Points(em.load("two-patch", {"ticks": 30, "groups": groups}), ["cities.Germany.doses"], [1e6])
    names, solved, solve = ["susceptible", "infected", "recovered", "new_infections"], [], TickEquations.solve
    alone = em.run(points.at(np.array([2e6])), engine="meanfield").counts
    monkeypatch.setattr(TickEquations, "solve", lambda self: solved.append(1) or solve(self))
    found = trace(points, [[0.0], [2e6]], names).columns
    assert found["susceptible"][1, -1, 0].sum() == 0
    assert len(solved) <= 3
    for name in names:
        np.testing.assert_allclose(found[name][1].ravel(), alone[name], rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize("left_out", [(), ("contacts",), ("commuting",), ("migration", "groups", "contacts")])
@pytest.mark.parametrize("disease", [DECLARED, CONTINUOUS["disease"]])
def test_dense_and_sparse_matrices_give_one_factor_for_r0(disease, left_out, monkeypatch):
    source = {key: value for key, value in MIXED.items() if key not in left_out} | {"disease": disease | {"r0": 2}}
    source["cities"] = [MIXED["cities"][0] | {"beta": 0.11}, MIXED["cities"][1], {"name": "empty", "population": 0}]
    dense = em.load(source).r0_factor
    monkeypatch.setattr(r0_factor, "_MOST_CASES", 0)
    assert em.load(source).r0_factor == pytest.approx(dense, rel=1e-11)


def test_exactly_the_points_that_load_refuses_are_flagged():
    ranges = {
        "disease.recovery": (-0.2, 1.3),
        "cities.b.infected": (0, 5000),
        "migration.natural_rate": (0, 0.6),
        "interventions.ban.start": (1, 8),
        "interventions.alarm.add.recovery": (-0.2, 0.2),
    }
    points = Points(em.load(towns(interventions=POLICIES)), list(ranges), [0.1, 0, 0.01, 2, 0.05])
    values = np.random.default_rng(2).uniform(*np.array(list(ranges.values())).T, (60, len(ranges)))
    values[2:, 3], values[2, 0] = np.round(values[2:, 3]), np.nan

    def loads(point):
        try:
            return bool(points.at(point))
        except em.InputError:
            return False

    found = trace(points, values, ["infected"])
    assert found.valid.tolist() == list(map(loads, values))
    assert 5 < found.valid.sum() < 55
    np.testing.assert_array_equal(np.isnan(found.columns["infected"]).any(axis=(1, 2, 3)), ~found.valid)


def test_a_rate_of_zero_takes_routes_from_its_own_point_only():
    found = trace(Points(em.load(towns()), ["migration.natural_rate"], [0.01]), [[0.02], [0.0]], [], flows=True)
    assert found.flows[0, 1].sum() == pytest.approx(15_500 * 2 * 0.02)
    assert not found.flows[1].any()


def test_resampled_rows_take_their_parents_people_and_triggers():
    held = POLICIES[1] | {"trigger": {"measure": "infected", "above": 0.5, "hold": 9}, "add": {"recovery": 0.3}}
    source = one_city(100, 10, 4, transmission=0, recovery=0.5, death=0) | {"interventions": [held]}
    [(_, batch)] = Points(em.load(source), ["cities.only.infected"], [10]).batches([[10], [80]])
    stepper = Stepper(batch, "meanfield", 0, range(2))
    stepper.step()
    stepper.resample(np.array([1, 1]))
    stepper.step()
    np.testing.assert_allclose(stepper.columns(["infected"])["infected"].ravel(), 80 * 0.2 * 0.2)
