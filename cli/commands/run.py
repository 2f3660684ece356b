"""`epimigrate run`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    replications: options.Replications = 1,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Stream the results to this folder.")] = None,
    overwrite: options.Overwrite = False,
    flows: Annotated[bool, typer.Option("--flows", help="Also record the people on each route.")] = False,
    histories: Annotated[int, typer.Option(help="Also follow this many agents in each replication.")] = 0,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PNG, SVG or PDF.")] = None,
) -> None:
    """Simulate a scenario, write its results, and print a summary."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.runner import run

    result = run(
        loaded,
        engine=engine,
        replications=replications,
        seed=seed,
        threads=threads,
        out=out,
        overwrite=overwrite,
        flows=flows,
        histories=histories,
    )
    typer.echo(result.summary())
    typer.echo(f"\nResults: {out}" if out else "\nTo keep the results, add --out DIR.")
    if plot:
        result.plot(plot)
        typer.echo(f"Figure: {plot}")
