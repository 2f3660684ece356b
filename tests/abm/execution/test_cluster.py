"""A real Dask scheduler and workers, each a process that listens on loopback only."""

import contextlib
import functools
import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import epimigrate as em
from epimigrate.rules.base import Natural

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SMALL = em.load("three-cities", {"ticks": 6})


def until(condition):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextlib.contextmanager
def dask(folder, *arguments):
    folder.mkdir()
    line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with (folder / "log").open("w") as log, subprocess.Popen(line, cwd=folder, stdout=log, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()


def address_in(path):
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_text())["address"]


def slow_rule(signs):
    """Make a rule that leaves a sign of each process that runs it, and stalls until it is let go."""

    class Slow(Natural):
        def moves(self, now):
            if now.replications[0] > 0:
                (signs / str(psutil.Process().pid)).touch()
                while not (signs / "go").exists():
                    time.sleep(0.02)
            return super().moves(now)

    return Slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    home = tmp_path_factory.mktemp("dask")
    with contextlib.ExitStack() as stack:
        found = ["--scheduler-file", home / "scheduler.json"]
        scheduler = stack.enter_context(dask(home / "scheduler", "scheduler", "--port", 0, *found))
        worker = ["worker", *found, "--no-nanny", "--nthreads", 1, "--local-directory", "."]
        workers = [stack.enter_context(dask(home / name, *worker)) for name in ("first", "second")]
        address = until(lambda: address_in(home / "scheduler.json"))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=180)
        yield address, client, scheduler, workers


def test_every_port_is_on_loopback(cluster):
    _, _, scheduler, workers = cluster
    sockets = [link for process in (scheduler, *workers) for link in psutil.Process(process.pid).net_connections()]
    assert {link.laddr.ip for link in sockets if link.status == "LISTEN"} == {"127.0.0.1"}


def test_a_killed_worker_changes_nothing(cluster, tmp_path):
    address, _, _, workers = cluster
    options = {"engine": "counts", "replications": 200, "seed": 5, "flows": True}
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(
            em.run, SMALL, scheduler=address, out=tmp_path / "run", rule=slow_rule(tmp_path), **options
        )
        try:
            until(lambda: remote.done() or all((tmp_path / str(worker.pid)).exists() for worker in workers))
            assert not remote.done(), remote.result()
            workers[0].kill()  # in the middle of a batch
            workers[0].wait()
        finally:
            (tmp_path / "go").touch()
    local = em.run(SMALL, rule=Natural, **options)
    for name in ("counts", "outcomes", "flows"):
        pd.testing.assert_frame_equal(getattr(remote.result(), name), getattr(local, name), check_exact=True)


def test_experiments_run_on_a_client_and_leave_it_clean(cluster):
    _, client, _, _ = cluster
    job = {"scenario": SMALL, "vary": {"disease.transmission": [0.1, 0.2]}, "engine": "counts", "seed": 1}
    pd.testing.assert_frame_equal(
        em.sweep(**job, scheduler=client).outcomes, em.sweep(**job).outcomes, check_exact=True
    )
    assert client.status == "running"
    until(lambda: not any(client.has_what().values()))


def test_points_and_draws_reach_workers_that_lack_the_tables(cluster, tmp_path):
    (table := tmp_path / "cities.csv").write_text("name,population,infected,beds\na,9000,30,90\nb,4000,0,20\n")
    scenario = em.load(SMALL, {"cities": {"file": str(table)}})
    table.unlink()
    job = {"posterior": {"disease.recovery": [0.1, 0.2, 0.3]}, "engine": "counts", "replications": 5, "seed": 1}
    for work in (em.run, functools.partial(em.sweep, vary={"cities.a.infected": [1, 2, 3, 4]})):
        remote, local = work(scenario, **job, scheduler=cluster[1]), work(scenario, **job)
        pd.testing.assert_frame_equal(remote.outcomes, local.outcomes, check_exact=True)


def test_a_failure_on_a_worker_arrives_as_itself(cluster):
    class Failing(Natural):
        def moves(self, now):
            raise em.SolverError("no luck")

    with pytest.raises(em.SolverError, match="no luck"):
        em.run(SMALL, engine="counts", rule=Failing, scheduler=cluster[1])


def test_a_workers_own_disk_error_is_not_blamed_on_the_scheduler(cluster):
    class Failing(Natural):
        def moves(self, now):
            raise FileNotFoundError("prices.csv")

    with pytest.raises(em.InputError, match=r"a worker failed with FileNotFoundError: prices\.csv"):
        em.run(SMALL, engine="counts", rule=Failing, scheduler=cluster[1])


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("epimigrate.execution.cluster.__version__", "0.0.1")
    with pytest.raises(em.InputError, match="same version"):
        em.run(SMALL, engine="counts", scheduler=cluster[1])


def test_a_lost_scheduler_leaves_work_that_threads_can_finish(cluster, tmp_path):
    """This ends the cluster, so no test that uses it may follow."""
    address, client, scheduler, _ = cluster
    client.close()
    job = {"scenario": SMALL, "engine": "counts", "replications": 40, "seed": 5, "rule": slow_rule(tmp_path)}
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(em.run, **job, scheduler=address, out=tmp_path / "run")
        try:
            until(lambda: remote.done() or any(path.name.isdecimal() for path in tmp_path.iterdir()))
            scheduler.kill()
        finally:
            (tmp_path / "go").touch()
    with pytest.raises(em.InputError, match="lost the Dask scheduler"):
        remote.result()
    assert em.run(**job, out=tmp_path / "run", resume=True).counts.equals(em.run(**job).counts)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("epimigrate.execution.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf, pytest.raises(em.InputError, match="cannot reach"):
        deaf.bind(("127.0.0.1", 0))
        em.run(SMALL, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}", out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scheduler", ["", 8786, "pigeon://127.0.0.1:0"])
def test_what_is_no_address_is_refused(scheduler):
    with pytest.raises(em.InputError, match="scheduler: "):
        em.run(SMALL, scheduler=scheduler)
