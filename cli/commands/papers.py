"""The commands for the papers' own questions: `reproduce`, `estimate` and `game`."""

from pathlib import Path
from typing import Annotated

import typer

from epimigrate.cli import options


def reproduce_command(
    paper: Annotated[
        str | None, typer.Argument(help="hospital, trade, two-patch or sorting. All if not given.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and figures here.")] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Public tables, for the empirical parts.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Recompute the papers' tables and figures beside the published values."""
    from epimigrate.analysis.papers.findings import FINDINGS, VERDICT_PAGE, verdict_page
    from epimigrate.analysis.papers.reproduce import paper_names, reproduce
    from epimigrate.storage.output import check_folder, write_file

    folders = {paper: out} if paper else {name: out and out / name for name in paper_names()}
    for wanted in filter(None, folders.values()):
        check_folder(wanted, [FINDINGS], overwrite=overwrite)
    if out:
        check_folder(out, [VERDICT_PAGE], overwrite=overwrite)
    results = []
    for name, folder in folders.items():
        results.append(result := reproduce(name, data=data))
        if folder:
            result.save(folder, overwrite=overwrite)
        typer.echo(f"{result}\n" + (f"\nTables and figures: {folder}\n" if folder else ""))
    if out and not paper:
        write_file(out / VERDICT_PAGE, verdict_page(results))
        typer.echo(f"The verdict on every numbered result: {out / VERDICT_PAGE}")


def estimate_command(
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
    from epimigrate.scenarios.overrides import parse_settings
    from epimigrate.storage.output import check_folder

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


def game_command(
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

    from epimigrate.analysis.equilibria.games import policy_game
    from epimigrate.storage.output import check_folder, write_csv

    if out:
        check_folder(out, ["choices.csv", "payoffs.csv"], overwrite=overwrite)
    options.check_plot(plot, "game", overwrite)
    game = policy_game(loaded, players=player or None, levels=level or None, welfare=welfare)
    if out:
        write_csv(game.choices, out / "choices.csv")
        write_csv(game.payoffs, out / "payoffs.csv")
    typer.echo(game)
    options.show_notes(loaded)
    if plot:
        game.plot(plot, overwrite=True)
