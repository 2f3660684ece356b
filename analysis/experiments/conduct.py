"""Run an experiment's points on one seed, in memory or into a folder that can be resumed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from epimigrate.analysis.experiments.design import Design
from epimigrate.analysis.experiments.experiment import Experiment
from epimigrate.analysis.experiments.outcomes import OutcomeDigest
from epimigrate.dispatch import Scheduler, Work, dispatch, open_workers
from epimigrate.job import EXPECTS_ANOTHER, Job, checked_seed
from epimigrate.progress import progress_bar
from epimigrate.request import ONE_RUN, Request, refuse_fewer, refuse_resume_without
from epimigrate.results.folder import Folder, writing
from epimigrate.results.layout import EXPERIMENT
from epimigrate.results.output import user_path
from epimigrate.results.parquet import joined
from epimigrate.results.provenance import continued, describe
from epimigrate.results.recorder import Tables
from epimigrate.scenarios.arrays import Integers
from epimigrate.workers import Workers

Kind = TypeVar("Kind", bound=Experiment)
Designer = Callable[[int, dict[str, Any]], Design]  # from the seed, and the settings of any work being resumed


@dataclass(frozen=True)
class Venue:
    """Where an experiment runs and is kept. None of it changes a result."""

    threads: int | None
    scheduler: Scheduler
    out: str | os.PathLike[str] | None
    overwrite: bool
    resume: bool
    progress: bool


@dataclass(frozen=True)
class Defaults:
    engine: str
    replications: int


@dataclass(frozen=True)
class _Study:
    design: Design
    job: Job  # of the first point
    count: int
    record: dict[str, Any]


def conduct(kind: type[Kind], designer: Designer, request: Request, defaults: Defaults, venue: Venue) -> Kind:
    refuse_resume_without(venue.out, venue.resume)
    with open_workers(venue.threads, venue.scheduler) as workers:
        if venue.out is None:
            study = _prepare(kind, designer, request, defaults, None)
            batches = _batches(study, np.zeros(len(study.design), np.int64), workers, venue)
            return kind(study.record, _assemble(study.design, (tables["outcomes"] for tables in batches)))
        with writing(user_path(venue.out), EXPERIMENT, resume=venue.resume, overwrite=venue.overwrite) as folder:
            study = _prepare(kind, designer, request, defaults, folder.recorded)
            return _conduct_into(folder, kind, study, workers, venue)


def _prepare(
    kind: type[Experiment], designer: Designer, request: Request, defaults: Defaults, recorded: dict[str, Any] | None
) -> _Study:
    request = request.filled_from(recorded)
    seed = checked_seed(request.seed)
    design = designer(seed, recorded["design"] if recorded and recorded["kind"] == kind.kind else {})
    if request.rule or request.disease:
        design.notes = [note for note in design.notes if note not in design.idle_notes]
    job = replace(request, seed=seed, engine=design.engine(request.engine, defaults.engine)).job(design.scenario(0))
    count = request.count(job, defaults.replications)
    run = describe(job, count)
    record = {
        "format": run["format"],
        "kind": kind.kind,
        **{key: run[key] for key in ("engine", "seed", "replications", "custom", "versions")},
        "notes": [*design.notes, *(note for note in job.scenario.notes if note in (ONE_RUN, EXPECTS_ANOTHER))],
        "design": design.settings,
        "scenario": run["scenario"],
        "fingerprint": design.fingerprint(),
    }
    return _Study(design, job, count, record)


def _conduct_into(folder: Folder, kind: type[Kind], study: _Study, workers: Workers, venue: Venue) -> Kind:
    record = continued(folder.recorded, study.record, folder.path)
    folder.open(["outcomes"])
    done = np.zeros(len(study.design), np.int64)
    for piece in folder.pieces("outcomes", ["point", "replication"]):
        np.maximum.at(done, piece["point"].to_numpy(), piece["replication"].to_numpy() + 1)
    refuse_fewer(study.count, int(done.max()), folder.path)
    is_complete = folder.finished and done.min() == study.count
    if not is_complete:
        folder.extend(record, _batches(study, done, workers, venue))
    experiment = kind(record, _assemble(study.design, folder.pieces("outcomes")))
    if not is_complete:
        experiment._publish(folder)
    return experiment


def _batches(study: _Study, done: Integers, workers: Workers, venue: Venue) -> Iterator[Tables]:
    design = study.design

    def work(point: int) -> Work:
        scenario = design.scenario(point)
        digest = OutcomeDigest(point, (design.everyone, *scenario.groups), scenario.states)
        return Work(replace(study.job, scenario=scenario), range(done[point], study.count), digest, design.label(point))

    total = int((study.count - done).sum())
    with progress_bar(study.record["kind"], total, wanted=venue.progress) as advance:
        unfinished = map(work, np.flatnonzero(done < study.count).tolist())
        yield from dispatch(workers, unfinished, total, advance, checkpointed=venue.out is not None)


def _assemble(design: Design, pieces: Iterable[pa.Table]) -> pa.Table:
    """Put the rows in order, as added replications come after every point's first, and name their points."""
    bare = [piece.drop_columns([key for key in design.columns if key in piece.column_names]) for piece in pieces]
    table = joined(bare).sort_by([("point", "ascending"), ("replication", "ascending")])
    for place, (key, values) in enumerate(design.columns.items(), start=1):
        table = table.add_column(place, key, pa.array(values).take(table["point"]))
    return table
