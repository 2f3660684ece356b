"""`epimigrate rates`"""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options

_OUR_HEADER = re.compile(
    rb"(\xef\xbb\xbf)?state,(group,)?origin,destination,rate(,origin_price,destination_price,tax)?\r?\n"
)


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write here, not to the screen.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Give the first tick's equilibrium rate on every route, as CSV."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.first_rates import rates
    from epimigrate.results.output import check_file, first_bytes
    from epimigrate.results.spreadsheet import csv_bytes, csv_text, write_csv

    if out:
        check_file(out, overwrite=overwrite or bool(_OUR_HEADER.match(first_bytes(out, 200))))
    table = rates(loaded)
    options.show_notes(loaded, err=True)
    for warning in table.attrs["warnings"]:
        typer.echo(warning, err=True)
    if out:
        write_csv(table, out)
        return
    try:
        (text := csv_text(table)).encode(sys.stdout.encoding or "utf-8")
    except UnicodeError:  # these are data, so a name must not be respelt
        typer.echo(csv_bytes(table), nl=False)
    else:
        typer.echo(text, nl=False)
