"""The two promises: programs keep working, and stored scenarios and results keep opening."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import epimigrate as em

HERE = Path(__file__).parent
STORED = HERE / "format-1"
TABLES = ["counts", "outcomes", "flows", "histories"]


def test_the_interface_is_the_pinned_one():
    pinned, present = set((HERE / "surface.txt").read_text(encoding="utf-8").splitlines()), set(surface())
    assert pinned - present == set(), "a released name was removed or changed"
    assert present - pinned == set(), "a new public name must be pinned, as surface.py says"


def surface():
    return runpy.run_path(str(HERE / "surface.py"))["surface"]()


def test_the_manual_names_every_public_name_command_and_key():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    words = set(re.findall(r"[\w-]+", manual))
    names = {re.split(r"[ .]", line)[-1] for line in surface() if re.match(r"key |rule |command \S+( --\S+)?$", line)}
    assert (names | set(em.__all__)) - words == set()


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == (pytest.approx(part, rel=1e-12) if isinstance(part, float) else part)


@pytest.mark.parametrize("source", ["scenario.toml", "result"])
def test_a_stored_scenario_opens_whole(source):
    recorded = json.loads((STORED / "result" / "run.json").read_text(encoding="utf-8"))["scenario"]
    assert contains(em.load(STORED / source).to_dict(), recorded)


@pytest.mark.parametrize("table", TABLES)
def test_a_stored_result_opens_whole(table):
    stored = pd.read_parquet(STORED / "result" / f"{table}.parquet")
    assert len(stored) > 1
    pd.testing.assert_frame_equal(getattr(em.read(STORED / "result"), table)[stored.columns], stored)


def test_a_stored_result_repeats_and_reports(tmp_path):
    stored = em.read(shutil.copytree(STORED / "result", tmp_path / "result"))
    pd.testing.assert_frame_equal(em.run(tmp_path / "result").counts[stored.counts.columns], stored.counts)
    assert "format one" in em.report(tmp_path / "result").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["agents", "counts", "continuous"])
def test_a_stored_outbreak_opens_repeats_and_resumes(name, tmp_path):
    folder = shutil.copytree(HERE / "outbreaks" / name, tmp_path / name)
    stored = {file.stem: pd.read_parquet(file) for file in folder.glob("*.parquet")}
    assert {"counts", "outcomes", "breakdown"} <= set(stored)
    again, longer = em.run(folder), em.run(folder, out=folder, resume=True, replications=3)
    for table, rows in stored.items():
        for found in (getattr(again, table), getattr(longer, table).query("replication < 2")):
            pd.testing.assert_frame_equal(found[rows.columns], rows)


def test_a_stored_outbreaks_scenario_opens_whole():
    recorded = json.loads((HERE / "outbreaks" / "agents" / "run.json").read_text(encoding="utf-8"))["scenario"]
    assert contains(em.load(HERE / "outbreaks" / "scenario.toml").to_dict(), recorded)


def test_a_stored_fit_opens_whole_and_gives_its_draws_to_a_run():
    folder = HERE / "fit-1"
    stored = em.read_fit(folder)
    for table in ("posterior", "predictions"):
        rows = pd.read_parquet(folder / f"{table}.parquet")
        pd.testing.assert_frame_equal(getattr(stored, table)[rows.columns], rows)
    estimates = pd.read_csv(folder / "table.csv")
    pd.testing.assert_frame_equal(stored.table[estimates.columns], estimates)
    assert "Converged" in repr(stored)
    assert stored.plot().axes
    result = em.run(folder / "fit.json", posterior=folder, engine="meanfield", replications=5, seed=1)
    assert result.outcomes["cases"].nunique() > 1
