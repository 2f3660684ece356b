"""`epimigrate reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def command(
    paper: Annotated[
        str | None, typer.Argument(help="hospital, trade, two-patch or sorting. All if not given.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and figures here.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Public tables, for the empirical parts.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Recompute the papers' tables and figures beside the published values."""
    from epimigrate.analysis.reproduction.findings import FINDINGS
    from epimigrate.analysis.reproduction.papers import paper_names, reproduce
    from epimigrate.results.output import check_folder

    folders = {paper: out} if paper else {name: out and out / name for name in paper_names()}
    for wanted in filter(None, folders.values()):
        check_folder(wanted, [FINDINGS], overwrite=overwrite)
    for name, folder in folders.items():
        result = reproduce(name, data=data)
        if folder:
            result.save(folder, overwrite=overwrite)
        typer.echo(f"{result}\n" + (f"\nTables and figures: {folder}\n" if folder else ""))
