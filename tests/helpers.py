"""What the tests share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material in ../shared is absent")


def reference():
    return json.loads((SHARED / "reference" / "values.json").read_text())


def command(*arguments, **options):
    """Run the command line in a new process."""
    line = [sys.executable, "-m", "epimigrate", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **options)


def paths(result, column):
    """Give a column of the counts as [replication, tick, city], with groups added together."""
    scenario = result.scenario
    shape = (result.provenance["replications"], scenario.ticks + 1, len(scenario.cities), -1)
    return result.counts[column].to_numpy().reshape(shape).sum(axis=3)


def rate_matrix(rates, state, cities):
    """Give one state's rates from `em.rates` with origins as rows, and zero where there is no route."""
    table = rates[rates.state == state].pivot(index="origin", columns="destination", values="rate")
    return table.reindex(index=cities, columns=cities).fillna(0.0).to_numpy()
