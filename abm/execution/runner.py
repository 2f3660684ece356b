"""Run a scenario's replications."""

import contextlib
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Unpack

import numpy as np
import pyarrow as pa

from epimigrate.errors import InputError
from epimigrate.execution.dispatch import Work, dispatch, open_workers, progress_bar
from epimigrate.execution.options import Options, Request, refuse_fewer, saved_run, takes_options
from epimigrate.execution.plan import check_memory
from epimigrate.execution.variation import Variation, over_posterior, reused_draws
from epimigrate.execution.workers import Workers
from epimigrate.kernels.runtime.jit import Floats
from epimigrate.results.outcomes import LIFETIME_WELFARES
from epimigrate.results.provenance import continued, describe
from epimigrate.results.recorder import Recorder
from epimigrate.results.result import Result, collect, read, table_names
from epimigrate.results.summary import Summary, summarise
from epimigrate.scenarios.arrays.scenario import Scenario, with_notes
from epimigrate.scenarios.loading import Source, load, load_record
from epimigrate.storage.folder import Folder, writing
from epimigrate.storage.layout import RUN
from epimigrate.storage.output import user_path
from epimigrate.storage.parquet import Tables
from epimigrate.storage.stamps import write_table
from epimigrate.tick.job import Job

_COLUMN_BYTES = 2**16  # in memory


class HeldColumns:
    """Columns by name, as a DataFrame gives them. A batch that lacks one has zeros there."""

    def __init__(self, files: dict[str, IO[bytes]], rows: int) -> None:
        self._files, self._rows = files, rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __getitem__(self, name: str) -> Floats:
        self._files[name].seek(0)
        values = np.frombuffer(self._files[name].read())
        return np.pad(values, (0, self._rows - len(values)))


@contextlib.contextmanager
def held_outcomes(batches: Iterable[Tables]) -> Iterator[HeldColumns]:
    with contextlib.ExitStack() as open_files:
        files: dict[str, IO[bytes]] = defaultdict(
            lambda: open_files.enter_context(tempfile.SpooledTemporaryFile(_COLUMN_BYTES))
        )
        rows = 0
        for tables in batches:
            outcomes = tables["outcomes"]
            try:
                for name in outcomes.column_names:
                    files[name].seek(8 * rows)
                    files[name].write(np.asarray(outcomes[name], float).tobytes())
                    files[name].flush()
            except OSError as error:
                raise InputError(
                    f"Cannot write a temporary file: {error.strerror}. Make room, or give --out."
                ) from None
            rows += len(outcomes)
        yield HeldColumns(dict(files), rows)


@takes_options
def run(
    scenario: Source,
    *,
    flows: bool | None = None,
    histories: int | None = None,
    by_home: bool | None = None,
    by: str | Sequence[str] | None = None,
    infections: bool | None = None,
    posterior: Any = None,
    **options: Unpack[Options],
) -> Result:
    """Simulate a scenario. A replication depends only on the scenario, the engine, the seed and its number.

    scenario: as for `load`. A results folder also supplies its recorded options, for any not given here.
    flows: also record the people on each route at each tick.
    histories: also follow this many agents in each replication.
    by_home: split each city's counts by its people's homes, where the scenario has `migration.return_rate`.
    by: also give the outcomes for each "city", "home" or "group", or each bin of a trait. A list gives several.
    infections: also record who infected whom, in engine "agents".
    posterior: a fit, its folder, or a DataFrame of draws. Each replication takes its parameters from one draw.
    options: engine, seed, out and the rest of `Options`.

    The defaults are one replication of engine "agents", or "meanfield" under paper equations.
    With a posterior there are 100.
    Returns a `Result`. Raises InputError for bad input, and SolverError if an equilibrium is not found.

    >>> result = em.run("three-cities", engine="counts", replications=20, seed=1)
    >>> len(result.outcomes)
    20
    """
    request = Request(
        flows=flows, histories=histories, by_home=by_home, by=by, infections=infections, posterior=posterior, **options
    )
    source, record = saved_run(scenario, unfinished_first=request.resume)
    request, loaded = request.filled_from(record), load(source)
    with open_workers(request.threads, request.scheduler) as workers:
        if request.out is None:
            return _run_in_memory(request, loaded, workers)
        with writing(user_path(request.out), RUN, resume=request.resume, overwrite=request.overwrite) as folder:
            _run_into(folder, request.filled_from(folder.recorded), loaded, workers)
    return read(request.out)


def run_for_summary(scenario: Scenario, request: Request) -> Summary:
    """Run without making the tables that a summary does not need."""
    job, count, variation = _prepare(request, scenario)
    with (
        open_workers(request.threads, request.scheduler) as workers,
        progress_bar(scenario.name, count) as advance,
        held_outcomes(
            dispatch(
                workers, [Work(job, range(count), _outcomes, variation=variation)], count, advance, checkpointed=False
            )
        ) as columns,
    ):
        return summarise(describe(job, count), columns)


def _prepare(request: Request, scenario: Scenario) -> tuple[Job, int, Variation | None]:
    job = request.job(scenario)
    count = request.count(job)
    if job.posterior is None:
        return job, count, None
    variation = over_posterior(job, count)
    notes = [*job.scenario.notes, *job.posterior.notes_on(scenario), *reused_draws(job, count)]
    if not _repeats_from_record(job):
        notes.append(
            "some of the posterior's keys change how the scenario's tables are read, and the record holds only what "
            "was read. To repeat or resume this run, give the scenario's own file, and not the results folder."
        )
    return replace(job, scenario=with_notes(job.scenario, notes)), count, variation


def _repeats_from_record(job: Job) -> bool:
    assert job.posterior is not None
    draw = job.posterior.overrides(job.posterior.first_draw(job.seed))
    try:
        return load_record(describe(job, 1), draw).to_dict() == load(job.scenario, draw).to_dict()
    except InputError:
        return False


def _outcomes(recorder: Recorder) -> Tables:
    return {"outcomes": recorder.outcomes_table(recorder.rows())}


def _run_in_memory(request: Request, scenario: Scenario, workers: Workers) -> Result:
    job, count, variation = _prepare(request, scenario)
    check_memory(job, count)
    with progress_bar(scenario.name, count, wanted=request.progress) as advance:
        batches = dispatch(
            workers, [Work(job, range(count), Recorder.tables, variation=variation)], count, advance, checkpointed=False
        )
        return collect(describe(job, count), batches)


def _run_into(folder: Folder, request: Request, scenario: Scenario, workers: Workers) -> None:
    job, count, variation = _prepare(request, scenario)
    record = continued(folder.recorded, describe(job, count), folder.path)
    workers.plan(job, count)  # a run that cannot fit is refused before it displaces unfinished work
    names = table_names(record)
    folder.claim(names)
    folder.open(names)
    done = _count_done(folder, job, names)
    refuse_fewer(count, done, folder.path)
    if folder.finished and count == done:
        return
    with progress_bar(scenario.name, count - done, wanted=request.progress) as advance:
        work = [Work(job, range(done, count), Recorder.tables, variation=variation)]
        folder.extend(record, dispatch(workers, work, count, advance, checkpointed=True))

    def merge(draft: Path) -> None:
        for name in names:
            write_table(draft, record, name, folder.pieces(name), _schema(folder, name))

    folder.publish(record, merge)


def _schema(folder: Folder, name: str) -> pa.Schema:
    """A run that an earlier version began stays without the columns that its first replications lack."""
    schema = folder.schema(name)
    for column in LIFETIME_WELFARES:
        if column in schema.names and not folder.always_has(name, "welfare_initial"):
            schema = schema.remove(schema.get_field_index(column))
    return schema


def _count_done(folder: Folder, job: Job, names: list[str]) -> int:
    rows = {name: folder.rows(name) for name in names}
    each = (job.scenario.ticks + 1) * job.rows_per_tick
    if rows["outcomes"] < folder.kept or rows["counts"] != each * rows["outcomes"]:
        raise InputError(f"{folder.path}: its tables do not match its record. Restore them, or repeat the run.")
    return rows["outcomes"]
