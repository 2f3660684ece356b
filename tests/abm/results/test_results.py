"""Result tables, folders, summaries and figures."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import paths
from scipy import stats

import epimigrate as em

STATES = ["susceptible", "infected", "recovered", "dead"]


@pytest.fixture(scope="module")
def result():
    scenario = em.load("three-cities", {"ticks": 8, "scale": 0.1})
    return em.run(scenario, replications=20, flows=True, histories=10**6, seed=2)


def test_table_has_a_row_for_the_first_and_last_tick(result):
    counts = result.counts
    assert list(counts) == ["replication", "tick", "city", *STATES, "new_infections", "hospital_load", "welfare"]
    assert len(counts) == len(counts.drop_duplicates(["replication", "tick", "city"])) == 20 * 9 * 3
    assert counts.loc[0, STATES].tolist() == [457, 300, 240, 3]
    assert (counts[[*STATES, "new_infections"]].dtypes == "int64").all()


def test_flows_and_infections_account_for_every_change(result):
    flows = result.flows.query("state == 'susceptible'")
    net = np.zeros((20, 9, 3), int)
    np.add.at(net, (flows.replication, flows.tick, flows.destination.cat.codes), flows.people)
    np.add.at(net, (flows.replication, flows.tick, flows.origin.cat.codes), -flows.people)
    change = np.diff(paths(result, "susceptible"), axis=1)
    np.testing.assert_array_equal(change, (net - paths(result, "new_infections"))[:, 1:])


def test_everyones_histories_recount_to_the_table(result):
    latest = result.histories.query("tick <= 5").groupby(["replication", "agent"]).last()
    recount = latest.groupby(["replication", "city", "state"], observed=False).size().unstack()
    np.testing.assert_array_equal(recount[STATES], result.counts.query("tick == 5")[STATES])


def test_summary_gives_intervals_over_replications(result):
    deaths = paths(result, "dead").sum(axis=2)
    deaths = deaths[:, -1] - deaths[:, 0]
    row = result.summary().table.loc["deaths"]
    assert row["mean"] == deaths.mean()
    assert [row.mean_low, row.mean_high] == pytest.approx(stats.ttest_1samp(deaths, 0).confidence_interval())
    assert [row.low, row.high] == pytest.approx(np.percentile(deaths, [2.5, 97.5]))


def test_summary_warns_of_saturation_only_when_it_happens(result):
    assert "hospitals saturated" in str(result.summary())
    roomy = em.run(em.load("three-cities", {"cities.beds": 10**6}), engine="meanfield")
    assert roomy.summary().warnings == ()


def test_bounds_are_counted_by_city_and_tick():
    bounded = em.load("three-cities-paper", {"equations": "bounded"})
    outcomes = em.run(bounded, engine="meanfield").outcomes.iloc[0]
    assert outcomes[["bound_infection_ceiling", "bound_recovery_floor", "bound_death_ceiling"]].tolist() == [2, 1, 0]


def test_saved_and_streamed_folders_hold_the_same_result(result, tmp_path):
    result.save(tmp_path / "saved")
    em.run(result.scenario, replications=20, flows=True, histories=10**6, seed=2, out=tmp_path / "streamed")
    for folder in (tmp_path / "saved", tmp_path / "streamed"):
        pd.testing.assert_frame_equal(pd.read_parquet(folder / "counts.parquet"), result.counts)
        for name in ("counts", "outcomes", "flows", "histories"):
            pd.testing.assert_frame_equal(getattr(em.read(folder), name), getattr(result, name), check_exact=True)


def test_a_drawn_seed_is_recorded_and_the_record_repeats_the_run(tmp_path):
    first = em.run("outbreak", engine="counts", out=tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    again = em.run(record["scenario"], engine=record["engine"], seed=record["seed"])
    pd.testing.assert_frame_equal(first.counts, again.counts)
    assert record["format"] == 1
    assert {"epimigrate", "numba", "numpy"} <= record["versions"].keys()
    assert em.run("outbreak", engine="counts").provenance["seed"] != record["seed"]


def test_results_are_overwritten_only_when_asked_and_only_by_a_whole_run(result, tmp_path):
    result.save(tmp_path)
    with pytest.raises(em.InputError, match="already holds results"):
        em.run("three-cities", out=tmp_path)
    with pytest.raises(em.SolverError):
        em.run(em.load("three-cities", {"migration.fee": 1e-18}), out=tmp_path, overwrite=True)
    pd.testing.assert_frame_equal(em.read(tmp_path).counts, result.counts)
    em.run("three-cities", engine="meanfield", out=tmp_path, overwrite=True)
    assert not (tmp_path / "flows.parquet").exists()


def test_a_run_too_large_for_memory_is_refused_before_it_starts():
    with pytest.raises(em.InputError, match=r"needs about 5\.5 TiB .* 'counts' .* scale"):
        em.run(em.load("three-cities", {"scale": 1e8}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "agent"}, "Did you mean 'agents'"),
        ({"replications": 0}, "replications: must be a whole number from 1"),
        ({"seed": -1}, "seed: must be a whole number"),
        ({"threads": 1.5}, "threads: must be a whole number"),
        ({"engine": "counts", "histories": 5}, "no individuals to follow"),
        ({"rule": "logit"}, "give a subclass of Rule"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(em.InputError, match=message):
        em.run("three-cities", **options)


def test_paper_equations_run_only_in_the_mean_field():
    assert em.run("three-cities-paper").provenance["engine"] == "meanfield"
    with pytest.raises(em.InputError, match="Use engine 'meanfield'"):
        em.run("three-cities-paper", engine="agents")


def test_figure_draws_each_city_and_keeps_odd_names_as_text(tmp_path):
    scenario = em.load("three-cities", {"cities.0.name": r"$\bad$", "cities.1.name": "_hidden", "name": "$x^$"})
    result = em.run(scenario, engine="counts", replications=3, seed=1)
    panel = result.plot(tmp_path / "figure.png").axes[1]
    np.testing.assert_allclose([line.get_ydata() for line in panel.lines], paths(result, "infected").mean(axis=0).T)
    assert len(panel.get_legend().texts) == 3
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
