"""The cache of compiled kernels, on two tiny kernels in a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

PROGRAM = """
import logging
logging.basicConfig(level=logging.INFO)
from epimigrate.kernels.outer import outer
print(outer({argument}))
"""


@pytest.fixture
def start(tmp_path):
    kernels = tmp_path / "epimigrate" / "kernels"
    shutil.copytree(ROOT / "kernels", kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels.parent / "__init__.py").touch()
    head = "from epimigrate.kernels.runtime.jit import kernel\n"
    (kernels / "inner.py").write_text(f"{head}@kernel\ndef inner(x):\n    return x + 1\n")
    (kernels / "outer.py").write_text(
        f"{head}from epimigrate.kernels.inner import inner\n@kernel\ndef outer(x):\n    return inner(x)\n"
    )

    def start(argument="1", cache=tmp_path / "cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(tmp_path)}
        line = [sys.executable, "-B", "-c", PROGRAM.format(argument=argument)]
        return subprocess.Popen(line, cwd=tmp_path, env=environment, text=True, stdout=-1, stderr=-1)

    return start


def outcome(process):
    printed, logged = process.communicate()
    return printed.strip(), "Compiling" in logged


def test_two_cold_starts_at_once_then_an_edit_in_another_file_then_damage(start, tmp_path):
    assert [outcome(process) for process in (start("1"), start("1.5"))] == [("2", True), ("2.5", True)]
    assert outcome(start("1), outer(1.5")) == ("2 2.5", False)
    inner = tmp_path / "epimigrate" / "kernels" / "inner.py"
    inner.write_text(inner.read_text().replace("+ 1", "+ 2"))
    assert outcome(start()) == ("3", True)
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert outcome(start()) == ("3", True)


def test_an_unwritable_cache_only_costs_a_compile(start, tmp_path):
    (tmp_path / "a file").touch()
    assert outcome(start(cache=tmp_path / "a file")) == ("2", True)


def test_the_kernels_refuse_their_bare_name():
    run = subprocess.run([sys.executable, "-c", "import kernels"], cwd=ROOT, capture_output=True, text=True)
    assert "Import this package as 'epimigrate.kernels'" in run.stderr


def test_an_upgrade_under_a_running_process_stores_nothing_stale(start, tmp_path):
    inner = tmp_path / "epimigrate" / "kernels" / "inner.py"
    upgraded = inner.read_text().replace("+ 1", "+ 2")
    upgrade = f"__import__('pathlib').Path({str(inner)!r}).write_text({upgraded!r}) and 1"
    assert outcome(start(upgrade)) == ("2", True)
    assert outcome(start()) == ("3", True)


def test_a_change_in_numbas_private_parts_only_costs_a_compile(start):
    changed = "delattr(__import__('numba').core.compiler.CompileResult, '_reduce') or 1"
    assert [outcome(start(changed)) for _ in range(2)] == [("2", True)] * 2
