"""Open a saved experiment."""

import os

from epimigrate.analysis.experiments.comparison import Comparison
from epimigrate.analysis.experiments.experiment import Experiment
from epimigrate.analysis.experiments.sensitivities import Sensitivity
from epimigrate.analysis.experiments.sweeps import Sweep
from epimigrate.errors import InputError
from epimigrate.storage.layout import EXPERIMENT, read_record
from epimigrate.storage.output import user_path
from epimigrate.storage.stamps import open_table

_KINDS: tuple[type[Experiment], ...] = (Comparison, Sweep, Sensitivity)


def read_experiment(folder: str | os.PathLike[str]) -> Experiment:
    """Open the folder of a comparison, a sweep or a sensitivity analysis.

    Returns the experiment as it was first given. Raises InputError if the folder holds no finished one.

    >>> _ = em.sweep("three-cities", {"ticks": [1, 2]}, engine="meanfield", out="swept")
    >>> em.read_experiment("swept").kind
    'sweep'
    """
    folder = user_path(folder)
    record = read_record(folder, EXPERIMENT)
    for kind in _KINDS:
        if kind.kind == record["kind"]:
            with open_table(folder, record, "outcomes") as file:
                return kind(record, file.read())
    raise InputError(f"{folder} holds an experiment of unknown kind {record['kind']!r:.40}. Upgrade epimigrate.")
