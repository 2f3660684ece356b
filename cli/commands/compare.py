"""`epimigrate compare`"""

from typing import Annotated

import typer

from epimigrate.cli import experiments, jobs, options


def command(
    scenario: options.ScenarioName,
    others: Annotated[
        list[str] | None, typer.Argument(metavar="[OTHER]...", help="Scenarios to set against it.")
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Change a key in the others only, or in a copy of SCENARIO. Repeatable."
        ),
    ] = None,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    replications: Annotated[int | None, typer.Option(help="Of each scenario. 100 if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: jobs.Out = None,
    overwrite: options.Overwrite = False,
    resume: jobs.Resume = False,
    scheduler: jobs.Scheduler = None,
    plot: jobs.Plot = None,
) -> None:
    """Give paired differences between scenarios, with intervals, on shared random numbers."""
    from epimigrate.analysis.experiments.comparison import compare
    from epimigrate.scenarios.overrides import parse_settings

    jobs.check_plot(plot, "compare", overwrite)
    with jobs.resumable(out):
        experiment = compare(
            scenario,
            *(others or []),
            change=parse_settings(change or []),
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
