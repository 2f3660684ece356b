"""What the four reproductions share: their folder, and their independence of the user's files."""

import re
import shutil

import pandas as pd
import pytest
from helpers import SHARED, command, invoke, needs_shared
from perturbing import MANUAL

import epimigrate as em
from epimigrate.analysis.papers import hospital, sorting, trade, two_patch
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.numbered import Numbered, verdicts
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


@needs_shared
@pytest.mark.parametrize(("number", "paper"), [(0, hospital), (2, two_patch), (3, sorting), (4, trade)])
def test_no_numbered_result_is_left_out(number, paper):
    (file,) = (SHARED / "papers").glob(f"{number:03}_*.txt")
    text = file.read_text(encoding="utf-8").replace("in Table 4.4", "in Table 4")  # with footnote 4
    named = re.findall(r"\b(table|figure|proposition|lemma|theorem|corollary)s? ([A-Z]?\.?\d+(?:\.\d+)?)", text, re.I)
    assert {f"{kind.title()} {label}" for kind, label in named} == {result.label for result in paper.NUMBERED}


def test_the_manual_counts_its_own_rows():
    summary, *papers = MANUAL.read_text(encoding="utf-8").split("\n## The ")
    kinds = ("reproduced", "not reproduced", "not computable")
    counts = [[text.count(f" | {kind} | ") for kind in kinds] for text in (*papers, "".join(papers))]
    assert re.findall(r"(?:\| \d+ ){3}\|", summary) == ["| {} | {} | {} |".format(*each) for each in counts]
    assert f"| All {sum(len(paper.NUMBERED) for paper in (hospital, sorting, trade, two_patch))} |" in summary


def test_verdicts_follow_the_findings():
    results = [
        Numbered(label, "", "Why.", "But.") for label in ("Table 1", "Table 11", "Table A.1", "Figure 1", "Lemma 1")
    ]
    sources = {"Table 1": True, "Table 1 [other]": False, "Table 11(2), Figure 1": None, "Figure 1": False}
    findings = [Finding(source, "a claim", "", "needs more", holds) for source, holds in sources.items()]
    table = verdicts(
        [*results[:4], results[4]._replace(reason="")], [*findings, Finding("Lemma 1", "this", "", "", False)]
    )
    assert table.iloc[:, 2:].to_numpy().tolist() == [
        ["reproduced", "1 of 1; other: 0 of 1", "But."],
        ["not computable", "1 open", "Needs more."],
        ["not computable", "", "Needs the public tables, in a folder given as --data."],
        ["not reproduced", "0 of 1, 1 open", "Why."],
        ["not reproduced", "0 of 1", "This fails: this."],
    ]


def test_the_command_writes_one_table_for_all_the_papers(tmp_path, monkeypatch):
    for paper in (hospital, sorting, trade, two_patch):
        monkeypatch.setattr(paper, "reproduce", lambda data, name=paper.__name__: Reproduction(name, []))
    invoke("reproduce", "--out", tmp_path)
    page = (tmp_path / "numbered_results.md").read_text(encoding="utf-8")
    assert (page.count("## "), page.count("| not computable |")) == (4, 62)
    assert (tmp_path / "trade" / "numbered_results.md").read_text(encoding="utf-8") in page
    for folder in ("hospital", "sorting", "trade", "two-patch"):
        shutil.rmtree(tmp_path / folder)
    with pytest.raises(em.InputError, match="numbered_results"):
        invoke("reproduce", "--out", tmp_path)
