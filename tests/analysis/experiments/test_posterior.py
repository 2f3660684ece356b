"""Runs, comparisons and sweeps whose replications take their parameters from a posterior."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import invoke, towns

import epimigrate as em
from epimigrate.analysis.display.report.sample import Sample

BETA, START = "disease.transmission", "interventions.ban.start"
BAN = {"name": "ban", "start": 3, "scale": {"transmission": 0.5}}
SCENARIO = towns(interventions=[BAN])
DRAWS = pd.DataFrame(
    {
        BETA: np.linspace(0.2, 0.7, 6),
        START: [1, 2, 3, 4, 5, 6],
        "cities.a.infected": [10.0, 20.0] * 3,
        "observation.cases.size": 9.0,
        "chain": 0,
        "draw": range(6),
    }
)
KEYS = list(DRAWS)[:3]


@pytest.fixture
def fitted(tmp_path):
    (tmp_path / "fit").mkdir()
    DRAWS.to_parquet(tmp_path / "fit" / "posterior.parquet")
    return tmp_path / "fit"


@pytest.mark.parametrize("engine", ["meanfield", "counts", "agents"])
def test_a_replication_is_a_run_at_its_draw(engine, fitted):
    result = em.run(SCENARIO, posterior=fitted, engine=engine, replications=8, seed=3, flows=True)
    draws = result.outcomes["draw"].tolist()
    assert sorted(draws[:6]) == list(range(6)) != draws[:6]
    assert draws[6:] == draws[:2]
    np.testing.assert_array_equal(result.outcomes[KEYS], DRAWS[KEYS].iloc[draws])
    for k in (1, 6):
        scenario = em.load(SCENARIO, {key: DRAWS[key][draws[k]] for key in KEYS})
        alone = em.run(scenario, engine=engine, replications=k + 1, seed=3, flows=True)
        for name in ("counts", "flows"):
            ours, theirs = (getattr(each, name) for each in (result, alone))
            pd.testing.assert_frame_equal(
                *(
                    table[table.replication == number].drop(columns="replication").reset_index(drop=True)
                    for table, number in ((ours, k), (theirs, theirs.replication.max()))
                ),
                check_exact=True,
            )
    assert result.counts.replication.is_monotonic_increasing


def test_the_seed_decides_the_shuffle():
    first, second = (
        em.run(SCENARIO, posterior=DRAWS, engine="meanfield", replications=6, seed=seed).outcomes["draw"].tolist()
        for seed in (1, 2)
    )
    assert first == [2, 1, 4, 0, 5, 3] != second  # stored runs rest on this order


def test_a_stored_run_repeats_and_resumes_without_the_fit(fitted, tmp_path):
    whole = em.run(SCENARIO, posterior=fitted, engine="counts", replications=9, seed=1)
    out = tmp_path / "out"
    em.run(SCENARIO, posterior=fitted, engine="counts", replications=4, seed=1, out=out)
    shutil.rmtree(fitted)
    with pytest.raises(em.InputError, match="different posterior"):
        em.run(SCENARIO, posterior=DRAWS[1:], replications=9, out=out, resume=True)
    invoke("run", out, "--resume", "--replications", 9)
    for again in (em.read(out), em.run(out)):
        pd.testing.assert_frame_equal(again.counts, whole.counts)
        pd.testing.assert_frame_equal(again.outcomes, whole.outcomes)
    record = json.loads((out / "run.json").read_text())
    record["posterior"][BETA][0] = 0.25
    (out / "run.json").write_text(json.dumps(record))
    with pytest.raises(em.InputError, match="do not match its record"):
        _ = em.read(out).counts


def test_a_report_works_from_a_central_draw(tmp_path):
    em.run(SCENARIO, posterior={BETA: [0.9, 0.5, 0.6]}, engine="meanfield", replications=3, out=tmp_path)
    assert Sample(tmp_path).scenario.spec.disease.transmission == 0.6


def test_a_users_rule_sees_one_draw_at_a_time():
    class Reading(em.Rule):
        def moves(self, now):
            assert isinstance(self.scenario.spec.disease.transmission, float)
            return em.Moves(now.parameters["natural_rate"])

    ours, theirs = (
        em.run(SCENARIO, posterior=DRAWS, engine="counts", replications=7, seed=1, rule=rule)
        for rule in (None, Reading)
    )
    pd.testing.assert_frame_equal(ours.counts, theirs.counts)


def test_a_comparison_pairs_draws_and_gives_their_range():
    options = {"posterior": DRAWS, "engine": "meanfield", "replications": 6, "seed": 1}
    found = em.compare(SCENARIO, towns(name="no ban"), **options)
    banned = em.run(SCENARIO, **options).outcomes
    free = em.run(towns(), **options | {"posterior": DRAWS.drop(columns=START)}).outcomes
    row = found.table.set_index("outcome").loc["cases"]
    np.testing.assert_allclose([row.low, row.high], np.percentile(free.cases - banned.cases, [2.5, 97.5]))
    assert "middle 95% of draws" in repr(found)
    assert f"the posterior's {START} is left out" in repr(found)


def test_what_an_experiment_sets_comes_before_the_posterior(tmp_path):
    options = {"engine": "counts", "replications": 4, "seed": 1}
    held = em.run(em.load(SCENARIO, {BETA: 0.1}), posterior=DRAWS.drop(columns=BETA), **options).outcomes
    compared = em.compare(SCENARIO, change={BETA: 0.1}, posterior=DRAWS, **options)
    em.sweep(SCENARIO, {BETA: [0.3, 0.1, 0.4, 0.5]}, posterior=DRAWS, out=tmp_path, **options | {"replications": 2})
    swept = em.sweep(SCENARIO, replications=4, out=tmp_path, resume=True)
    for found in (compared, swept):
        np.testing.assert_array_equal(found.outcomes.query("point == 1")[["cases", "draw"]], held[["cases", "draw"]])
        assert "and not the posterior's" in repr(found)


def test_values_that_the_posterior_replaces_are_noted(fitted, capsys):
    (fitted / "fit.json").write_text('{"converged": false}')
    invoke("run", "three-cities", "--set", f"{BETA}=0.1", "--engine", "meanfield", "--posterior", _only_beta(fitted))
    said = capsys.readouterr().out
    for words in ("100 replications", f"{BETA} has no effect", "did not converge", "repeat earlier ones"):
        assert words in said
    other = em.load(SCENARIO, {BETA: 0.1}).to_dict()
    assert f"differ in {BETA}, to no effect" in repr(em.compare(SCENARIO, other, posterior=DRAWS, engine="meanfield"))


def _only_beta(folder):
    DRAWS[[BETA]].to_parquet(folder / "posterior.parquet")
    return folder


@pytest.mark.parametrize(
    ("posterior", "said"),
    [
        ("nowhere", "there is no file"),
        (__file__, "not a Parquet file"),
        (3, "holds no draws"),
        (DRAWS[["chain"]], "no column is named for a key"),
        (DRAWS[:0], "at least one"),
        ({BETA: [0.1, np.nan]}, "one finite number"),
        ({BETA: ["0.1"]}, "one finite number"),
        ({"ticks": [3]}, "same ticks"),
        ({"disease.transmision": [0.1]}, "that was fitted.*transmission"),
        ({"disease.recovery": [0.1] * 7 + [1.5]}, "draw disease.recovery=1.5"),
    ],
)
@pytest.mark.parametrize("function", [em.run, lambda *given, **more: em.sweep(*given, {"scale": [1]}, **more)])
def test_a_bad_posterior_is_named_before_anything_is_written(function, posterior, said, tmp_path):
    with pytest.raises(em.InputError, match=said):
        function(SCENARIO, posterior=posterior, engine="counts", seed=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
