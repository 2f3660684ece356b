"""The estimation file, its options, the folder that is written, and bad input."""

import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit
from helpers import command

import epimigrate as em

NO_FIT = {"values.cost_changes": 0}


def write_estimation(world, folder, tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    settings = world.settings({name: f"{name}.csv" for name in tables})
    (folder / "mine.toml").write_text(tomlkit.dumps(settings))
    return folder / "mine.toml"


def test_the_command_writes_a_scenario_that_runs(world, tmp_path):
    file, out = write_estimation(world, tmp_path, world.tables), tmp_path / "out"
    done = command("estimate", file, "--set", "values.dispersion=published", "--out", out)
    assert done.returncode == 0, done.stderr
    assert "trade_elasticity" in done.stdout
    counts = em.run(out / "scenario.toml", engine="meanfield").counts.query("tick > 0")
    np.testing.assert_allclose(counts["new_infections"], pd.read_csv(out / "by_tick.csv")["model_new_cases"])
    assert em.load(out / "scenario.toml").spec.migration.dispersion == 2.97
    without = em.run(out / "no-policy.toml", engine="counts", seed=1).counts
    assert without["new_infections"].sum() > 1.2 * counts["new_infections"].sum()
    again = em.estimate(out / "settings-used.toml", NO_FIT).parameters
    np.testing.assert_allclose(again["used"], pd.read_csv(out / "parameters.csv")["used"])


def test_a_missing_column_is_named_with_its_file(world, tmp_path):
    tables = {**world.tables, "cases": world.tables["cases"].rename(columns={"cases": "positive"})}
    done = command("estimate", write_estimation(world, tmp_path, tables))
    assert done.returncode == 2
    assert all(part in done.stderr for part in ("mine.toml", "cases.csv", "no column is headed 'cases'", "columns = "))
    assert "Traceback" not in done.stderr


def test_awkward_names_survive_and_stay_text(new_world, tmp_path):
    names = ["=1+1", "@home", "-x", "+y", 'São "Paulo", SP', "007", "NA", "a.b"]
    world = new_world(names)
    result = em.estimate(world.settings(world.tables), {"values.cost_changes": 0.01})
    result.save(tmp_path)
    scenario = em.load(tmp_path / "scenario.toml")
    assert list(scenario.cities) == names
    assert scenario.to_dict() == result.scenario.to_dict()
    assert "\n'=1+1," in (tmp_path / "by_region.csv").read_text(encoding="utf-8")


def test_overwriting_clears_the_earlier_estimation_and_nothing_else(world, tmp_path):
    em.estimate(world.settings(world.tables), NO_FIT).save(tmp_path)
    (tmp_path / "mine.txt").write_text("kept")
    partial = em.estimate(world.settings(world.peacetime))
    with pytest.raises(em.InputError, match="already holds"):
        partial.save(tmp_path)
    partial.save(tmp_path, overwrite=True)
    assert not list(tmp_path.glob("scenario*"))
    assert (tmp_path / "mine.txt").read_text() == "kept"
    assert tomllib.loads((tmp_path / "settings-used.toml").read_text())["trade"]["home"] == "table"
    with pytest.raises(em.InputError, match=r"also needs tables\.cases"):
        _ = partial.scenario


def test_published_values_replace_estimates_and_ours_are_still_reported(world):
    result = em.estimate(world.settings(world.tables), {**NO_FIT, "values.dispersion": 5}, published=True)
    spec = result.scenario.spec
    assert (spec.trade.elasticity, spec.disease.elasticity, spec.migration.dispersion) == (2.961, 0.519, 5)
    assert result.tables["by_tick"]["contact"].min() == pytest.approx(np.exp(-1.54))
    assert result.parameters["estimate"]["matching_elasticity"] == pytest.approx(world.phi, rel=0.01)


def test_an_estimate_of_the_wrong_sign_is_never_used(world):
    upside_down = world.peacetime["economy"].assign(prices=lambda table: 1e4 / table["prices"])
    settings = world.settings({**world.peacetime, "economy": upside_down})
    with pytest.raises(em.InputError, match=r"trade_elasticity: the estimate is -4, .* values\.trade_elasticity"):
        em.estimate(settings)
    result = em.estimate(settings, {"inadmissible": "published"})
    assert result.parameters.loc["trade_elasticity", ["used", "source"]].tolist() == [2.961, "published"]
    assert any("published 2.961 is used" in note for note in result.notes)


def test_policy_index_from_dates(world):
    orders = [
        ("R0", "close", 1, None),
        ("R0", "open", 8, None),
        ("R0", "close again", 15, None),
        ("R0", "masks", 1, 22),
        ("R1", "masks", 8, None),
        ("R2", "open", 1, None),
    ]
    dates = pd.DataFrame(orders, columns=["region", "policy", "date", "end"])
    for column in ("date", "end"):
        dates[column] = pd.Timestamp(world.day(1)) + pd.to_timedelta(dates[column] - 1, "D")
    closures = [{"starts": ["close", "close again"], "ends": "open"}, {"starts": "close again"}]
    policy = {"indicators": {"closures": closures, "masks": [{"starts": "masks"}]}}
    settings = world.settings({"regions": world.tables["regions"], "policy_dates": dates}, policy=policy, ticks=3)
    index = em.estimate(settings).tables["by_tick"].pivot(index="tick", columns="region", values="policy")
    assert index["R0"].tolist() == [(25 + 100) / 2, (100 + 50) / 2, (100 + 0) / 2]
    assert index["R1"].tolist() == [25, 50, 50]
    assert not index["R2"].any()


@pytest.mark.parametrize(
    ("options", "first_row"),
    [
        ({}, lambda people: np.full(7, 0.02 / (0.9 + 0.14))),
        ({"shares": "remainder", "movers": 0.5}, lambda people: np.full(7, 0.01)),
        ({"shares": "remainder", "direction": "inward"}, lambda people: 0.02 * people[1:] / people[0]),
    ],
)
def test_a_phone_index_becomes_shares(world, options, first_row):
    index = world.pairs("share", np.where(np.eye(8), 0.9, 0.02))
    tables = {name: world.tables[name] for name in ("regions", "distances", "cases")}
    tables["mobility"] = pd.concat([index.assign(date=world.day(tick)) for tick in range(1, 9)], ignore_index=True)
    settings = world.settings(tables, mobility=options, moves={"source": "mobility"})
    given = {"values.trade_cost": 3, "values.dispersion": 2, "values.trade_elasticity": 4, **NO_FIT}
    shares = em.estimate(settings, given).scenario.spec.migration.shares
    np.testing.assert_allclose(shares.value[:7], first_row(world.population))


def test_yearly_moves_are_rescaled_to_a_tick_and_changes_may_last(world):
    yearly = em.estimate(world.settings(world.tables), {"values.cost_changes": 0.1}).scenario.spec
    keys = {"values.cost_changes": 0.1, "moves.rescale": True, "lasting": True}
    rescaled = em.estimate(world.settings(world.tables), keys).scenario.spec
    np.testing.assert_allclose(rescaled.migration.shares.value, yearly.migration.shares.value * 14 / 365)
    assert (yearly.interventions[-1].end, rescaled.interventions[-1].end) == (8, None)
    assert rescaled.interventions[-1].scale["cost"] == pytest.approx(np.exp(0.8))


def test_dates_in_another_order_need_their_format(world):
    cases = world.tables["cases"]
    american = cases.assign(date=[day.strftime("%m/%d/%Y") for day in cases["date"]])
    settings = world.settings({"regions": world.tables["regions"], "cases": {"file": american}})
    with pytest.raises(em.InputError, match=r"line 2: '03/06/2020' is not a date.*date_format"):
        em.estimate(settings)
    found = em.estimate(settings, {"tables.cases.date_format": "%m/%d/%Y"})
    pd.testing.assert_frame_equal(found.parameters, em.estimate(settings, {"tables.cases.file": cases}).parameters)


def changed(column, value):
    return lambda table: table.assign(**{column: [value, *table[column].iloc[1:]]})


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("regions", lambda table: table.drop(columns="population"), "no column is headed 'population'"),
        ("regions", lambda table: table.head(2), "fewer than 3 regions"),
        ("distances", lambda table: None, "no column is headed 'latitude'"),
        ("distances", lambda table: table.iloc[1:], "no distance above 0 from 'R0' to 'R1'"),
        ("economy", lambda table: table.drop(columns="prices"), "no column is headed 'prices'"),
        ("economy", lambda table: table.query("year != 2003"), "income above 0 in 2003"),
        ("economy", lambda table: None, "tables.economy: this table is missing"),
        ("trade", lambda table: table.query("origin != destination"), "no sales at home.*trade.home"),
        ("trade", lambda table: table.query("origin != 'R3' or destination == 'R3'"), "do not link R3"),
        ("trade", changed("value", -1.0), "line 2: value is negative"),
        ("migration", lambda table: table.query("origin != destination"), "nobody stays"),
        ("migration", changed("origin", "R00"), "line 2: 'R00' is not one.*Did you mean 'R0'"),
        ("migration", changed("origin", "R1"), "an earlier row has the same year and origin and destination"),
        ("cases", lambda table: table.head(40), "it ends on 2020-05-01"),
        ("cases", lambda table: table.query("region != 'R4'"), "no row for R4"),
        ("cases", lambda table: table.assign(cases=table["cases"] * 1e3), "cases exceed the population"),
        ("cases", lambda table: table.assign(cases=0), "0 usable rows are too few"),
        ("policy_dates", changed("end", datetime.date(2019, 1, 1)), "line 2: end is before date"),
    ],
)
def test_bad_tables(world, name, change, message):
    with pytest.raises(em.InputError, match=message):
        em.estimate(world.settings({**world.tables, name: change(world.tables[name])}), NO_FIT)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("discount", 1, "discount: must be below 1"),
        ("start", None, "start: this key is missing"),
        ("start", "7/3/2020", "start: must be a date"),
        ("values.trade_elasticity", 0.5, "values.trade_elasticity: the model needs more than 1"),
        ("values.trade_cost", 0, "values.trade_cost: must be"),
        ("values.dispersion", "paper", 'a number or "published"'),
        ("values.migration_distance", "published", "prints no usable value"),
        ("values.cost_changes", {"R9": 0.1}, "'R9' is not a region"),
        ("values.cost_changes", 40, "Keep it within"),
        ("matching.recoverys", "reported", "Did you mean 'recoveries'"),
        ("policy.indicators", {"a": [{"starts": "lockdwn"}]}, "Did you mean 'lockdown'"),
        ("trade.year", None, "trade.year: this key is missing"),
        ("trade.home", 1.5, "trade.home: must be"),
    ],
)
def test_bad_keys(world, key, value, message):
    with pytest.raises(em.InputError, match=message):
        em.estimate(world.settings(world.tables), {**NO_FIT, key: value})


def test_a_folder_without_the_standard_files_names_the_first(tmp_path):
    with pytest.raises(em.InputError, match=r"tables\.regions: .*us_states\.csv"):
        em.estimate(tmp_path)
