"""`epimigrate estimate`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A TOML file that names the tables, or a folder of the US files.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in values.dispersion=published. Repeatable."),
    ] = None,
    published: Annotated[bool, typer.Option("--published", help="Use the paper's values in place of ours.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the scenario and the tables here.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate the trade and migration model from tables, and write it as a scenario."""
    from epimigrate.analysis.estimation.pipeline import estimate
    from epimigrate.analysis.estimation.result import FILES
    from epimigrate.results.output import check_folder
    from epimigrate.scenarios.overrides import parse_settings

    if out:
        check_folder(out, FILES, overwrite=overwrite)
    result = estimate(source, parse_settings(settings or []), published=published)
    if not out:
        typer.echo(f"{result}\n\nTo keep the scenario and the tables, add --out DIR.")
        return
    result.save(out, overwrite=overwrite)
    typer.echo(result)
    scenario = out / "scenario.toml"
    typer.echo(f"\nTables: {out}" + (f"\nTo simulate it: epimigrate run {scenario}" if scenario.exists() else ""))
