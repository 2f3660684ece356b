"""`epimigrate allocate`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import jobs, options


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    resource: Annotated[str, typer.Option(help="beds, or doses a tick.")] = "beds",
    total: Annotated[float | None, typer.Option(help="What the cities have now, if not given.")] = None,
    minimum: Annotated[float, typer.Option(help="The least that any city may be left with.")] = 0.0,
    objective: Annotated[
        str | None, typer.Option(help="welfare, deaths, peak or cases. The first that is defined, if not given.")
    ] = None,
    among: Annotated[
        list[str] | None, typer.Option(metavar="CITY", help="Split only among these cities. Repeatable.")
    ] = None,
    benefit: Annotated[
        list[str] | None, typer.Option(metavar="CITY", help="Count only these cities' outcome. Repeatable.")
    ] = None,
    ticks: Annotated[int | None, typer.Option(help="How far to look. The whole run, if not given.")] = None,
    engine: options.EngineName = None,
    replications: Annotated[int, typer.Option(help="Of each split, for a stochastic engine.")] = 30,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also write the split here.")] = None,
    overwrite: options.Overwrite = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PNG, SVG or PDF.")] = None,
) -> None:
    """Find the best split of beds or vaccine doses among cities."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.allocation.allocator import allocate
    from epimigrate.results.output import check_file
    from epimigrate.results.spreadsheet import write_csv

    if out:
        check_file(out, overwrite=overwrite)
    jobs.check_plot(plot, "allocate", overwrite)
    allocation = allocate(
        loaded,
        resource=resource,
        total=total,
        minimum=minimum,
        objective=objective,
        among=among or None,
        benefit=benefit or None,
        ticks=ticks,
        engine=engine,
        replications=replications,
        seed=seed,
        threads=threads,
    )
    if out:
        write_csv(allocation.table, out)
    typer.echo(allocation)
    if plot:
        allocation.plot(plot, overwrite=True)
