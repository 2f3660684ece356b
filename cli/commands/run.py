"""`epimigrate run`"""

from dataclasses import asdict
from typing import Annotated

import typer

from epimigrate.cli import jobs, options


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    replications: Annotated[int | None, typer.Option(help="How many stochastic runs. 1 if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: jobs.Out = None,
    overwrite: options.Overwrite = False,
    resume: jobs.Resume = False,
    scheduler: jobs.Scheduler = None,
    flows: Annotated[bool | None, typer.Option("--flows/--no-flows", help="Record the people on each route.")] = None,
    histories: Annotated[int | None, typer.Option(help="Also follow this many agents in each replication.")] = None,
    plot: jobs.Plot = None,
) -> None:
    """Simulate a scenario, write its results, and print a summary.

    A results folder, given as the scenario, repeats its run: options not given are the recorded ones.
    """
    from epimigrate.request import Request, saved_run
    from epimigrate.results.output import user_path

    source, record = saved_run(scenario, unfinished_first=resume)
    loaded = options.load_scenario(source, settings)
    request = Request(engine, replications, seed, flows, histories).filled_from(record)
    if resume and out is None and record and (folder := user_path(scenario)).is_dir():
        out = folder

    from epimigrate.runner import run, run_for_summary

    jobs.check_plot(plot, "run", overwrite)
    with jobs.resumable(out):
        if out or plot or resume:
            result = run(
                loaded,
                **asdict(request),
                threads=threads,
                out=out,
                overwrite=overwrite,
                resume=resume,
                scheduler=scheduler,
            )
            typer.echo(result.summary())
        else:
            typer.echo(run_for_summary(loaded, request, threads, scheduler))
    typer.echo(f"\nResults: {out}" if out else "\nTo keep the results, add --out DIR.")
    if plot:
        result.plot(plot, overwrite=True)
        typer.echo(f"Figure: {plot}")
