"""Whole fits: their posteriors, what they say of themselves, and their folders."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, invoke, needs_shared
from outbreak_data import CASES, RECOVERY, SPREAD, cases_of, sir, two_towns
from scipy import stats

import epimigrate as em
from epimigrate.analysis.fitting import evaluator, inference
from epimigrate.analysis.fitting.likelihood import Likelihood
from epimigrate.analysis.fitting.result import FitResult
from epimigrate.cli.main import build_app

WIDE = {SPREAD: (0, 10), RECOVERY: (0, 1)}


def quick(scenario=None, data=None, **changes):
    asked = {"observe": CASES, "free": {SPREAD: (0, 1)}, "noise": "poisson", "draws": 200, "seed": 1, "threads": 1}
    return em.fit(scenario or sir(), cases_of(sir()) if data is None else data, **asked | changes)


@pytest.fixture
def no_figure(monkeypatch):
    monkeypatch.setattr(FitResult, "plot", lambda *_: None)


def test_the_posterior_is_that_of_a_grid_of_the_exact_likelihood():
    data = cases_of(sir())
    found = quick(free=WIDE, draws=None)
    spread, recovery = grid = np.meshgrid(np.linspace(0.6, 1.0, 300), np.linspace(0.1, 0.5, 300))
    susceptible, infected, heights = 4980, 20, 0
    for count in data.cases:
        new = spread * susceptible * infected / 5000
        susceptible, infected = susceptible - new, infected * (1 - recovery) + new
        heights += stats.poisson.logpmf(count, new)
    weights = np.exp(heights - heights.max())
    assert found.converged
    assert found.provenance["log_likelihood"] == pytest.approx(heights.max(), abs=0.05)
    for key, values in zip(WIDE, grid, strict=True):
        mean = np.average(values, weights=weights)
        sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
        # Each limit is over 4 standard errors.
        assert abs(found.posterior[key].mean() - mean) < 0.2 * sd
        assert found.posterior[key].std() == pytest.approx(sd, rel=0.1)
    assert found.provenance["log_likelihood"] > found.provenance["autoregressive_log_likelihood"]
    assert not found.provenance["unpinned"]
    assert not found.provenance["pressing"]


@needs_shared
def test_the_boarding_school_comes_out_as_in_stan():
    school = sir(763, 1, ticks=14, start="1978-01-21")
    school["disease"]["time"] = "continuous"
    for transition in school["disease"]["transitions"]:
        transition["rate"] = transition.pop("chance")
    free = {SPREAD: "normal(2, 1):0:inf", RECOVERY: "normal(0.4, 0.5):0:inf"}
    free["observation.in_bed.size"] = "inverse-gamma(1, 5)"
    folder = SHARED / "data" / "outbreaks"
    found = em.fit(school, folder / "boarding_school_1978.csv", observe={"in_bed": "infected"}, free=free, seed=1)
    published = pd.read_csv(folder / "boarding_school_stan_posterior.csv")[["mean", "2.5%", "97.5%"]][:2]
    # Rounding is 0.005, and the two samples' error in a tail is about 0.005 more.
    np.testing.assert_allclose(found.table[["mean", "low", "high"]][:2], published, atol=0.02)


def test_flight_is_estimated_from_moves():
    fleeing = two_towns(ticks=10, groups=[], preferences={"health_weight": 1, "utility": {"infected": 0}})
    fleeing["migration"] |= {"rule": "logit", "dispersion": 0.05}
    moves = em.run(fleeing, engine="meanfield", flows=True).flows
    moves = moves.groupby(["tick", "origin", "destination"], observed=True, as_index=False).people.sum().round()
    free = {SPREAD: (0, 1), "migration.dispersion": (0.01, 5)}
    found = quick(fleeing, [cases_of(fleeing), moves], observe=CASES | {"people": "people"}, free=free)
    assert (abs(found.table["median"] - [0.8, 0.05]) < 3 * found.table["sd"]).all()
    assert found.table["sd"].max() < 0.01
    free = {"preferences.health_weight": (0.5, 2), "migration.dispersion": (0.01, 1)}
    both = quick(fleeing, moves, observe={"people": "people"}, free=free)
    assert "only the ratio of health_weight to dispersion" in repr(both)
    assert both.provenance["together"] == [list(free)]


def test_a_start_by_date_a_share_and_a_forecast():
    scenario = sir(start="2020-03-01", interventions=[{"name": "order", "start": 8, "scale": {"transmission": 0.4}}])
    data = cases_of(scenario).assign(cases=lambda rows: np.random.default_rng(1).binomial(rows.cases, 0.5))
    free = {"interventions.order.start": "2020-03-03:2020-03-14", "observation.cases.share": "beta(2, 2)"}
    found = quick(scenario, data, free=free, hold_out=3)
    assert found.posterior["interventions.order.start"].mode().tolist() == [8]
    assert abs(found.table["median"][1] - 0.5) < 3 * found.table["sd"][1]
    assert found.predictions.query("held_out").tick.tolist() == [14, 15, 16]
    assert "of 3 held-out counts" in repr(found)
    data.loc[13:, "cases"] = 10**6
    pd.testing.assert_frame_equal(quick(scenario, data, free=free, hold_out=3).posterior, found.posterior)
    assert len(found.plot().axes) == 3


def test_a_model_that_cannot_fit_says_so():
    found = quick(free={SPREAD: (0.1, 0.6)})
    assert found.provenance["pressing"] == {SPREAD: "upper bound"}
    for words in ("presses on its upper bound", "outside their 95% bands", "come in runs", "knows no epidemiology"):
        assert words in repr(found)


def test_the_filter_allows_for_luck():
    scenario = sir(300, 4, ticks=10)
    data = cases_of(scenario, 3, "counts")
    lucky, plain = (quick(scenario, data, engine=engine, draws=100) for engine in ("counts", "meanfield"))
    assert lucky.converged
    assert lucky.table["sd"][0] > 1.5 * plain.table["sd"][0]
    assert abs(lucky.table["median"][0] - 0.8) < 3 * lucky.table["sd"][0]


def test_a_filter_that_degenerates_says_so_and_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(inference, "_SEARCH_PARTICLES", 64)
    monkeypatch.setattr(inference, "_CHOSEN_PARTICLES", 64)
    cities = [{"name": f"c{number}", "population": 2000, "infected": 3} for number in range(30)]
    scenario = sir(ticks=8, cities=cities, migration={"natural_rate": 0})
    data = em.run(scenario, engine="counts", seed=9).counts.rename(columns={"new_infections": "cases"})
    with pytest.raises(em.SolverError, match=r"filter degenerates.*--engine meanfield"):
        quick(scenario, data, engine="counts", draws=100, out=tmp_path / "fit")
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize("engine", ["meanfield", "counts"])
def test_one_seed_gives_one_posterior_on_threads_or_a_cluster(engine, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(evaluator, "_SECONDS_A_TICK", 1e-9)
    asked = {"data": cases_of(sir())[:4], "engine": engine, "budget": 1, "particles": 16, "draws": 100}
    alone = quick(**asked)
    with distributed.Client(
        processes=False, threads_per_worker=2, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as client:
        others = [quick(**asked, threads=3), quick(**asked, scheduler=client)]
    for other in others:
        pd.testing.assert_frame_equal(other.posterior, alone.posterior, check_exact=True)
        pd.testing.assert_frame_equal(other.predictions, alone.predictions, check_exact=True)


def test_a_stopped_fit_resumes_without_repeating_work(tmp_path, monkeypatch, no_figure):
    calls, usual, stop = [], Likelihood.__call__, [None]

    def counted(self, query):
        if len(calls) == stop[0]:
            raise KeyboardInterrupt
        calls.append(query)
        return usual(self, query)

    monkeypatch.setattr(Likelihood, "__call__", counted)
    whole, needed = quick(), len(calls)
    calls.clear()
    stop[0] = needed - 3
    with pytest.raises(KeyboardInterrupt):
        quick(out=tmp_path)
    stop[0] = None
    for changes, words in [
        ({"seed": 2}, "different seed"),
        ({"free": WIDE}, "different prior"),
        ({"data": cases_of(sir(), 1)}, "different data"),
    ]:
        with pytest.raises(em.InputError, match=words):
            quick(out=tmp_path, resume=True, **changes)
    with pytest.raises(em.InputError, match="unfinished"):
        quick(out=tmp_path)
    resumed = quick(out=tmp_path, resume=True, seed=None)
    assert len(calls) == needed
    pd.testing.assert_frame_equal(resumed.posterior, whole.posterior, check_exact=True)
    assert repr(em.read_fit(tmp_path)) == repr(whole)
    whole.posterior[:5].to_parquet(tmp_path / "posterior.parquet")
    with pytest.raises(em.InputError, match="do not match"):
        em.read_fit(tmp_path)


def test_the_command_exits_with_1_until_it_has_converged(tmp_path, monkeypatch, capsys, no_figure):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "town.json").write_text(json.dumps({"scenario": sir()}))
    cases_of(sir()).to_csv("cases.csv", index=False)
    line = (
        f"fit town.json --data cases.csv --observe cases=new_infections --free {SPREAD}=0:1 --seed 1 --out fit".split()
    )
    assert build_app()([*line, "--budget", "100"], standalone_mode=False) == 1
    assert "NOT CONVERGED" in capsys.readouterr().out
    assert not em.read_fit("fit").converged
    with pytest.raises(em.InputError, match="already holds results"):
        invoke(*line)
    assert not build_app()([*line, "--resume"], standalone_mode=False)
    columns = [SPREAD, "observation.cases.size", "chain", "draw", "log_likelihood"]
    assert list(pd.read_parquet("fit/posterior.parquet")) == columns
    assert em.run(sir(), posterior="fit", engine="meanfield", replications=5, seed=1).outcomes.cases.nunique() > 1
