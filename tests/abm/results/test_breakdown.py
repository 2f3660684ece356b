"""Outcomes by city, home, group and trait."""

import numpy as np
import pandas as pd
import pytest
from helpers import invoke
from worlds import random_outbreak

import epimigrate as em

GAMMA = {"distribution": "gamma", "cv": 1}
SPLITS = ["city", "home", "group", "frailty", "mobility"]


def varied(rule="logit", time="discrete"):
    traits = {"frailty": GAMMA, "mobility": {"distribution": "uniform", "low": 0.5, "high": 1}, "bins": 3}
    return em.load(random_outbreak(5, rule, time=time, extras=["homes"], ticks=4) | {"traits": traits})


@pytest.mark.parametrize("engine", ["agents", "counts", "meanfield"])
@pytest.mark.parametrize(("rule", "time"), [("laissez-faire", "discrete"), ("natural", "continuous")])
def test_every_split_adds_up_to_the_whole_and_changes_no_draw(engine, rule, time):
    options = {"engine": engine, "replications": 2, "seed": 3, "flows": True}
    result, plain = em.run(varied(rule, time), by=SPLITS, **options), em.run(varied(rule, time), **options)
    pd.testing.assert_frame_equal(result.counts, plain.counts)
    whole = result.outcomes.assign(moves=result.flows.groupby("replication").people.sum())
    for name in SPLITS:
        totals = result.breakdown[result.breakdown.by == name].groupby("replication").sum(numeric_only=True)
        assert list(totals.people) == pytest.approx([result.scenario.population] * len(whole))
        for outcome in ("cases", "deaths", "moves", "welfare"):
            np.testing.assert_allclose(totals[outcome], whole[outcome], rtol=1e-9)


def test_the_bins_of_a_trait_match_the_histories_of_all_agents():
    scenario = em.load("three-cities", {"traits.frailty": GAMMA, "ticks": 10, "scale": 0.2})
    result = em.run(scenario, seed=2, by="frailty", histories=scenario.population)
    rows, found = result.histories, result.breakdown
    agents = rows.groupby("agent").agg(frailty=("frailty", "first"), first=("state", "first"), last=("state", "last"))
    agents["moves"] = (rows.city != rows.groupby("agent").city.shift())[rows.tick > 0].groupby(rows.agent).sum()
    bins = np.searchsorted(np.cumsum(found.people), agents.frailty.rank(method="first"))
    assert list(agents.groupby(bins).moves.sum()) == list(found.moves)
    assert list(((agents["last"] == "dead") & (agents["first"] != "dead")).groupby(bins).sum()) == list(found.deaths)
    assert found.death_rate.iloc[-1] > 3 * found.death_rate.iloc[0]


@pytest.mark.parametrize("rule", ["laissez-faire", "logit"])
def test_agents_welfare_by_bin_agrees_with_the_mean_field(rule):
    traits = {"susceptibility": {"distribution": "discrete", "values": [0.0, 2.0]}}
    scenario = em.load("three-cities", {"traits": traits, "ticks": 8, "scale": 10, "migration.rule": rule})
    expected = em.run(scenario, engine="meanfield", by="susceptibility").breakdown.set_index("level")
    found = em.run(scenario, replications=12, seed=1, by="susceptibility").breakdown.groupby("level", observed=True)
    for name in ("welfare_per_person", "moves_per_person"):
        # Student's t with 11 degrees passes 5 once in 2,500.
        assert ((found[name].mean() - expected[name]).abs() < 5 * found[name].sem()).all()


def test_by_home_agrees_with_the_counts_by_home():
    result = em.run(varied(), engine="counts", seed=1, by="home", by_home=True)
    expected = result.counts.groupby("home", observed=True)[["new_infections", "welfare"]].sum()
    np.testing.assert_allclose(result.breakdown[["cases", "welfare"]], expected)


def test_the_command_prints_stores_and_resumes_a_split(tmp_path, capsys):
    folder, figure = tmp_path / "run", tmp_path / "who.png"
    given = ["three-cities", "--set", "traits.frailty={distribution='gamma', cv=1}", "--set", "ticks=4", "--seed", "1"]
    invoke("run", *given, "--by", "frailty", "--by", "city", "--out", str(folder), "--plot", str(figure))
    printed = capsys.readouterr().out
    assert "By frailty" in printed and "5 of 5" in printed and "By city" in printed
    assert figure.stat().st_size
    longer = em.run(folder, out=folder, resume=True, replications=3)
    at_once = em.run(longer.scenario, seed=1, replications=3, by="frailty,city")
    pd.testing.assert_frame_equal(longer.breakdown, at_once.breakdown)
    em.run("three-cities", out=folder, overwrite=True)
    assert not (folder / "breakdown.parquet").exists()


def test_a_users_file_of_the_same_name_is_kept(tmp_path):
    (own := tmp_path / "breakdown.parquet").write_text("mine")
    scenario = em.load("three-cities", {"ticks": 1})
    with pytest.raises(em.InputError, match="is not ours"):
        em.run(scenario, by="city", out=tmp_path)
    em.run(scenario, out=tmp_path, seed=1)
    em.run(scenario, out=tmp_path, resume=True, replications=2)
    assert own.read_text() == "mine"


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("home", "migration.return_rate"),
        ("frailty", "under \\[traits\\]"),
        ("cty", "Did you mean 'city'"),
        (3, "a name"),
    ],
)
def test_a_split_that_does_not_exist_is_refused(by, message):
    with pytest.raises(em.InputError, match=message):
        em.run("three-cities", by=by)


def test_compare_and_sweep_give_each_level_what_a_run_gives_it(tmp_path):
    options = {"seed": 1, "replications": 3, "by": ["frailty", "home", "group"]}
    alone = [
        em.run(each, **options).breakdown
        for each in (varied("logit"), em.load(varied(), {"migration.rule": "natural"}))
    ]
    means = [each.groupby(["by", "level"], observed=True, sort=False).welfare_per_person.mean() for each in alone]
    compared = em.compare(varied(), change={"migration.rule": "natural"}, out=tmp_path, **options)
    rows = em.read_experiment(tmp_path).table.query("by != '' and outcome == 'welfare_per_person'")
    assert list(zip(rows.by, rows.level, strict=True)) == list(means[0].index)
    np.testing.assert_allclose(rows.difference, means[1] - means[0])
    assert "Differences by frailty" in str(compared) and len(compared.plot().axes) == 12
    swept = em.sweep(varied(), {"migration.rule": ["logit", "natural"]}, **options)
    np.testing.assert_allclose(
        swept.table.query("by != '' and outcome == 'welfare_per_person'")["mean"], pd.concat(means)
    )
    assert "frailty: 3 of 3" in str(swept) and len(swept.plot().axes) == 12


def test_an_experiment_checks_every_scenario_before_it_runs():
    with pytest.raises(em.InputError, match="nobody has a home"):
        em.compare(varied(), change={"migration.return_rate": None}, by="home")


def test_with_a_posterior_a_split_shows_the_range_of_the_draws(tmp_path):
    pd.DataFrame({"disease.transmission": np.linspace(0.1, 0.5, 8)}).to_parquet(tmp_path / "posterior.parquet")
    options = {"engine": "meanfield", "replications": 8, "seed": 1, "posterior": tmp_path, "overrides": {"ticks": 3}}
    found = em.compare("three-cities", change={"migration.rule": "natural"}, by="city", **options)
    assert str(found).split("Differences by city")[1].count(" to ") == 12
    row = found.table.query("level == 'focus' and outcome == 'attack_rate'").iloc[0]
    assert list(found.plot().axes[0].collections[0].get_segments()[0][:, 0]) == [row.low, row.high]
