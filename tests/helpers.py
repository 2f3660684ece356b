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


def invoke(*arguments):
    """Run a command in this process. Bad input raises InputError."""
    from epimigrate.cli.main import build_app

    build_app()(list(map(str, arguments)), standalone_mode=False)


def towns(**changes):
    """Give a small scenario as a dict, with top-level keys replaced."""
    cities = [
        {"name": "a", "population": 9000, "infected": 30, "latitude": 50, "longitude": 4},
        {"name": "b", "population": 4000, "latitude": 51, "longitude": 5},
        {"name": "c", "population": 2500, "latitude": 49, "longitude": 3},
    ]
    disease = {"kind": "sird", "transmission": 0.3, "recovery": 0.1, "death": 0.01}
    return {"ticks": 8, "disease": disease, "migration": {"natural_rate": 0.01}, "cities": cities} | changes
