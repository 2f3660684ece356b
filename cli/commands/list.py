"""`epimigrate list`"""

import typer

from epimigrate.scenarios.bundle import bundled_scenarios


def command() -> None:
    """List the bundled scenarios."""
    scenarios = bundled_scenarios()
    width = max(map(len, scenarios))
    for name, description in scenarios.items():
        typer.echo(f"{name:{width}}  {description}")
