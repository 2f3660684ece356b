"""Run a scenario's replications."""

import contextlib
import os
from pathlib import Path

from epimigrate.batches import run_batches
from epimigrate.diseases.base import Disease
from epimigrate.job import new_job, whole_option
from epimigrate.plan import plan_job
from epimigrate.progress import progress_bar
from epimigrate.resources import usable_cores
from epimigrate.results.folder import write_folder
from epimigrate.results.provenance import describe
from epimigrate.results.result import Result, collect, read
from epimigrate.rules.base import Rule
from epimigrate.scenarios.limits import MOST_REPLICATIONS
from epimigrate.scenarios.loading import Source, load


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    replications: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    flows: bool = False,
    histories: int = 0,
    rule: type[Rule] | None = None,
    disease: type[Disease] | None = None,
    progress: bool = True,
) -> Result:
    """Simulate a scenario. A replication depends only on the scenario, the engine, the seed and its number.

    engine: "agents", "counts" or "meanfield". The default is "agents", or "meanfield" under paper equations.
    replications: `meanfield` has no randomness, and runs once whatever this is.
    seed: drawn and recorded if not given.
    threads: all usable cores if not given.
    out: a folder to stream results to. One that holds results is refused, unless `overwrite` is set.
    flows: also record the people on each route at each tick.
    histories: also follow this many agents in each replication.
    rule, disease: your own classes, in place of those that the scenario names.
    progress: show a bar, on a terminal only.
    """
    job = new_job(load(scenario), engine, seed, flows=flows, histories=histories, rule=rule, disease=disease)
    replications = whole_option("replications", replications, 1, MOST_REPLICATIONS)
    replications = 1 if job.engine == "meanfield" else replications
    threads = usable_cores() if threads is None else whole_option("threads", threads, 1, 4096)
    plan = plan_job(job, replications, threads, keep_tables=out is None)
    provenance = describe(job, replications)
    with (
        progress_bar(job.scenario.name, replications * job.scenario.ticks, wanted=progress) as advance,
        contextlib.closing(run_batches(job, plan, plan.batches(range(replications)), advance)) as batches,
    ):
        if out is None:
            return collect(provenance, batches)
        write_folder(Path(out), provenance, batches, overwrite=overwrite)
    return read(out)
