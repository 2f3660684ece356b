"""The public US tables, read in place."""

import shutil
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, needs_shared, reference
from perturbing import manual_rows, never_failing, under, written_rows

from epimigrate.analysis.estimation import facts
from epimigrate.analysis.papers import trade
from epimigrate.analysis.papers.findings import VERDICTS, Reproduction
from epimigrate.analysis.papers.numbered import verdicts
from epimigrate.analysis.papers.trade import united_states, us_descriptions, us_regressions, us_runs
from epimigrate.analysis.papers.trade.us_claims import judge_calibration

pytestmark = needs_shared

MAIN, PUBLISHED, CUMULATIVE = us_runs.CALIBRATIONS


@pytest.fixture(scope="module")
def paper():
    """All three calibrations in full."""
    with mock.patch.object(united_states, "ROBUSTNESS", {}):
        return united_states.reproduce_united_states(SHARED / "data")


@pytest.fixture(scope="module")
def country():
    return us_runs.UnitedStates(SHARED / "data")


def of(paper, table, calibration):
    return paper.tables[table].query("calibration == @calibration")


def test_table_2(paper):
    first = paper.tables["table_2"].query("column == 1").set_index("term")
    printed = reference()["published"]["trade_table_2"]
    assert (first["observations"] == printed["observations"]).all()
    assert first["estimate"]["log_distance"] == pytest.approx(-1.33, abs=0.02)
    assert first["estimate"]["infection_destination"] == pytest.approx(-19.4, abs=1)


def test_table_3_has_the_papers_sample_and_its_exposure_is_not_lagged(paper):
    table = paper.tables["table_3"].query("exposure == 'same period'")
    assert (table["observations"] == 663).all()
    poisson = table.query("method == 'PPML' and cases == 'new' and term == 'exposure'")
    assert (abs(poisson["estimate"] - poisson["published"]) < poisson["std_error"]).all()


def test_dispersion_has_the_wrong_sign_so_the_published_value_stands_in(paper):
    row = of(paper, "us_parameters", MAIN).set_index("parameter").loc["dispersion"]
    assert row["estimate"] < 0
    assert (row["used"], row["source"]) == (2.97, "published")


def test_phones_leave_one_rate_at_its_limit(paper):
    totals = of(paper, "us_counterfactuals", MAIN)
    assert (totals["rates_at_limit"] == 1).all()
    assert totals["baseline"][0] == pytest.approx(of(paper, "us_cases", MAIN)["model_new_cases"].sum())
    assert totals["extra"].tolist() == pytest.approx([74_000, 142_000], rel=0.01)


def test_robustness_runs_the_calibration_again(country, monkeypatch):
    monkeypatch.setattr(united_states, "ROBUSTNESS", {"σ": ("substitution", (3.0,))})
    main = country.calibrate(us_runs.PHONES | us_runs.PRINTED_RATES | {"ticks": 3, "values.matching_elasticity": 1})
    (again,) = united_states._robustness(country, main).tables["us_robustness"]["extra_without_cost_changes"]
    assert 1e-6 < abs(again / main.totals()["extra_without_cost_changes"] - 1) < 0.05


def test_cumulative_cases_and_the_rates_as_printed(paper):
    phi, slope = of(paper, "us_matching", CUMULATIVE)["estimate"]
    assert (phi, -slope / phi) == pytest.approx((0.600, 0.0194), rel=0.005)
    states = of(paper, "us_states", CUMULATIVE).set_index("region")
    assert np.count_nonzero(states["cost_change"]) == 8
    assert states["no-cost-changes"]["VT"] / states["baseline"]["VT"] == pytest.approx(1.170, abs=1e-3)


def test_each_calibration_is_judged_apart_and_the_first_decides(paper):
    marks = {finding.source: finding.holds for finding in paper.findings if finding.claim == "cases rise by over 10%"}
    source = "Section 6.3, Figure 15"
    assert marks == {source: False, f"{source} [{PUBLISHED}]": True, f"{source} [{CUMULATIVE}]": False}


def test_the_manual_has_the_table_that_is_written(paper):
    table = verdicts(trade.NUMBERED, paper.findings).query("checks_that_hold != ''")
    assert len(table) == 14
    written, manual = written_rows(Reproduction(trade.TITLE, [], {VERDICTS: table})), manual_rows(trade.TITLE)
    assert written == {name: manual[name] for name in written}


def another_country(folder):
    """Smaller, with less travel, more cases and fewer borders, where every order comes in July."""
    changes = {
        "us_states.csv": lambda table: table.assign(lon=table.lon / 3),
        "us_adjacency.csv": lambda table: table.head(40),
        "us_covid_daily.csv": lambda table: table.assign(positive=table.positive * 5),
        "us_lex_biweekly.csv": lambda table: table.assign(lex_mean=table.lex_mean / 2, lex_max=table.lex_max / 2),
        "us_policy_cusp_dates.csv": lambda table: table.assign(date="2020-07-01"),
    }
    for file in (SHARED / "data").glob("us_*.csv"):
        if file.name in changes:
            changes[file.name](pd.read_csv(file)).to_csv(folder / file.name, index=False)
        else:
            shutil.copyfile(file, folder / file.name)
    return us_runs.UnitedStates(folder)


def test_every_check_can_fail(paper, country, tmp_path):
    regress = facts.regress

    def steeper(rows, terms, **options):
        """Every term raises the outcome, and only some places are seen."""
        rows = rows[rows["origin"] < 15]
        return regress(
            rows.assign(outcome=rows.outcome * np.exp((rows[terms] / rows[terms].std()).sum(axis=1) / 4)),
            terms,
            **options,
        )

    def table_2():
        return us_regressions.judge_table("Table 2", facts.mobility_regressions(country.data()))

    other = another_country(tmp_path)
    idle = country.calibrate({"values.cost_changes": 0, "values.policy_effect": 0, "ticks": 3})
    perturbed = [
        judge_calibration(MAIN, idle),
        us_descriptions.summary_statistics(other.data(us_regressions.SAME_PERIOD)).findings,
        us_descriptions.policy_findings(us_descriptions.policy_by_period(other.data())),
        under(mock.patch.object(facts, "regress", steeper), table_2),
        us_regressions.judge_table("Table 3", facts.case_regressions(country.data({"regressions.cases_periods": 9}))),
    ]
    assert never_failing(paper.findings, *perturbed) == []
