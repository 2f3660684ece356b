"""The arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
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
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results that are already there.")]


def load_scenario(name: str, settings: list[str] | None) -> "Scenario":
    from epimigrate.scenarios.loading import load
    from epimigrate.scenarios.overrides import parse_settings

    return load(name, parse_settings(settings or []))
