"""The arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from epimigrate.scenarios.loading import Source
    from epimigrate.scenarios.scenario import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, a bundled scenario's name, or a results folder."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in migration.rule=logit. Repeatable."),
]
EngineName = Annotated[str | None, typer.Option("--engine", metavar="ENGINE", help="agents, counts or meanfield.")]
Replications = Annotated[int, typer.Option("--replications", help="How many stochastic runs.")]
Seed = Annotated[int | None, typer.Option("--seed", help="Drawn and recorded if not given.")]
Threads = Annotated[int | None, typer.Option("--threads", help="All cores if not given. Changes no result.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are already there.")]


def load_scenario(name: "Source", settings: list[str] | None) -> "Scenario":
    from epimigrate.scenarios.loading import load
    from epimigrate.scenarios.overrides import parse_settings

    return load(name, parse_settings(settings or []))


def show_notes(scenario: "Scenario", *, err: bool = False) -> None:
    for note in scenario.notes:
        typer.echo(f"Note: {note}", err=err)
