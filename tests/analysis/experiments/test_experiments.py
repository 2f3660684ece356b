"""Experiments against plain runs, and against known indices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from typer.testing import CliRunner

import epimigrate as em
from epimigrate.cli.commands.experiments import parse_vary
from epimigrate.cli.main import build_app
from epimigrate.rules.base import Natural

SMALL = em.load("three-cities", {"ticks": 6})
GROUPS = [{"name": "young", "share": 0.7}, {"name": "=old $", "share": 0.3, "frailty": 5}]
AGES = em.load(SMALL, {"groups": GROUPS})
COUNTS = {"engine": "counts", "seed": 2}


def row(table, **cells):
    (found,) = table.loc[(table[list(cells)] == pd.Series(cells)).all(axis=1)].to_dict("records")
    return found


def test_compare_is_the_paired_t_interval_of_two_runs():
    other = em.load(SMALL, {"disease.transmission": 0.3})
    table = em.compare(SMALL, other, replications=30, **COUNTS).table
    first, second = (em.run(scenario, replications=30, **COUNTS).outcomes for scenario in (SMALL, other))
    for name in ("cases", "deaths", "peak_infected", "peak_hospital_load", "welfare"):
        found, x, y = row(table, outcome=name, scenario="disease.transmission=0.3"), first[name], second[name]
        assert [found["baseline"], found["mean"]] == pytest.approx([x.mean(), y.mean()])
        interval = stats.ttest_rel(y, x).confidence_interval()
        assert [found["difference_low"], found["difference_high"]] == pytest.approx(list(interval))
        assert found["variance_ratio"] == pytest.approx((x.var() + y.var()) / (y - x).var())


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_pairing_cuts_the_variance_five_times(engine):
    """The ratios are 17 or more. From 100 pairs, one of them falls below 5 with a chance under 1e-6."""
    table = em.compare("three-cities", change={"disease.transmission": 0.408}, engine=engine, seed=1).table
    assert (table.set_index("outcome")["variance_ratio"][["deaths", "peak_infected", "welfare"]] >= 5).all()


def test_a_scenario_does_not_differ_from_itself():
    table = em.compare(SMALL, SMALL, SMALL, replications=3, **COUNTS).table
    assert table["scenario"].nunique() == 2
    assert not table[["difference", "difference_low", "difference_high"]].to_numpy().any()


def test_compare_shows_who_gains_and_who_pays():
    change = {"groups.young.frailty": 5, "groups.=old $.frailty": 1}
    comparison = em.compare(AGES, change=change, replications=8, **COUNTS)
    assert "Gains: =old $ (+" in str(comparison)
    assert "Pays: young (-" in str(comparison)
    counts = em.run(AGES, replications=8, **COUNTS).counts
    young = counts[counts["group"] == "young"]
    found = row(comparison.table, group="young", outcome="welfare_per_person")
    assert found["baseline"] == pytest.approx(young["welfare"].sum() / 8 / 21_000, rel=1e-3)
    deaths = comparison.table.query("outcome == 'deaths'")["difference"].to_numpy()
    assert deaths[0] == pytest.approx(deaths[1:].sum())


def test_groups_may_differ_and_may_be_called_everyone():
    one = em.load(SMALL, {"groups": [{"name": "everyone", "share": 1}]})
    assert set(em.compare(one, AGES, engine="meanfield").table["group"]) == {"everyone together"}


def test_each_point_of_a_sweep_is_the_run_with_those_keys():
    vary = {"migration.rule": ["natural", "logit"], "cities.small.beds": np.array([50, 500]), "ticks": [0, 4]}
    sweep = em.sweep(SMALL, vary, overrides={"scale": 0.5}, replications=6, threads=2, **COUNTS)
    assert sweep.table["point"].nunique() == 8
    point = {"migration.rule": "logit", "cities.small.beds": 50, "ticks": 4}
    summary = em.run(em.load(SMALL, {"scale": 0.5, **point}), replications=6, **COUNTS).summary().table
    for name, expected in summary.to_dict("index").items():
        found = row(sweep.table, outcome=name, **point)
        assert {column: found[column] for column in expected} == pytest.approx(expected)
    assert "hospitals saturated" in str(sweep)


@pytest.mark.parametrize(
    ("name", "rule"), [("sorting", "sorting"), ("two-patch", "natural"), ("three-regions", "forward-logit")]
)
def test_other_diseases_and_rules(name, rule):
    overrides = {"ticks": 2, "migration.rule": rule}
    table = em.sweep(name, {"scale": [1, 0.5]}, overrides=overrides, engine="meanfield").table
    cases = em.run(em.load(name, overrides), engine="meanfield").outcomes["cases"][0]
    assert table.query("outcome == 'cases'")["mean"].tolist() == pytest.approx([cases, cases / 2], rel=1e-4)


class Interruptible(Natural):
    stop_at = None

    def moves(self, now):
        if self.scenario.spec.disease.transmission == self.stop_at:
            raise KeyboardInterrupt
        return super().moves(now)


def test_a_sweep_resumes_and_grows(tmp_path, monkeypatch):
    job = {"scenario": AGES, "rule": Interruptible, "threads": 1}
    vary = {"disease.transmission": [0.1, 0.2, 0.3]}
    whole = em.sweep(**job, vary=vary, replications=7, **COUNTS)
    monkeypatch.setattr(Interruptible, "stop_at", 0.3)
    with pytest.raises(KeyboardInterrupt):
        em.sweep(**job, vary=vary, replications=4, out=tmp_path, **COUNTS)
    with pytest.raises(em.InputError, match="unfinished"):
        em.read_experiment(tmp_path)
    for other in ({"seed": 3}, {"vary": {"disease.transmission": [0.1, 0.2]}}, {"overrides": {"ticks": 2}}):
        with pytest.raises(em.InputError, match="cannot resume"):
            em.sweep(**job, out=tmp_path, resume=True, **other)
    monkeypatch.setattr(Interruptible, "stop_at", 0.1)  # so the first point cannot be run again
    em.sweep(**job, out=tmp_path, resume=True)
    monkeypatch.setattr(Interruptible, "stop_at", None)
    em.sweep(**job, replications=7, out=tmp_path, resume=True)
    saved = em.read_experiment(tmp_path)
    pd.testing.assert_frame_equal(saved.outcomes, whole.outcomes, check_exact=True)
    assert saved.provenance == whole.provenance
    assert "'=old $" in (tmp_path / "table.csv").read_text()
    for clash in (lambda: whole.save(tmp_path), lambda: em.run(SMALL, out=tmp_path)):
        with pytest.raises(em.InputError, match="already holds results"):
            clash()


def test_a_large_grid_is_drawn_as_a_heat_map():
    vary = {"disease.death": np.linspace(0, 0.1, 8), "disease.recovery": np.linspace(0.1, 0.2, 8)}
    sweep = em.sweep(SMALL, vary, overrides={"ticks": 1}, engine="meanfield", threads=1)
    (deaths,) = (panel for panel in sweep.plot().axes if panel.get_title() == "New deaths")
    expected = sweep.table.query("outcome == 'deaths'")["mean"].to_numpy().reshape(8, 8).T
    np.testing.assert_allclose(deaths.images[0].get_array(), expected)


# In one tick, cases are 90 × transmission × contact and deaths are 100 × death.
TOWN = {
    "ticks": 1,
    "disease": {"kind": "sird", "transmission": 0.5, "recovery": 0.1},
    "migration": {"natural_rate": 0},
    "cities": [{"name": "town", "population": 1000, "infected": 100}],
}


def test_sobol_finds_the_indices_of_a_product():
    """For x·y on the unit square, each first-order index is 3/7 and each total is 4/7."""
    vary = {"disease.transmission": (0, 1), "disease.contact": (0, 1), "disease.recovery": (0, 1)}
    analysis = em.sensitivity(TOWN, vary, samples=128, seed=0, threads=1)
    cases = analysis.table.query("outcome == 'cases'")
    assert cases["first_order"].tolist() == pytest.approx([3 / 7, 3 / 7, 0], abs=0.06)
    assert cases["total"].tolist() == pytest.approx([4 / 7, 4 / 7, 0], abs=0.06)
    assert analysis.table.query("outcome == 'deaths'")["total"].isna().all()
    assert "does not vary" in str(analysis)


def test_morris_finds_slopes_and_keeps_whole_keys_whole(tmp_path):
    vary = {"disease.transmission": (0.2, 0.7), "disease.death": (0, 0.1), "cities.town.recovered": (0, 1)}
    analysis = em.sensitivity(TOWN, vary, method="morris", samples=6, seed=1, out=tmp_path)
    assert set(analysis.outcomes["cities.town.recovered"]) == {0, 1}
    assert analysis.table.query("outcome == 'deaths'")["mu"].tolist() == pytest.approx([0, 10, 0])
    assert row(analysis.table, outcome="cases", key="disease.transmission")["mu_star"] == pytest.approx(45, rel=2e-3)
    pd.testing.assert_frame_equal(em.sensitivity(TOWN, out=tmp_path, resume=True).table, analysis.table)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: em.compare(SMALL), "only one scenario"),
        (lambda: em.compare(SMALL, change={"equations": "paper"}, engine="counts"), "meanfield"),
        (lambda: em.sweep(SMALL), "give a key"),
        (lambda: em.sweep(SMALL, {"disease.transmision": [1]}), "Did you mean 'transmission'"),
        (lambda: em.sweep(SMALL, {"disease.death": [0.1, 2]}), "With disease.death=2"),
        (lambda: em.sweep(SMALL, {"disease.death": 0.1}), "list of values"),
        (lambda: em.sweep(SMALL, {"disease.death": []}), "no values"),
        (lambda: em.sweep(SMALL, {"ticks": range(10**12)}), "past the limit"),
        (lambda: em.sweep(SMALL, {"ticks": range(1000), "scale": range(1000)}), "past the limit"),
        (lambda: em.sensitivity(SMALL, {"disease.death": (0.2, 0.1)}), "lower first"),
        (lambda: em.sensitivity(SMALL, {"disease.death": (0, 1)}, method="sobel"), "Did you mean 'sobol'"),
        (lambda: parse_vary(["ticks"], ranges=False), "write KEY="),
        (lambda: parse_vary(["ticks=1:5"], ranges=False), "LOW:HIGH:COUNT"),
        (lambda: parse_vary(["ticks=1", "ticks=2"], ranges=False), "twice"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(em.InputError, match=named):
        call()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("10:20:11", list(range(10, 21))),
        ("natural, logit", ["natural", "logit"]),
        ("[1, 2]", [1, 2]),
        ('["a"],["a","b"]', [["a"], ["a", "b"]]),
        (".5,1", [0.5, 1]),
    ],
)
def test_values_as_people_type_them(text, values):
    assert parse_vary([f"key={text}"], ranges=False) == {"key": values}


@given(st.text('0123456789.:,-e[]" a', max_size=9), st.booleans())
def test_any_text_is_read_or_refused(text, ranges):
    try:
        assert isinstance(parse_vary([f"key={text}"], ranges=ranges)["key"], list)
    except em.InputError as error:
        assert "--vary" in str(error)


def test_the_command_writes_what_python_gives(tmp_path):
    line = "compare three-cities --set ticks=6 --change migration.rule=logit --engine counts --seed 2 --replications 5"
    finished = CliRunner().invoke(build_app(), [*line.split(), "--out", str(tmp_path)])
    expected = em.compare(SMALL, change={"migration.rule": "logit"}, replications=5, **COUNTS)
    assert finished.stdout.startswith(str(expected))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv"), expected.table)
    assert {path.name for path in tmp_path.iterdir()} == {
        "experiment.json",
        "figure.png",
        "outcomes.parquet",
        "table.csv",
    }


def test_welfare_per_person_counts_the_untested_once():
    scenario = em.load(AGES, {"disease.testing": 0.3, "migration.rule": "natural"})
    outcomes = em.sweep(scenario, {"disease.transmission": [0.2]}, engine="meanfield").outcomes
    people = scenario.population * np.array([1, 0.7, 0.3])
    np.testing.assert_allclose(outcomes["welfare_per_person"] * people, outcomes["welfare"], rtol=1e-6)
