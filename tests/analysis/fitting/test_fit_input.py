"""Data as users have them, and what a fit refuses."""

import re
import shlex

import pandas as pd
import pytest
from helpers import invoke
from outbreak_data import CASES, SPREAD, posed, sir, two_towns

import epimigrate as em

DATED = two_towns(start="2020-03-01")
ROWS = "tick,cases\n1,10\n2,30\n"


def windows(problem):
    stream = problem.streams[0]
    return list(zip(stream.first.tolist(), stream.last.tolist(), stream.counts.tolist(), strict=True))


def counts(values, **more):
    return pd.DataFrame({"tick": range(1, len(values) + 1), "cases": values, **more})


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        ("tick,city,cases\n1,nort,3\n", {}, "line 2: 'nort' is not one of the scenario's cities. Did you mean 'north'"),
        ("tick,group,cases\n1,olde,3\n", {}, "'olde' is not one of the scenario's groups. Did you mean 'old'"),
        ("tick,case\n1,3\n", {}, "no column is headed 'cases'. Did you mean 'case'"),
        ("week,cases\n1,3\n", {}, "no column is headed 'date'"),
        ("tick,cases\n1,\n", {}, "gives no observation"),
        ("tick,cases\n1,3\n1,4\n", {}, "line 3: tick 1 is repeated in column 'cases': line 2"),
        ("date,cases\n2020-02-03,3\n", {}, "2020-02-03 is before the run, which starts on 2020-03-01"),
        ("date,cases\n2020-03-03,3\n", {"overrides": {"start": None}}, "--set start=2020-03-02"),
        ("tick,cases\n0,3\n1,5\n", {}, "line 2: the data are impossible from this start.*Start the run earlier"),
        (ROWS, {"overrides": {"cities.north.infected": 0}}, "impossible from this start.*starting cases"),
        (ROWS, {"observe": {"cases": "new_infection"}}, "not a column of the results. Did you mean 'new_infections'"),
        (ROWS, {"observe": {"cases": "infected+new_infections"}}, "count different things"),
        (ROWS, {"observe": {}}, "observe: give at least one"),
        (ROWS, {"free": {SPREAD: (1, 1)}}, "the range is empty"),
        (ROWS, {"free": {SPREAD: "beta(2, 2):3:4"}}, "the range is empty"),
        (ROWS, {"free": {SPREAD: "0.3"}}, "write LOW:HIGH"),
        (ROWS, {"free": {SPREAD: "0:inf"}}, "finite numbers"),
        (ROWS, {"free": {SPREAD: "normol(1, 2)"}}, "Did you mean 'normal'"),
        (ROWS, {"free": {SPREAD: "gamma(1, -2)"}}, "no such gamma"),
        (ROWS, {"free": {"cities.nort.infected": (1, 9)}}, "Did you mean 'north'"),
        (ROWS, {"free": {"disease.parameters.transmision": (0, 1)}}, "Did you mean 'transmission'"),
        (ROWS, {"free": {"cities.north.infected": (-9, -1)}}, "takes none of the values.*0 or more"),
        (ROWS, {"free": {"observation.cases.share": (-1, 1)}}, "cannot be negative"),
        (ROWS, {"free": {"observation.case.share": (0, 1)}}, "not an observed column. Did you mean 'cases'"),
        (ROWS, {"overrides": {"observation.cases.dealy": 2}}, "unknown key. Did you mean 'delay'"),
        (ROWS, {"overrides": {"observation.cases.period": 2}}, "overlaps line 2"),
        (ROWS, {"noise": "poison"}, "Did you mean 'poisson'"),
        (ROWS, {"engine": "agents"}, "'meanfield' or 'counts'"),
        (ROWS, {"hold_out": 2}, "leave no data"),
    ],
)
def test_bad_input_is_named(tmp_path, text, changes, words):
    (data := tmp_path / "data.csv").write_text(text)
    with pytest.raises(em.InputError, match=words):
        em.fit(DATED, data, **{"observe": CASES, "free": {SPREAD: (0, 1)}, "out": tmp_path / "fit"} | changes)
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tick,cases\n1,2.5\n", "2.5 in column 'cases' is a fraction"),
        ("tick,cases\n1,5\n2,-2\n", "line 3: -2 is negative"),
        ("date,cases\n2020-03-02,5\n2021-01-01,3\n", "2021-01-01 is after the run"),
        ("date,cases\n03/04/2020,5\n", "can be read two ways"),
        ("tick,region,cases\n1,city,5\n1,town,3\n", "is repeated"),
    ],
)
def test_every_cure_works_as_typed(tmp_path, monkeypatch, text, words):
    class Accepted(Exception):
        pass

    def stop(*_):
        raise Accepted

    monkeypatch.setattr("epimigrate.analysis.fitting.fitter.Likelihood", stop)
    (data := tmp_path / "data.csv").write_text(text)
    line = ["fit", "sir", "--set", "start=2020-03-01", "--data", data, "--observe", "cases=new_infections"]
    line += ["--free", f"{SPREAD}=0:1"]
    with pytest.raises(em.InputError, match=words) as refusal:
        invoke(*line)
    cures = re.findall(r"--set \S+[^\s.,]", str(refusal.value))
    assert cures
    for cure in cures:
        with pytest.raises(Accepted):
            invoke(*line, *shlex.split(cure))


def test_corrections_are_merged_or_left_out():
    data = counts([5, 4, 3, -6, 2, None, -1])
    assert windows(posed(sir(), data, corrections="merge")) == [(1, 1, 5), (2, 4, 1), (5, 5, 2)]
    assert windows(posed(sir(), data, corrections="skip")) == [(1, 1, 5), (2, 2, 4), (3, 3, 3), (5, 5, 2)]
    totals = counts([5, 9, 12, 10, None, 20])
    assert windows(posed(sir(), totals, cumulative=True, corrections="merge")) == [(2, 2, 4), (3, 4, 1), (5, 6, 10)]


def test_days_are_added_up_into_longer_ticks():
    weekly = sir(start="2020-03-01", days_per_tick=7)
    data = pd.DataFrame({"date": pd.date_range("2020-03-02", periods=16), "cases": range(16)})
    assert windows(posed(weekly, data)) == [(1, 1, sum(range(7))), (2, 2, sum(range(7, 14)))]
    assert windows(posed(weekly, data, {"cases": "infected"})) == [(1, 1, 6), (2, 2, 13)]


def test_a_spreadsheets_table_is_read(tmp_path):
    text = "Cases by day\n\nDate;City;Cases\n13.03.2020;NORTH;1 200\n13.03.2020;Total;1 300\n14.03.2020;south;NA\n"
    (data := tmp_path / "data.csv").write_text(text + "14.03.2020;;7\nTotal;;1 207\n\nSource: the ministry\n")
    problem = posed(DATED, data)
    assert windows(problem) == [(12, 12, 1200), (13, 13, 7)]
    assert [labels[0] for labels in problem.streams[0].labels] == ["north", ""]


def test_likely_slips_get_a_note():
    assert "observation.cases.period=7" in posed(sir(ticks=30), counts([3, 9, 4]).assign(tick=[7, 14, 21])).notes[0]
    assert "observation.cases.cumulative=true" in posed(sir(), counts(range(12))).notes[0]
    assert "delay_sd has no effect" in posed(sir(), counts([1, 0]), delay_sd=2).notes[0]
    assert not posed(sir(), counts([3, 9, 4])).notes
