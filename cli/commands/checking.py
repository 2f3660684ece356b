"""The commands that consult the equations: `validate`, `theory` and `r0`."""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def validate_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    against: Annotated[
        str | None, typer.Option(metavar="OTHER", help="Use this scenario's equations. --set does not change it.")
    ] = None,
    engine: options.EngineName = None,
    replications: options.Replications = 30,
    seed: options.Seed = None,
    level: Annotated[float, typer.Option(help="The most that a correct model may fail, as a probability.")] = 0.001,
    convergence: Annotated[
        bool, typer.Option("--convergence", help="Also run at 10, 100 and 1,000 times the size.")
    ] = False,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Test the simulation against the aggregate equations. Exit status is 1 if it fails."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.validation.validate import validate

    options.check_plot(plot, "validate", overwrite)
    result = validate(
        loaded,
        against=against,
        engine=engine,
        replications=replications,
        seed=seed,
        level=level,
        convergence=convergence,
    )
    typer.echo(result.summary())
    if plot:
        result.plot(plot, overwrite=True)
        typer.echo(f"\nFigure: {plot}")
    if not result.passed:
        raise typer.Exit(1)


def theory_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    error: Annotated[float, typer.Option(help="Give the population at which the mean field is this close.")] = 0.05,
    precision: Annotated[float, typer.Option(help="Give the replications that make a mean this precise.")] = 0.01,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Save theory.parquet and theory.json here.")] = None,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Predict how far replications stray from the mean field, and the chance of dying out, without running any."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.theory.prediction import theory

    options.check_plot(plot, "theory", overwrite)
    result = theory(loaded, error=error, precision=precision, out=out, overwrite=overwrite)
    typer.echo(result.summary() + (f"\n\nResults: {out}" if out else ""))
    if plot:
        result.plot(plot, overwrite=True)
        typer.echo(f"\nFigure: {plot}")


def r0_command(scenario: options.ScenarioName, settings: options.Settings = None) -> None:
    """Give the next-generation R0, the growth factor and the trade paper's formula."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.theory.reproduction_numbers import reproduction_numbers
    from epimigrate.scenarios.arrays.scenario import people_and_cities

    numbers = reproduction_numbers(loaded)
    typer.echo(f"{loaded.name}: {people_and_cities(loaded)}\n\n{numbers}")
    options.show_notes(loaded)
