"""Resuming, adding replications, and repeating a saved run."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import epimigrate as em
from epimigrate.cli.main import build_app
from epimigrate.execution.options import Request
from epimigrate.execution.plan import BatchSizer
from epimigrate.execution.runner import run_for_summary
from epimigrate.rules.base import Natural
from epimigrate.storage import parquet

SMALL = em.load("three-cities", {"ticks": 5, "scale": 0.05})
OPTIONS = {"engine": "counts", "seed": 7, "threads": 1}


class Interruptible(Natural):
    stop_at = None

    def moves(self, now):
        if self.stop_at in now.replications.tolist():
            raise KeyboardInterrupt
        return super().moves(now)


class SometimesBound(Natural):
    def moves(self, now):
        late = (now.replications[:, None] >= 12).repeat(3, axis=1)
        return em.Moves(super().moves(now).rates, bounds={"late": late} if late.any() else {})


def interrupted(folder, monkeypatch, **options):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Interruptible, "stop_at", 90)
        em.run(SMALL, replications=100, out=folder, rule=Interruptible, **OPTIONS, **options)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("extra", [{"engine": "counts", "flows": True}, {"engine": "agents", "histories": 9}])
def test_added_replications_give_the_files_of_one_run(tmp_path, monkeypatch, extra):
    monkeypatch.setattr(parquet, "_GROUP_CELLS", 1000)
    em.run(SMALL, replications=23, seed=3, out=tmp_path / "whole", threads=2, **extra)
    em.run(SMALL, replications=1, seed=3, out=tmp_path / "grown", threads=1, **extra)
    em.run(SMALL, replications=10, out=tmp_path / "grown", resume=True)
    grown = em.run(tmp_path / "grown", replications=23, out=tmp_path / "grown", resume=True)
    assert contents(tmp_path / "grown") == contents(tmp_path / "whole")
    pd.testing.assert_frame_equal(grown.counts, em.run(SMALL, replications=23, seed=3, **extra).counts)


def test_ctrl_c_keeps_finished_batches_and_reads_as_unfinished(tmp_path, monkeypatch):
    interrupted(tmp_path, monkeypatch)
    with pytest.raises(em.InputError, match="--resume"):
        em.read(tmp_path)
    assert not list(tmp_path.rglob("*.parquet"))
    with pytest.raises(em.InputError, match="unfinished"):
        em.run(SMALL, out=tmp_path)
    whole = em.run(SMALL, replications=100, rule=Interruptible, **OPTIONS)
    monkeypatch.setattr(Interruptible, "stop_at", 0)  # so the first batch cannot be run again
    pd.testing.assert_frame_equal(em.run(tmp_path, out=tmp_path, resume=True, rule=Interruptible).counts, whole.counts)


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize(
    ("overrides", "options", "named"),
    [
        ({"cities.small.beds": 99}, {}, "different scenario: cities.small.beds was 100"),
        ({}, {"seed": 8}, "different seed"),
        ({}, {"engine": "agents"}, "different engine"),
        ({}, {"flows": True}, "flows was false"),
        ({}, {"replications": 2}, "never drops"),
        ({}, {"rule": None}, "your own class"),
        ({}, {"rule": SometimesBound}, "different rule"),
        ({}, {"overwrite": True}, "only one"),
    ],
)
def test_other_work_is_refused_and_nothing_changes(tmp_path, monkeypatch, finished, overrides, options, named):
    if finished:
        em.run(SMALL, replications=3, out=tmp_path, rule=Interruptible, **OPTIONS)
    else:
        interrupted(tmp_path, monkeypatch)
    before = contents(tmp_path)
    with pytest.raises(em.InputError, match=named):
        em.run(em.load(SMALL, overrides), out=tmp_path, resume=True, **{"rule": Interruptible, **options})
    assert contents(tmp_path) == before


def test_resume_starts_on_an_absent_folder_and_leaves_a_finished_one_alone(tmp_path):
    folder = tmp_path / "new"
    assert len(em.run(SMALL, replications=4, out=folder, resume=True, **OPTIONS).outcomes) == 4
    written = (folder / "counts.parquet").stat().st_mtime_ns
    assert len(em.run(SMALL, out=folder, resume=True).outcomes) == 4
    assert (folder / "counts.parquet").stat().st_mtime_ns == written
    assert sorted(path.name for path in folder.iterdir()) == ["counts.parquet", "outcomes.parquet", "run.json"]
    with pytest.raises(em.InputError, match="no folder"):
        em.run(SMALL, resume=True)


def test_a_lost_checkpoint_is_run_again(tmp_path, monkeypatch):
    interrupted(tmp_path, monkeypatch)
    (tmp_path / "_unfinished" / "parts" / "0" / "counts.part").write_bytes(b"PAR1")
    resumed = em.run(SMALL, out=tmp_path, resume=True, rule=Interruptible)
    pd.testing.assert_frame_equal(resumed.counts, em.run(SMALL, replications=100, rule=Natural, **OPTIONS).counts)


def test_damaged_results_are_not_added_to(tmp_path):
    em.run(SMALL, replications=4, out=tmp_path, **OPTIONS).counts.head(9).to_parquet(tmp_path / "counts.parquet")
    with pytest.raises(em.InputError, match="do not match"):
        em.run(SMALL, replications=8, out=tmp_path, resume=True)


def test_another_version_is_noted(tmp_path):
    record = em.run(SMALL, replications=2, out=tmp_path, **OPTIONS).provenance
    record["versions"]["epimigrate"] = "0.0.1"
    del record["scenario"]["disease"]["imported"]  # a default that the older version did not know
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert "Begun with epimigrate 0.0.1" in str(em.run(SMALL, replications=3, out=tmp_path, resume=True))


def test_a_saved_run_repeats_itself(tmp_path):
    saved = em.run(SMALL, engine="counts", replications=5, out=tmp_path)
    pd.testing.assert_frame_equal(em.run(tmp_path).counts, saved.counts)
    assert em.run(tmp_path, seed=1).provenance == saved.provenance | {"seed": 1}
    assert CliRunner().invoke(build_app(), ["run", str(tmp_path)]).stdout.startswith(str(saved.summary()))


def test_batches_may_meet_different_bounds(tmp_path):
    options = {"replications": 20, "rule": SometimesBound, "engine": "counts", "seed": 1}
    saved = em.run(SMALL, out=tmp_path, threads=1, **options)
    assert saved.outcomes["bound_late"].tolist() == [0] * 12 + [15] * 8
    assert str(run_for_summary(SMALL, Request(**options, threads=4))) == str(saved.summary())


@pytest.mark.parametrize(("fixed", "each", "least", "most"), [(0.01, 0.5, 0.5, 2.1), (5.0, 0.01, 15.0, 21.0)])
def test_batches_last_seconds_unless_their_fixed_cost_is_high(fixed, each, least, most):
    pace = BatchSizer()
    for _ in range(10):
        pace.note(pace.size, fixed + each * pace.size)
    assert least <= fixed + each * pace.size <= most
