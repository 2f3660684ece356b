"""`epimigrate report`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that run wrote.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="DIR/report.html if not given.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write one self-contained HTML report of a run."""
    from epimigrate.analysis.reporting.report import report

    typer.echo(f"Report: {report(folder, out=out, overwrite=overwrite)}")
