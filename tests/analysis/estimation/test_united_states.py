"""The public US tables, read in place."""

import numpy as np
import pytest
from helpers import SHARED, needs_shared, reference

import epimigrate as em
from epimigrate.analysis.papers.trade import united_states, us_runs

pytestmark = needs_shared


@pytest.fixture(scope="module")
def estimated():
    return em.estimate(SHARED / "data", {"values.cost_changes": "published", "regressions.exposure_lag": 0})


def test_table_2(estimated):
    first = estimated.tables["mobility_regressions"].query("column == 1").set_index("term")
    printed = reference()["published"]["trade_table_2"]
    assert (first["observations"] == printed["observations"]).all()
    assert first["estimate"]["log_distance"] == pytest.approx(-1.33, abs=0.02)
    assert first["estimate"]["infection_destination"] == pytest.approx(-19.4, abs=1)


def test_table_3_has_the_papers_sample_and_its_exposure_is_not_lagged(estimated):
    table = estimated.tables["case_regressions"]
    assert (table["observations"] == 663).all()
    poisson = table.query("method == 'PPML' and cases == 'new' and term == 'exposure'")
    assert (abs(poisson["estimate"] - poisson["published"]) < poisson["std_error"]).all()


def test_dispersion_has_the_wrong_sign_so_the_published_value_stands_in(estimated):
    row = estimated.parameters.loc["dispersion"]
    assert row["estimate"] < 0
    assert (row["used"], row["source"]) == (2.97, "published")


def test_published_cost_changes_are_weekly_rates_for_eight_states(estimated):
    rates = estimated.tables["by_region"].set_index("region")["cost_change"]
    assert np.count_nonzero(rates) == 8
    assert np.exp(rates["VT"]) == pytest.approx(1.205**2)


def test_reproduction_sets_both_counterfactuals_beside_the_papers(estimated, monkeypatch):
    """One quick calibration stands in for the two fitted ones."""
    calibrated = us_runs.with_runs(estimated)
    runs = {"our estimates": calibrated, "published values": calibrated}
    monkeypatch.setattr(united_states, "calibrate", lambda data: runs)
    result = united_states.reproduce_united_states(SHARED / "data")
    table = result.tables["us_counterfactuals"].head(2).set_index("counterfactual")
    assert table["published"].tolist() == [56_100, 31_600_000]
    without = em.run(estimated.counterfactuals["no-policy"], engine="meanfield").counts["new_infections"].sum()
    assert table.loc["no-policy", ["baseline", "extra"]].sum() == pytest.approx(without)
    assert table["extra"]["no-policy"] > 0
    verdicts = {finding.claim: finding.holds for finding in result.findings}
    assert [verdicts[claim] for claim in ("observations", "dispersion", "trade_elasticity")] == [True, False, None]
