"""`epimigrate rates`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write here, not to the screen.")] = None,
) -> None:
    """Give the first tick's equilibrium rate on every route, as CSV."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.first_rates import rates
    from epimigrate.results.spreadsheet import csv_text, write_csv

    table = rates(loaded)
    for note in loaded.notes:
        typer.echo(f"Note: {note}", err=True)
    for warning in table.attrs["warnings"]:
        typer.echo(warning, err=True)
    if out:
        write_csv(table, out)
    else:
        typer.echo(csv_text(table), nl=False)
