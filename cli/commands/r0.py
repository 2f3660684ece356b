"""`epimigrate r0`"""

import typer

from epimigrate.cli import options


def command(scenario: options.ScenarioName, settings: options.Settings = None) -> None:
    """Give the next-generation R0, the growth factor and the trade paper's formula."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.forward.reproduction_numbers import reproduction_numbers

    typer.echo(reproduction_numbers(loaded))
