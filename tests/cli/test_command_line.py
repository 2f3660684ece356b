"""The commands `run`, `rates` and `list`, as a user types them."""

import io
import os
import subprocess
import sys

import pandas as pd
import pytest
from helpers import command

import epimigrate as em


def test_run_writes_results_and_prints_a_summary(tmp_path):
    options = ["--set", "migration.rule=logit", "--set", "ticks=5", "--replications", 3, "--seed", 1]
    run = command("run", "three-cities", *options, "--out", tmp_path, "--plot", tmp_path / "figure.png")
    assert run.returncode == 0, run.stderr
    assert all(word in run.stdout for word in ("cases", "deaths", "Peak", "Welfare", "95%", "saturated"))
    expected = em.run(em.load("three-cities", {"migration.rule": "logit", "ticks": 5}), replications=3, seed=1)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "counts.parquet"), expected.counts)
    assert (tmp_path / "figure.png").exists()


def test_rates_are_csv_in_which_a_formula_stays_text():
    run = command("rates", "three-cities", "--set", "cities.focus.name==1+1")
    table = pd.read_csv(io.StringIO(run.stdout))
    assert list(table) == ["state", "origin", "destination", "rate"]
    assert table.origin[0] == "'=1+1"
    assert table.rate.tolist() == pytest.approx(em.rates("three-cities").rate.tolist(), rel=1e-13)


def test_list_names_the_bundled_scenarios():
    names = {line.split()[0] for line in command("list").stdout.splitlines()}
    assert names >= {"outbreak", "three-cities", "three-cities-paper"}


@pytest.mark.parametrize(("setting", "status"), [("disease.recovry=1", 2), ("ticks", 2), ("migration.fee=1e-18", 1)])
def test_a_failure_is_one_line_and_an_exit_status(setting, status):
    run = command("run", "three-cities", "--set", setting)
    message = run.stderr.splitlines()
    assert (run.returncode, run.stdout, len(message)) == (status, "", 1)
    assert setting.partition("=")[0] in message[0]


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "epimigrate", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy", "pandas", "pyarrow", "matplotlib"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_only():
    reader, terminal = os.openpty()
    line = [sys.executable, "-m", "epimigrate", "run", "three-cities"]
    shown = b""
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        try:
            while chunk := os.read(reader, 4096):
                shown += chunk
        except OSError:  # the terminal has closed
            os.close(reader)
    assert b"100%" in shown
    assert "%" not in command("run", "three-cities").stderr
