"""`epimigrate sensitivity`"""

from typing import Annotated

import typer

from epimigrate.cli import experiments, jobs, options


def command(
    scenario: options.ScenarioName,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=LOW:HIGH", help="A key's range. Repeatable.")] = None,
    method: Annotated[
        str | None, typer.Option("--method", metavar="METHOD", help="sobol (the default) or morris.")
    ] = None,
    samples: Annotated[int | None, typer.Option(help="256 for sobol and 20 for morris, if not given.")] = None,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    replications: Annotated[int | None, typer.Option(help="Of each point. 1 if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: jobs.Out = None,
    overwrite: options.Overwrite = False,
    resume: jobs.Resume = False,
    scheduler: jobs.Scheduler = None,
    plot: jobs.Plot = None,
) -> None:
    """Measure how much each key matters to each outcome, by Sobol's or Morris's method."""
    from epimigrate.analysis.experiments.sensitivities import sensitivity
    from epimigrate.scenarios.overrides import parse_settings

    jobs.check_plot(plot, "sensitivity", overwrite)
    with jobs.resumable(out):
        experiment = sensitivity(
            scenario,
            experiments.parse_vary(vary, ranges=True),
            method=method,
            samples=samples,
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
