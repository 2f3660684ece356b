"""Kills, full disks and second writers."""

import errno
import itertools
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT

import epimigrate as em
from epimigrate.storage.disk import locked

SMALL = em.load("three-cities", {"ticks": 2})
OPTIONS = {"engine": "counts", "threads": 1}
# Each starts from a folder with this many replications of seed 1, and ends with 10 of the seed given.
CASES = {
    "fresh": (0, {"seed": 1}),
    "adding": (3, {"seed": 1, "resume": True}),
    "overwriting": (3, {"seed": 2, "overwrite": True}),
}


def before_each_disk_call(patch, action):
    busy = []

    def wrapped(call):
        def wrapper(*arguments, **options):
            if not busy:
                busy.append(True)
                try:
                    action(call.__name__)
                finally:
                    busy.clear()
            return call(*arguments, **options)

        return wrapper

    for name in ("replace", "unlink", "rmdir", "mkdir", "fsync"):
        patch.setattr(os, name, wrapped(getattr(os, name)))


class Story:
    def __init__(self, case):
        self.before, self.options = CASES[case]
        self.flows = case == "overwriting"
        self.old = em.run(SMALL, replications=3, seed=1, **OPTIONS).counts
        self.new = em.run(SMALL, replications=10, seed=self.options["seed"], **OPTIONS).counts

    def begin(self, folder):
        folder.mkdir()
        if self.before:
            em.run(SMALL, replications=self.before, seed=1, out=folder, flows=self.flows, **OPTIONS)

    def work(self, folder, **options):
        return em.run(SMALL, replications=10, out=folder, **OPTIONS, **(options or self.options))

    def check(self, folder):
        """What is there is whole, nothing finished is lost, and the work can be finished."""
        if (folder / "counts.parquet").exists():
            table = pd.read_parquet(folder / "counts.parquet")
            assert table.equals(self.new) or (self.before and table.equals(self.old))
        try:
            found = em.read(folder)
        except em.InputError:
            assert not self.before
            assert not (folder / "run.json").exists()
            untouched = False
        else:
            untouched = found.provenance["replications"] == 3
            assert found.counts.equals(self.old if untouched else self.new)
            assert len(found.outcomes) == found.provenance["replications"]
        not_begun = untouched and not (folder / "_unfinished" / "job.json").exists()
        again = self.options if not_begun else {"seed": self.options["seed"], "resume": True}
        assert self.work(folder, **again).counts.equals(self.new)
        assert sorted(path.name for path in folder.iterdir()) == ["counts.parquet", "outcomes.parquet", "run.json"]


@pytest.mark.parametrize("case", CASES)
def test_a_kill_between_any_two_disk_calls(tmp_path, monkeypatch, case):
    """A copy of the folder, taken before a call, is what a kill there would leave."""
    story, folder, copies = Story(case), tmp_path / "run", {}

    def copy(_):
        names = tuple(sorted(folder.rglob("*")))
        if names not in copies:
            copies[names] = shutil.copytree(folder, tmp_path / str(len(copies)))

    story.begin(folder)
    with monkeypatch.context() as patch:
        before_each_disk_call(patch, copy)
        story.work(folder)
    assert len(copies) > 20
    for left in copies.values():
        story.check(left)


@pytest.mark.parametrize("case", ["fresh", "adding"])
def test_a_disk_that_fills_at_any_moment(tmp_path, monkeypatch, case):
    story = Story(case)
    for room in itertools.count():
        folder, calls = tmp_path / str(room), itertools.count()

        def fill(name, calls=calls, room=room):
            if name in ("replace", "mkdir") and next(calls) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")

        story.begin(folder)
        with monkeypatch.context() as patch:
            before_each_disk_call(patch, fill)
            try:
                story.work(folder)
                break
            except em.InputError as error:
                assert "No space left" in str(error)
        story.check(folder)
    assert room > 10


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_write_that_fails_in_the_middle_of_the_merge(tmp_path):
    import resource

    old = em.run(SMALL, replications=200, seed=1, out=tmp_path, **OPTIONS).counts
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "counts.parquet").stat().st_size, limits[1]))
    try:
        with pytest.raises(em.InputError, match=r"cannot write.*--resume"):
            em.run(SMALL, replications=250, out=tmp_path, resume=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert em.read(tmp_path).counts.equals(old)
    resumed = em.run(SMALL, out=tmp_path, resume=True)
    assert resumed.counts.equals(em.run(SMALL, replications=250, seed=1, **OPTIONS).counts)


@pytest.mark.parametrize("asked", ["resume", "overwrite"])
def test_a_second_writer_is_refused(tmp_path, asked):
    with locked(tmp_path), pytest.raises(em.InputError, match="being written by another"):
        em.run(SMALL, out=tmp_path, **OPTIONS, **{asked: True})
    assert not list(tmp_path.iterdir())


def test_a_failed_start_leaves_nothing(tmp_path):
    class Failing(em.Rule):
        def moves(self, now):
            raise em.SolverError("no luck")

    with pytest.raises(em.SolverError):
        em.run(SMALL, out=tmp_path / "run", rule=Failing, **OPTIONS)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_twenty_kills_at_random_moments():
    line = [sys.executable, "-m", "benchmarks.bench_kills", "quick"]
    assert subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split() == ["20", "0"]
