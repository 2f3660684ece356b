"""The hospital paper's published figures, and the dispersion of death rates."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, needs_shared, reference
from perturbing import faulty, manual_rows, never_failing, other_parameters, under, written_rows

import epimigrate as em
from epimigrate.analysis.papers.hospital import (
    beds,
    blocks,
    china,
    composition,
    setups,
    table_1,
    table_2,
    table_3,
    table_4,
    two_cities,
)

REGIONS = pd.DataFrame({"region": ["a", "b", "c", "d"], "cases": [100, 200, 400, 0], "deaths": [1, 4, 12, 0]})


@needs_shared
def test_the_ten_published_figures_of_table_4():
    cases = {cities: name for name, cities in setups.CASES.items()}
    for *cities, deaths, spread in reference()["published"]["hospital_table_4"]["rows"]:
        ours = table_4.row_of(cases[tuple(cities)], "laissez-faire", "paper")[0]
        assert (round(ours[1], 2), round(ours[4], 4)) == (deaths, spread)


@needs_shared
def test_table_1():
    table = table_1.reproduce(SHARED / "data").tables["table_1"].set_index("country")
    assert table["ours"][["US", "Brazil"]].round(2).tolist() == [0.69, 0.49]
    assert len(table) == 7
    file, where = SHARED / "data" / "subnational_covid_aug2020.csv", {"country": "US", "date": "2020-08-26"}
    assert em.death_rate_dispersion(file, columns={"cases": "confirmed"}, where=where) == table["ours"]["US"]


@pytest.fixture(scope="module")
def paper():
    """The whole reproduction, on coarser grids."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(setups, "REPLICATIONS", 2)
        patch.setattr(beds, "_BEDS", range(1000, 3001, 2000))
        patch.setattr(two_cities, "_BEDS", (1000, 2000))
        reproduction = em.reproduce("hospital", data=SHARED / "data" if SHARED.is_dir() else None)
        patch.setattr(table_4, "CASES", {"I": setups.CASES["I"]})  # enough for the perturbations
        yield reproduction


def test_the_whole_reproduction(paper):
    marks = {source: [] for source, *_ in paper.findings}
    for finding in paper.findings:
        marks[finding.source].append(finding.holds)
    assert marks["Table 2"] == marks["Table 3"] == marks["Table A.1"] == [True, False]
    assert (marks["Abstract"], marks["Section 4.3, Figure 3"]) == ([True, True], [False])
    assert (marks["Proposition 3.1(3)"], marks["Proposition 3.2(2)"]) == ([False, True], [False, False, True])
    totals = paper.tables["table_2"].groupby(["from_state", "from_city"])[["paper", "bounded"]].sum()
    assert totals.to_numpy() == pytest.approx(1.0)
    assert set(paper.figures) == {"table_1_beds", "figure_2", "figure_3", "figure_a1"}


def test_the_manual_has_the_table_that_is_written(paper):
    written, manual = written_rows(paper), manual_rows(paper.title)
    if not SHARED.is_dir():
        assert "| not computable |" in written.pop("Table 1")
        del manual["Table 1"]
    assert written == manual


def swapped_rules(scenario):
    return {"migration.rule": setups.RULES[scenario.spec.migration.rule == "laissez-faire"]}


def perturbed_blocks():
    """Table 2's side of each proposition, under other fees and other transition matrices."""

    def with_fees(free, planned):
        def parameters(scenario):
            given = table_2.parameters_of(scenario)
            return given | {"fee": given["fee"] * (planned if scenario.spec.migration.rule == "planner" else free)}

        return under(mock.patch.object(blocks, "parameters_of", parameters), blocks.reproduce)

    def crowded_by_everyone(rates, start, given, bounded):
        arrived = start[0] + start[0] @ rates[0] - start[0] * rates[0].sum(axis=1)
        changed = {key: given[key] * arrived / start[0] for key in ("beds", "transmission")}
        return table_2.transition_matrix(rates, start, given | changed, bounded=bounded)

    # A is 1 + K / fee, so it is singular where the fee is scaled by minus an eigenvalue of K.
    free, planned = (blocks.matrix_from_table_2(setups.three_cities(rule)) - np.eye(12) for rule in setups.RULES)
    scales = [-np.linalg.eigvals(part).real.max() for part in (free, planned, planned[6:, 6:])]
    no_crowding = other_parameters({"disease.recovery_crowding": 0, "disease.death_crowding": 0})
    return [
        *with_fees(scales[0], scales[1]),
        *with_fees(1, scales[2]),
        *under(mock.patch.object(blocks, "transition_matrix", crowded_by_everyone), blocks.reproduce),
        *under(no_crowding, blocks.reproduce, two_cities.reproduce),
    ]


def perturbed_tables(folder):
    reverse = [country._replace(dispersion=-country.dispersion) for country in table_1.COUNTRIES]
    findings = under(mock.patch.object(table_1, "COUNTRIES", reverse), lambda: china.reproduce(None))
    if SHARED.is_dir():
        counts = pd.read_csv(SHARED / "data" / table_1.REGIONS)
        counts.assign(deaths=counts["confirmed"] // 50).to_csv(folder / table_1.REGIONS, index=False)
        findings += table_1.reproduce(folder).findings + china.reproduce(folder).findings
    return findings


def test_every_check_can_fail(paper, tmp_path, monkeypatch):
    deadlier = faulty({"disease.death_crowding": 0.02, "cities.dead": 15, "cities.infected": 500}, "run", "rates")
    quiet_focus = {"cities.focus.infected": 10, "cities.small.infected": 6000, "cities.small.beds": 9000}
    # One search for the best split serves for all four, and the other perturbations need none.
    best = under(other_parameters({"cities.focus.infected": 10}), lambda: [beds._best_beds("laissez-faire", "paper")])
    monkeypatch.setattr(beds, "_best_beds", lambda rule, equations: best[0])
    perturbed = [
        under(deadlier, table_2.reproduce, table_3.reproduce, table_4.reproduce),
        under(faulty(swapped_rules), table_4.reproduce, beds.reproduce, composition.reproduce),
        under(
            other_parameters(quiet_focus | {"cities.focus.recovered": 9000, "cities.large.infected": 4000}),
            beds.reproduce,
        ),
        under(faulty({"cities.focus.beds": 1000, "cities.large.beds": 1000}), beds.reproduce),
        perturbed_blocks(),
        perturbed_tables(tmp_path),
    ]
    assert never_failing(paper.findings, *perturbed) == []


@pytest.mark.parametrize("rule", setups.RULES)
def test_table_2_implies_the_mended_table_3(rule):
    scenario = setups.table_4_case("I", rule)
    assert blocks.matrix_from_table_2(scenario) == pytest.approx(table_3.dense_system(scenario)[0], abs=1e-8)


def test_table_a1_as_printed_gives_the_published_spread_of_case_one():
    assert round(table_4.row_of("I", "planner", "printed")[0, 4], 4) == 0.1377


def test_provinces_from_a_table_that_lacks_populations_or_a_province(tmp_path):
    rows = (
        china.PROVINCES.reset_index().assign(country="China", date="2020-08-02").rename(columns={"cases": "confirmed"})
    )
    rows = rows[["country", "region", "date", "confirmed", "deaths"]]
    rows.to_csv(tmp_path / table_1.REGIONS, index=False)
    assert [finding.holds for finding in china.reproduce(tmp_path).findings[:4]] == [True, None, True, True]
    rows.iloc[1:].to_csv(tmp_path / table_1.REGIONS, index=False)
    with pytest.raises(em.InputError, match="one row for 'Hubei'"):
        china.reproduce(tmp_path)


def test_the_relation_to_beds_is_marked_only_where_it_is_clear(monkeypatch):
    rates = china.PROVINCES["deaths"] / china.PROVINCES["cases"]
    marks = []
    for beds_per_1000 in (china.PROVINCES["beds_per_1000"], 1 / rates, rates):
        monkeypatch.setattr(china, "PROVINCES", china.PROVINCES.assign(beds_per_1000=beds_per_1000))
        marks += [each.holds for each in china.reproduce(None).findings if "provinces, more beds" in each.claim]
    assert marks == [None, True, False]


def test_dispersion_is_the_sample_sd_over_the_mean(tmp_path):
    assert em.death_rate_dispersion(REGIONS) == pytest.approx(0.5)
    assert em.death_rate_dispersion(REGIONS, leave_out="b") == pytest.approx(0.5**0.5)
    (tmp_path / "regions.csv").write_text(REGIONS.to_csv(index=False, sep=";") + "Total;700;17\n", encoding="utf-16")
    assert em.death_rate_dispersion(tmp_path / "regions.csv") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (REGIONS.assign(region=["a", "b", "a", "d"]), {}, "also on line"),
        (REGIONS.assign(deaths=[1, 4, 12, 1]), {}, "1 deaths of 0 cases"),
        (REGIONS.assign(deaths=0), {}, "a death"),
        (REGIONS.head(1), {}, "two regions"),
        (REGIONS.drop(columns="cases"), {}, "cases"),
        (REGIONS, {"leave_out": ["z"]}, "no region 'z'"),
        (REGIONS, {"leave_out": 3}, "no region '3'"),
        (REGIONS, {"colums": {}}, "columns"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(em.InputError, match=message):
        em.death_rate_dispersion(table, **options)
