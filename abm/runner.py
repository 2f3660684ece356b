"""Run a scenario's replications."""

import os
from pathlib import Path

from epimigrate.diseases.base import Disease
from epimigrate.dispatch import Scheduler, Work, dispatch, open_workers
from epimigrate.errors import InputError
from epimigrate.job import Job
from epimigrate.plan import check_memory
from epimigrate.progress import progress_bar
from epimigrate.request import Request, refuse_fewer, refuse_resume_without, saved_run
from epimigrate.results.folder import Folder, writing
from epimigrate.results.layout import RUN
from epimigrate.results.output import user_path
from epimigrate.results.provenance import continued, describe
from epimigrate.results.recorder import Recorder, Tables
from epimigrate.results.result import Result, collect, read, table_names
from epimigrate.results.spool import spooled
from epimigrate.results.stored import write_table
from epimigrate.results.summary import Summary, summarise
from epimigrate.rules.base import Rule
from epimigrate.scenarios.loading import Source, load
from epimigrate.scenarios.scenario import Scenario
from epimigrate.workers import Workers


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    scheduler: Scheduler = None,
    flows: bool | None = None,
    histories: int | None = None,
    rule: type[Rule] | None = None,
    disease: type[Disease] | None = None,
    progress: bool = True,
) -> Result:
    """Simulate a scenario. A replication depends only on the scenario, the engine, the seed and its number.

    scenario: as for `load`. A results folder also supplies its recorded options, for any not given here.
    engine: "agents", "counts" or "meanfield". The default is "agents", or "meanfield" under paper equations.
    replications: 1 if not given. `meanfield` has no randomness, and runs once whatever this is.
    seed: drawn and recorded if not given.
    threads: all usable cores if not given.
    out: a folder to stream results to. One that holds results is refused, unless `overwrite` or `resume` is set.
    resume: finish the run in `out`, or add replications to it. Options not given are the recorded ones.
    scheduler: a Dask client, or a scheduler's address, to run on in place of local threads.
    flows: also record the people on each route at each tick.
    histories: also follow this many agents in each replication.
    rule, disease: your own classes, in place of those that the scenario names.
    progress: show a bar, on a terminal only.
    """
    refuse_resume_without(out, resume)
    source, record = saved_run(scenario, unfinished_first=resume)
    request = Request(engine, replications, seed, flows, histories, rule, disease).filled_from(record)
    loaded = load(source)
    with open_workers(threads, scheduler) as workers:
        if out is None:
            return _run_in_memory(request, loaded, workers, progress)
        with writing(user_path(out), RUN, resume=resume, overwrite=overwrite) as folder:
            _run_into(folder, request.filled_from(folder.recorded), loaded, workers, progress)
    return read(out)


def run_for_summary(scenario: Scenario, request: Request, threads: int | None, scheduler: Scheduler) -> Summary:
    """Run without making the tables that a summary does not need."""
    job = request.job(scenario)
    count = request.count(job)
    with (
        open_workers(threads, scheduler) as workers,
        progress_bar(scenario.name, count) as advance,
        spooled(dispatch(workers, [Work(job, range(count), _outcomes)], count, advance, checkpointed=False)) as columns,
    ):
        return summarise(describe(job, count), columns)


def _outcomes(recorder: Recorder) -> Tables:
    return {"outcomes": recorder.outcomes_table(recorder.rows())}


def _run_in_memory(request: Request, scenario: Scenario, workers: Workers, progress: bool) -> Result:
    job = request.job(scenario)
    count = request.count(job)
    check_memory(job, count)
    with progress_bar(scenario.name, count, wanted=progress) as advance:
        batches = dispatch(workers, [Work(job, range(count), Recorder.tables)], count, advance, checkpointed=False)
        return collect(describe(job, count), batches)


def _run_into(folder: Folder, request: Request, scenario: Scenario, workers: Workers, progress: bool) -> None:
    job = request.job(scenario)
    count = request.count(job)
    record = continued(folder.recorded, describe(job, count), folder.path)
    workers.plan(job, count)  # a run that cannot fit is refused before it displaces unfinished work
    names = table_names(record)
    folder.open(names)
    done = _count_done(folder, job, names)
    refuse_fewer(count, done, folder.path)
    if folder.finished and count == done:
        return
    with progress_bar(scenario.name, count - done, wanted=progress) as advance:
        work = [Work(job, range(done, count), Recorder.tables)]
        folder.extend(record, dispatch(workers, work, count, advance, checkpointed=True))

    def merge(draft: Path) -> None:
        for name in names:
            write_table(draft, record, name, folder.pieces(name), folder.schema(name))

    folder.publish(record, merge)


def _count_done(folder: Folder, job: Job, names: list[str]) -> int:
    rows = {name: folder.rows(name) for name in names}
    each = (job.scenario.ticks + 1) * job.scenario.strata.groups * len(job.scenario.cities)
    if rows["outcomes"] < folder.kept or rows["counts"] != each * rows["outcomes"]:
        raise InputError(f"{folder.path}: its tables do not match its record. Restore them, or repeat the run.")
    return rows["outcomes"]
