"""What the four reproductions share: their folder, and their independence of the user's files."""

import pandas as pd
import pytest
from helpers import command

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.trade import region_dynamics
from epimigrate.results.figure import new_figure

LONG_NAME = "x" * 300


@pytest.mark.parametrize("name", ["findings.csv", "travel.csv", "delay.png"])
def test_no_file_is_replaced_unasked(tmp_path, name):
    tables, figures = {"travel": pd.DataFrame({"rate": [0.1]})}, {"delay": new_figure("Delay", 1, 1)[0]}
    result = Reproduction("A paper", [Finding("Table 1", "a claim", "1", "1", True)], tables, figures)
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(em.InputError, match=f"already holds results .{name}"):
        result.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: b"mine"}
    result.save(tmp_path, overwrite=True)
    assert (tmp_path / name).read_bytes() != b"mine"
    assert len(list(tmp_path.iterdir())) == 3


def test_a_file_given_for_the_folder_is_refused_before_the_work(tmp_path):
    (tmp_path / "notes").write_text("mine")
    done = command("reproduce", "hospital", "--out", tmp_path / "notes", "--overwrite")
    assert (done.returncode, done.stdout, "is a file" in done.stderr) == (2, "", True)


def test_a_name_that_the_system_rejects_is_bad_input(tmp_path):
    with pytest.raises(em.InputError, match="no such folder"):
        em.reproduce("hospital", data=tmp_path / LONG_NAME)
    with pytest.raises(em.InputError, match="cannot write"):
        Reproduction("A paper", []).save(tmp_path / LONG_NAME)


def test_a_users_file_does_not_stand_in_for_the_papers_economy(tmp_path, monkeypatch):
    (tmp_path / "three-regions").write_text("ticks = 3")
    monkeypatch.chdir(tmp_path)
    assert [finding.holds for finding in region_dynamics.border_cost().findings] == [True] * 3
