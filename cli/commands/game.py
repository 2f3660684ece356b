"""`epimigrate game`"""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import jobs, options


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    player: Annotated[
        list[str] | None,
        typer.Option(metavar="CITY", help="A city that chooses. Repeatable. The first two by default."),
    ] = None,
    level: Annotated[
        list[float] | None, typer.Option(help="A contact to choose from. Repeatable. 0, 0.1, ..., 1 by default.")
    ] = None,
    welfare: Annotated[str | None, typer.Option(help="steady-state or initial. Both if not given.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write choices.csv and payoffs.csv here.")] = None,
    overwrite: options.Overwrite = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PNG, SVG or PDF.")] = None,
) -> None:
    """Find the Nash, coalition and global choices of containment."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.forward.games import policy_game
    from epimigrate.results.output import check_folder
    from epimigrate.results.spreadsheet import write_csv

    if out:
        check_folder(out, ["choices.csv", "payoffs.csv"], overwrite=overwrite)
    jobs.check_plot(plot, "game", overwrite)
    game = policy_game(loaded, players=player or None, levels=level or None, welfare=welfare)
    if out:
        write_csv(game.choices, out / "choices.csv")
        write_csv(game.payoffs, out / "payoffs.csv")
    typer.echo(game)
    options.show_notes(loaded)
    if plot:
        game.plot(plot, overwrite=True)
