"""`epimigrate sweep`"""

from typing import Annotated

import typer

from epimigrate.cli import experiments, jobs, options


def command(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="A key's values: A,B,C or LOW:HIGH:COUNT. Repeatable."),
    ] = None,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    replications: Annotated[int | None, typer.Option(help="Of each point. 20 if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: jobs.Out = None,
    overwrite: options.Overwrite = False,
    resume: jobs.Resume = False,
    scheduler: jobs.Scheduler = None,
    plot: jobs.Plot = None,
) -> None:
    """Run a scenario at every combination of some keys' values."""
    from epimigrate.analysis.experiments.sweeps import sweep
    from epimigrate.scenarios.overrides import parse_settings

    jobs.check_plot(plot, "sweep", overwrite)
    with jobs.resumable(out):
        experiment = sweep(
            scenario,
            experiments.parse_vary(vary, ranges=False),
            overrides=parse_settings(settings or []),
            engine=engine,
            replications=replications,
            seed=seed,
            threads=threads,
            out=out,
            overwrite=overwrite,
            resume=resume,
            scheduler=scheduler,
        )
    experiments.show(experiment, out, plot)
