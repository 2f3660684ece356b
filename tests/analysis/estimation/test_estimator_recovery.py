"""Every estimator recovers the parameters of the model that generated its data."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import epimigrate as em
from epimigrate.analysis.estimation import published
from epimigrate.analysis.estimation.regression import regress


def matrix(pairs, size):
    values = np.ones((size, size))
    values[pairs.origin, pairs.destination] = pairs.value
    return values


@pytest.fixture(scope="module")
def estimated(world):
    keys = {"moves.source": "costs", "matching.arrivals": True, "values.cost_changes": 0}
    return em.estimate(world.settings(world.tables), keys)


def test_trade_elasticity_costs_and_productivity(world, estimated):
    found, scenario = estimated.parameters["estimate"], estimated.scenario
    assert found["trade_elasticity"] == pytest.approx(world.theta, rel=1e-6)
    assert found[["trade_distance", "trade_border"]].tolist() == pytest.approx(world.trade_slopes, rel=1e-6)
    np.testing.assert_allclose(matrix(scenario.spec.trade.cost, 8), world.trade_cost, rtol=1e-6)
    np.testing.assert_allclose(estimated.tables["by_region"]["productivity"], world.productivity, rtol=1e-6)


def test_wages_identify_the_trade_elasticity_only_where_productivity_is_equal(world, new_world):
    equal = new_world()
    equal.productivity = np.ones(8)

    def by_wages(economy):
        settings = economy.settings(economy.peacetime, values={"trade_elasticity": 3, "dispersion": 1})
        return em.estimate(settings, {"trade.identify": "wages"}).parameters["estimate"]["trade_elasticity"]

    assert by_wages(equal) == pytest.approx(world.theta, rel=1e-6)
    assert abs(by_wages(world) - world.theta) > 1


def test_output_fills_in_home_sales(world):
    trade = world.peacetime["trade"].query("origin != destination")
    result = em.estimate(world.settings({**world.peacetime, "trade": trade}), {"trade.home": "output"})
    assert result.parameters["estimate"]["trade_elasticity"] == pytest.approx(world.theta, rel=1e-6)
    assumed = em.estimate(world.settings(world.peacetime), {"trade.home": 0.6}, published=True)
    np.testing.assert_allclose(assumed.tables["by_region"]["home_share"], 0.6)


def test_dispersion_and_moving_costs(world, estimated):
    found = estimated.parameters["estimate"]
    assert found["dispersion"] == pytest.approx(world.kappa, rel=1e-6)
    assert found[["migration_distance", "migration_border"]].tolist() == pytest.approx(world.moving_slopes, rel=1e-6)
    np.testing.assert_allclose(matrix(estimated.scenario.spec.migration.cost, 8), world.moving_cost, rtol=1e-6)


@pytest.mark.parametrize("recoveries", ["duration", "reported", "mixed"])
def test_matching_function_where_nobody_moves(world, recoveries):
    tables = {"regions": world.tables["regions"], **world.epidemic(cost_factor=1e14)}
    if recoveries == "mixed":
        tables["cases"].loc[tables["cases"]["region"] == "R2", "recovered"] = np.nan
    result = em.estimate(world.settings(tables), {"matching.recoveries": recoveries})
    assert result.parameters["estimate"].tolist() == pytest.approx([world.phi, world.effect], rel=1e-6)
    np.testing.assert_allclose(result.tables["by_region"]["transmission"], world.transmission, rtol=1e-6)


def test_matching_function_where_people_move(world, estimated):
    """Arrivals are rebuilt from peacetime shares, which the epidemic shifts a little."""
    truth = np.array([world.phi, world.effect])
    keys = ["matching_elasticity", "policy_effect"]
    ignoring_moves = em.estimate(world.settings(world.tables), {"values.cost_changes": 0})
    errors = [np.abs(result.parameters["estimate"][keys] / truth - 1) for result in (estimated, ignoring_moves)]
    assert (errors[0] < 0.01).all()
    assert (errors[0] < errors[1]).all()


def test_a_held_elasticity_leaves_the_rest_to_be_estimated(world):
    tables = {"regions": world.tables["regions"], **world.epidemic(cost_factor=1e14)}
    result = em.estimate(world.settings(tables), {"values.matching_elasticity": world.phi + 1e-9})
    assert result.parameters["used"]["policy_effect"] == pytest.approx(world.effect, rel=1e-6)
    assert result.parameters["source"].tolist() == ["given", "estimated"]


@pytest.mark.parametrize("target", ["new_cases", "cases"])
def test_changes_in_moving_costs(world, target):
    rates = dict(zip(world.names, [0.1, -0.08, 0.0, 0.05, -0.12, 0.2, 0.02, -0.03], strict=True))
    values = {
        **{"matching_elasticity": world.phi, "policy_effect": world.effect},
        "transmission": dict(zip(world.names, world.transmission, strict=True)),
    }
    settings = world.settings({**world.peacetime, **world.epidemic(cost_changes=rates)}, values=values)
    result = em.estimate(settings, {"moves.source": "costs", "cost_changes.target": target})
    np.testing.assert_allclose(result.tables["by_region"]["cost_change"], list(rates.values()), atol=1e-4)
    fit = result.tables["by_tick"]
    np.testing.assert_allclose(fit["model_new_cases"], fit["new_cases"], rtol=1e-5)


def test_mobility_and_case_regressions(world):
    """Equations 1 and 2 are reduced forms, so they generate their own data."""
    rng, size, periods = np.random.default_rng(1), 8, 10
    policy, quarantined_from = rng.uniform(0, 100, (periods, size)), rng.integers(1, periods, size)
    place = np.exp(
        rng.normal(0, 0.3, size)[:, None]
        + rng.normal(0, 0.3, size)
        + 2
        - 1.2 * np.log(world.distance)
        + 0.8 * world.border
    )
    np.fill_diagonal(place, 0)
    new_cases, mobility, region_effect = [rng.uniform(1e3, 2e4, size)], [], rng.normal(9, 0.5, size)
    for period in range(periods):
        infection, quarantine = new_cases[-1] / world.population, 100 * (quarantined_from <= period)
        share = place * np.exp(3 * infection[:, None] - 20 * infection - 0.002 * quarantine + rng.normal(0, 0.2))
        mobility.append(world.pairs("share", share).assign(date=world.day(period + 1)))
        first = share if period == 0 else first  # noqa: F821
        new_cases.append(
            np.exp(region_effect + rng.normal(0, 0.3) - 0.015 * policy[period] + 0.4 * np.log(new_cases[-1]) @ first)
        )

    def by_day(column, values, days):
        return pd.DataFrame(
            {"date": np.repeat(days, size), "region": np.tile(world.names, len(days)), column: np.ravel(values)}
        )

    days = [pd.Timestamp(world.day(period + 1)) for period in range(periods + 1)]
    tables = {name: world.tables[name] for name in ("regions", "distances", "borders")} | {
        "cases": by_day("cases", np.cumsum(new_cases, axis=0), [day - pd.Timedelta(days=1) for day in days]),
        "mobility": pd.concat(mobility, ignore_index=True),
        "policy_index": by_day("value", policy, days[:-1]),
        "policy_dates": pd.DataFrame(
            {"region": world.names, "policy": "quarantine", "date": map(world.day, quarantined_from)}
        ),
    }
    result = em.estimate(world.settings(tables, ticks=periods), published=True)
    truth = {"infection_origin": 3, "infection_destination": -20, "quarantine_destination": -0.002}
    truth |= {"log_distance": -1.2, "border": 0.8, "policy": -0.015, "exposure": 0.4}
    rows = pd.concat([result.tables["mobility_regressions"], result.tables["case_regressions"].query("cases == 'new'")])
    assert len(rows) == 24
    np.testing.assert_allclose(rows["estimate"], rows["term"].map(truth), rtol=1e-4)


def test_a_small_regressor_is_kept_and_a_collinear_one_is_not():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"tiny": 1e-9 * random.normal(size=200), "region": np.arange(200) % 10})
    rows = rows.assign(fixed=rows.region * 1e6, outcome=3e9 * rows.tiny + rows.region + 0.01 * random.normal(size=200))
    fit = regress(rows, ["tiny", "fixed"], what="test", effects=["region"])
    assert fit.slopes["tiny"] == pytest.approx(3e9, abs=5 * fit.errors["tiny"])
    assert fit.covariance.loc["tiny", "tiny"] == pytest.approx(fit.errors["tiny"] ** 2)
    assert np.isnan(fit.slopes["fixed"])


def test_the_regression_library_turns_on_no_logging():
    program = f"import logging, {regress.__module__} as r; r._import_pyfixest(); print(logging.root.handlers)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_matching_on_cumulative_cases_fits_those_and_says_so(world):
    tables = {"regions": world.tables["regions"], "cases": world.tables["cases"]}
    result = em.estimate(world.settings(tables), {"matching.outcome": "cases"})
    rows = result.tables["by_tick"]
    cumulative = world.tables["cases"]["cases"].to_numpy()[8:]
    people = np.tile(world.population, 8)
    susceptible = people - (cumulative - rows["new_cases"])
    logs = pd.DataFrame({"y": np.log(cumulative / susceptible), "x": np.log(rows["infected"] / people)})
    within = logs - logs.groupby(rows["region"]).transform("mean")
    plain = (within.x @ within.y) / (within.x @ within.x)
    assert result.parameters["estimate"]["matching_elasticity"] == pytest.approx(plain, rel=0.01)
    assert abs(plain - world.phi) > 0.1
    assert any("overstates" in note for note in result.notes)


def test_the_published_cost_changes_are_rates_for_two_weeks():
    assert np.exp([published.cost_changes(days)["VT"] for days in (14, 28)]) == pytest.approx([1.205, 1.205**2])
