"""The record of a run, as run.json holds it."""

import importlib.metadata
import platform
from typing import Any

from epimigrate import __version__
from epimigrate.job import Job

FORMAT = 1
_LIBRARIES = ("numba", "numpy", "pandas", "pyarrow", "scipy")


def describe(job: Job, replications: int) -> dict[str, Any]:
    own_code = {"rule": job.rule, "disease": job.disease}
    return {
        "format": FORMAT,
        "engine": job.engine,
        "seed": job.seed,
        "replications": replications,
        "flows": job.flows,
        "histories": job.histories,
        "custom": {key: f"{given.__module__}.{given.__qualname__}" for key, given in own_code.items() if given},
        "notes": list(job.scenario.notes),
        "versions": {
            "epimigrate": __version__,
            "python": platform.python_version(),
            **{name: importlib.metadata.version(name) for name in _LIBRARIES},
        },
        "scenario": job.scenario.to_dict(),
    }
