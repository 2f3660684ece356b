"""Run an experiment's points on one seed, in memory or into a folder that can be resumed."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from epimigrate.analysis.experiments.design import Design
from epimigrate.analysis.experiments.experiment import Experiment
from epimigrate.execution.dispatch import Work, dispatch, open_workers, progress_bar
from epimigrate.execution.options import ONE_RUN, Request, refuse_fewer
from epimigrate.execution.variation import Variation, reused_draws
from epimigrate.execution.workers import Workers
from epimigrate.results.breakdown import Breakdown, side_by_side
from epimigrate.results.outcomes import LABELS, LIFETIME_WELFARES, outcomes_of
from epimigrate.results.provenance import continued, describe
from epimigrate.results.recorder import Recorder
from epimigrate.scenarios.array_types import Array, Integers
from epimigrate.scenarios.checks.forward import RULE
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph
from epimigrate.scenarios.keys.diseases import UNTESTED
from epimigrate.scenarios.overrides import plain
from epimigrate.storage.folder import Folder, writing
from epimigrate.storage.layout import EXPERIMENT
from epimigrate.storage.output import user_path
from epimigrate.storage.parquet import Tables, joined
from epimigrate.tick.job import EXPECTS_ANOTHER, Job, binning_note, checked_seed


@dataclass(frozen=True)
class OutcomeDigest:
    """Runs beside the batch, so the counts are never made into a table or sent anywhere."""

    point: int  # a variation puts each row's own in its place
    groups: tuple[str, ...]  # the name for everyone comes first
    disease: DiseaseGraph

    def __call__(self, recorder: Recorder) -> Tables:
        rows = recorder.rows()
        whole = recorder.outcomes_table(rows)
        groups, outcomes = self.groups, self._by_group(rows)
        if recorder.breakdown:
            groups, outcomes = _with_splits(groups, outcomes, recorder.breakdown)
        columns = {name: values.ravel() for name, values in outcomes.items()}
        for name in whole.column_names:
            if name == "peak_hospital_load" or name.startswith(("bound_", "first_")):  # cities have these, not groups
                spread = np.full((len(whole), len(groups)), np.nan if name in LABELS else 0)
                spread[:, 0] = whole[name]
                columns[name] = spread.ravel()
        if "draw" in whole.column_names:
            columns["draw"] = np.repeat(whole["draw"].to_numpy(), len(groups))
        keys = {
            "point": np.full(len(whole) * len(groups), self.point),
            "replication": np.repeat(whole["replication"].to_numpy(), len(groups)),
            "group": list(groups) * len(whole),
        }
        return {"outcomes": pa.table(keys | {name: columns[name] for name in LABELS if name in columns} | columns)}

    def _by_group(self, rows: dict[str, Array]) -> dict[str, Array]:
        """Give each outcome as [replication, group]."""

        def path(name: str) -> Array:
            everyone = rows[name].sum(axis=(2, 3))[..., None]
            return np.concatenate([everyone, rows[name].sum(axis=2)], axis=2) if len(self.groups) > 1 else everyone

        outcomes = outcomes_of(rows, path, self.disease)
        if "welfare" in rows and len(self.groups) > 1:
            # The rows give true states, which already hold the untested.
            people = np.sum([path(state)[:, 0] for state in self.disease.columns if state not in UNTESTED], axis=0)
            outcomes["welfare_per_person"] = outcomes["welfare"] / np.where(people > 0, people, np.nan)
        return outcomes


def _with_splits(
    groups: tuple[str, ...], outcomes: dict[str, Array], breakdown: Breakdown
) -> tuple[tuple[str, ...], dict[str, Array]]:
    """Add a row for each level of each split, and everyone's outcomes per person."""
    parts = breakdown.parts()
    split = side_by_side([totals for *_, totals in parts])
    everyone = side_by_side([{name: values.sum(axis=1, keepdims=True) for name, values in parts[0][3].items()}])
    levels = tuple(f"{name}: {level}" for name, names, *_ in parts for level in names)
    wide = {}
    for name in (name for name in LABELS if name in outcomes or name in split):
        wide[name] = np.full((len(split["people"]), len(groups) + len(levels)), np.nan)
        wide[name][:, :1] = everyone.get(name, np.nan)
        if name in outcomes:
            wide[name][:, : len(groups)] = outcomes[name]
        wide[name][:, len(groups) :] = split.get(name, np.nan)
    return groups + levels, wide


Kind = TypeVar("Kind", bound=Experiment)
# From the request, the seed, and the settings of any work being resumed.
Designer = Callable[[Request, int, dict[str, Any]], Design]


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


def conduct(kind: type[Kind], designer: Designer, request: Request, defaults: Defaults) -> Kind:
    with open_workers(request.threads, request.scheduler) as workers:
        if request.out is None:
            study = _prepare(kind, designer, request, defaults, None)
            batches = _batches(study, np.zeros(len(study.design), np.int64), workers, request)
            return kind(study.record, _assemble(study.design, (tables["outcomes"] for tables in batches)))
        with writing(user_path(request.out), EXPERIMENT, resume=request.resume, overwrite=request.overwrite) as folder:
            study = _prepare(kind, designer, request, defaults, folder.recorded)
            return _conduct_into(folder, kind, study, workers, request)


def _prepare(
    kind: type[Experiment], designer: Designer, request: Request, defaults: Defaults, recorded: dict[str, Any] | None
) -> _Study:
    request = request.filled_from(recorded)
    seed = checked_seed(request.seed)
    design = designer(request, seed, recorded["design"] if recorded and recorded["kind"] == kind.kind else {})
    job = replace(request, seed=seed, engine=design.engine(request.engine, defaults.engine)).job(design.first)
    count = request.count(job, defaults.replications)
    design.check_splits(job.by)
    on_posterior = [*design.check(job, count), *reused_draws(job, count)]
    notes = [note for note in design.notes if not (note in design.idle_notes and (request.rule or request.disease))]
    fingerprint = design.fingerprint()
    if recorded and recorded.get("fingerprint") != fingerprint and recorded["design"] == plain(design.settings):
        fingerprint = design.fingerprint_by_point()
    run, of_the_job = describe(job, count), [ONE_RUN, EXPECTS_ANOTHER]
    if not any(key.endswith("bins") for key in design.columns):
        of_the_job.append(binning_note(job.scenario, job.engine, job.by) or "")
    record: dict[str, Any] = {
        "format": run["format"],
        "kind": kind.kind,
        **{key: run[key] for key in ("engine", "seed", "replications", "custom", "versions")},
        **{key: run[key] for key in ("by", "posterior") if key in run},
        "notes": [*notes, *(note for note in job.scenario.notes if note in of_the_job), *on_posterior],
        "design": design.settings,
        "scenario": run["scenario"],
        "fingerprint": fingerprint,
    }
    return _Study(design, job, count, record)


def _conduct_into(folder: Folder, kind: type[Kind], study: _Study, workers: Workers, request: Request) -> Kind:
    record = continued(folder.recorded, study.record, folder.path)
    folder.open(["outcomes"])
    done = np.zeros(len(study.design), np.int64)
    for piece in folder.pieces("outcomes", ["point", "replication"]):
        np.maximum.at(done, piece["point"].to_numpy(), piece["replication"].to_numpy() + 1)
    refuse_fewer(study.count, int(done.max()), folder.path)
    is_complete = folder.finished and done.min() == study.count
    if not is_complete:
        folder.extend(record, _batches(study, done, workers, request))
    experiment = kind(record, _assemble(study.design, folder.pieces("outcomes")))
    if not is_complete:
        experiment._publish(folder)
    return experiment


def _batches(study: _Study, done: Integers, workers: Workers, request: Request) -> Iterator[Tables]:
    design = study.design

    def work(job: Job, point: int, rows: range, variation: Variation | None) -> Work:
        digest = OutcomeDigest(point, (design.everyone, *job.scenario.groups), job.scenario.disease)
        return Work(job, rows, digest, "" if variation else design.label(point), variation)

    total = int((study.count - done).sum())
    with progress_bar(study.record["kind"], total, wanted=request.progress) as advance:
        unfinished = itertools.starmap(work, design.work(study.job, done, study.count))
        yield from dispatch(workers, unfinished, total, advance, checkpointed=request.out is not None)


def _assemble(design: Design, pieces: Iterable[pa.Table]) -> pa.Table:
    """Put the rows in order, as added replications come after every point's first, and name their points."""
    bare = [piece.drop_columns([key for key in design.columns if key in piece.column_names]) for piece in pieces]
    table = joined(bare).sort_by([("point", "ascending"), ("replication", "ascending")])
    for name in (name for name in LIFETIME_WELFARES if name in table.column_names):
        lacking = table["point"].filter(table[name].is_null()).unique().to_pylist()
        if np.isin(lacking, design.points_under(RULE)).any():
            table = table.drop_columns(name)  # an earlier version began the work
    for place, (key, values) in enumerate(design.columns.items(), start=1):
        table = table.add_column(place, key, pa.array(values).take(table["point"]))
    return table
