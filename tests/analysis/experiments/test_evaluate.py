"""Arrays of values in and arrays of outputs out, and experiments whose points share batches."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import towns

import epimigrate as em
from epimigrate.analysis.allocation import allocator
from epimigrate.analysis.experiments import families

KEYS = ["disease.transmission", "cities.a.infected"]
VALUES = np.array([[0.2, 5], [0.5, 30], [0.9, 2.5]])
GROUPS = [{"name": "young", "share": 0.7}, {"name": "old", "share": 0.3, "frailty": 3}]
VARY = {"migration.natural_rate": [0, 0.01, 0.03], "ticks": [3, 5], "cities.a.infected": [3, 9]}


@pytest.mark.parametrize("engine", ["meanfield", "counts", "agents"])
def test_outcomes_are_those_of_runs(engine):
    names = ["cases", "deaths", "peak_infected", "peak_tick", "peak_hospital_load", "welfare"]
    scenario, keys = em.load("three-cities", {"ticks": 9, "scale": 0.1}), [KEYS[0], "cities.0.infected"]
    found = em.evaluate(scenario, keys, VALUES, names, engine=engine, replications=3, seed=2)
    for point, values in zip(found, VALUES, strict=True):
        alone = em.run(em.load(scenario, dict(zip(keys, values, strict=True))), engine=engine, replications=3, seed=2)
        np.testing.assert_array_equal(point, np.broadcast_to(alone.outcomes[names], point.shape))


def test_by_keeps_axes_in_a_fixed_order():
    scenario = em.load(towns(groups=GROUPS))
    whole = em.evaluate(scenario, KEYS, VALUES, ["dead", "new_infections"], by=["group", "tick", "city"])
    assert whole.shape == (3, 9, 3, 2, 2)
    named = pd.DataFrame(VALUES, columns=KEYS)[KEYS[::-1]]
    np.testing.assert_allclose(em.evaluate(scenario, KEYS, named, "dead", by="tick"), whole[..., 0].sum(axis=(2, 3)))
    np.testing.assert_allclose(em.evaluate(scenario, KEYS, VALUES, by="city"), whole[..., 1].sum(axis=(1, 3)))


def test_points_may_differ_in_their_ticks():
    paths = em.evaluate(towns(), "ticks", [2, 4], "new_infections", by="tick")
    np.testing.assert_array_equal(paths[0], [*paths[1, :3], np.nan, np.nan])
    np.testing.assert_allclose(em.evaluate(towns(), "ticks", [2, 4]), np.nansum(paths, axis=1))


def test_threads_change_nothing():
    values = np.linspace(0.1, 1, 4000)
    one, two = (em.evaluate(towns(), KEYS[0], values, engine="counts", threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_an_invalid_point_is_named_or_is_nan():
    with pytest.raises(em.InputError, match=r"With disease.recovery=1.5 \(point 1\).*invalid="):
        em.evaluate(towns(), "disease.recovery", [0.1, 1.5])
    found = em.evaluate(towns(), "disease.recovery", [-1, 0.1, np.nan], "peak_tick", invalid="nan")
    assert np.isnan(found).tolist() == [True, False, True]
    assert np.isnan(em.evaluate(towns(), "disease.recovery", [2], invalid="nan")).all()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"keys": "disease.transmision", "values": [0.1], "invalid": "nan"}, "transmission"),
        ({"values": [0.2, 5]}, "a row for each point"),
        ({"values": [["a", "b"]]}, "give numbers"),
        ({"keys": [KEYS[0]] * 2}, "different names"),
        ({"outputs": "infected"}, 'by="tick"'),
        ({"outputs": "cases", "by": "tick"}, 'Leave "tick" out'),
        ({"outputs": "welfare"}, "no outcome 'welfare'"),
        ({"by": "town"}, "no axis"),
        ({"engine": "fast"}, "engine"),
        ({"invalid": "skip"}, "invalid"),
    ],
)
def test_bad_input_is_named(given, said):
    with pytest.raises(em.InputError, match=said):
        em.evaluate(towns(), **{"keys": KEYS, "values": VALUES} | given)


@pytest.mark.parametrize("engine", ["meanfield", "counts", "agents"])
def test_a_sweep_is_the_same_point_by_point(engine, monkeypatch):
    options = {"engine": engine, "replications": 2, "seed": 1, "by": "city"}
    together = em.sweep(towns(groups=GROUPS), VARY, **options)
    monkeypatch.setattr(families, "_FEWEST", 99)
    apart = em.sweep(towns(groups=GROUPS), VARY, **options)
    pd.testing.assert_frame_equal(together.outcomes, apart.outcomes, check_exact=True)
    assert together.warnings == apart.warnings


def test_a_sweep_stored_point_by_point_resumes_in_batches(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(families, "_FEWEST", 99)
        em.sweep(towns(), VARY, engine="counts", replications=2, seed=1, out=tmp_path)
    with pytest.raises(em.InputError, match="cannot resume"):
        em.sweep(towns(), VARY, overrides={"disease.death": 0.02}, replications=3, out=tmp_path, resume=True)
    resumed = em.sweep(towns(), replications=3, out=tmp_path, resume=True)
    whole = em.sweep(towns(), VARY, engine="counts", replications=3, seed=1)
    pd.testing.assert_frame_equal(resumed.outcomes, whole.outcomes)
    assert json.loads((tmp_path / "experiment.json").read_text())["fingerprint"] != whole.provenance["fingerprint"]


def test_a_sweep_refuses_values_that_fail_only_together():
    vary = {"cities.a.infected": [10, 500, 20], "cities.a.population": [9000, 100]}
    with pytest.raises(em.InputError, match=r"With cities.a.infected=500, cities.a.population=100: "):
        em.sweep(towns(), vary, engine="meanfield")


def test_allocate_finds_the_same_split_in_batches(monkeypatch):
    options = {"objective": "deaths", "ticks": 6, "engine": "counts", "replications": 3, "seed": 1}
    together = em.allocate("three-cities", **options)
    monkeypatch.setattr(allocator, "is_carried", lambda *_: False)
    assert repr(em.allocate("three-cities", **options)) == repr(together)
