"""The hospital paper's published figures, and the dispersion of death rates."""

import pandas as pd
import pytest
from helpers import SHARED, needs_shared, reference

import epimigrate as em
from epimigrate.analysis.papers.hospital import beds, setups, table_1, table_4, two_cities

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


def test_the_whole_reproduction(monkeypatch):
    monkeypatch.setattr(setups, "REPLICATIONS", 2)
    monkeypatch.setattr(table_4, "CASES", {"I": setups.CASES["I"]})
    monkeypatch.setattr(beds, "_BEDS", range(1000, 3001, 2000))
    monkeypatch.setattr(two_cities, "_BEDS", (1000, 2000))
    reproduction = em.reproduce("hospital")
    marks = {source: [] for source, *_ in reproduction.findings}
    for finding in reproduction.findings:
        marks[finding.source].append(finding.holds)
    assert marks["Table 1"] == [None] * 7
    assert marks["Table 2"] == [True, False]
    assert marks["Table 3"] == [True, False]
    assert (marks["Abstract"], marks["Section 4.3"]) == ([True], [False])
    assert marks["Proposition D.1"] == [True] * 4
    assert marks["Figure A.1"] == [True] * 2
    totals = reproduction.tables["table_2"].groupby(["from_state", "from_city"])[["paper", "bounded"]].sum()
    assert totals.to_numpy() == pytest.approx(1.0)
    assert set(reproduction.figures) == {"figure_2", "figure_3", "figure_a1"}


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
