"""`epimigrate r0`"""

import typer

from epimigrate.cli import options


def command(scenario: options.ScenarioName, settings: options.Settings = None) -> None:
    """Give the next-generation R0, the growth factor and the trade paper's formula."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.forward.reproduction_numbers import reproduction_numbers
    from epimigrate.scenarios.scenario import people_and_cities

    numbers = reproduction_numbers(loaded)
    typer.echo(f"{loaded.name}: {people_and_cities(loaded)}\n\n{numbers}")
    options.show_notes(loaded)
