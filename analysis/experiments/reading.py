"""Open a saved experiment."""

import os
from pathlib import Path

from epimigrate.analysis.experiments.comparison import Comparison
from epimigrate.analysis.experiments.experiment import Experiment
from epimigrate.analysis.experiments.sensitivities import Sensitivity
from epimigrate.analysis.experiments.sweeps import Sweep
from epimigrate.errors import InputError
from epimigrate.results.layout import EXPERIMENT, locate, read_record
from epimigrate.results.parquet import opened

_KINDS: tuple[type[Experiment], ...] = (Comparison, Sweep, Sensitivity)


def read_experiment(folder: str | os.PathLike[str]) -> Experiment:
    """Open the folder of a comparison, a sweep or a sensitivity analysis."""
    record = read_record(Path(folder), EXPERIMENT)
    for kind in _KINDS:
        if kind.kind == record["kind"]:
            with opened(locate(Path(folder), "outcomes.parquet")) as file:
                return kind(record, file.read())
    raise InputError(f"{folder} holds an experiment of unknown kind {record['kind']!r:.40}. Upgrade epimigrate.")
