"""`epimigrate dashboard`"""

import sys
import threading
import webbrowser
from typing import Annotated

import typer

from epimigrate.cli import options
from epimigrate.extras import install_line

_NEEDS_NETWORK = (
    "Note: solara-assets is absent or does not match solara, so the page needs a network to load. "
    f"To mend that, run: {install_line('dashboard')}"
)


def command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    port: Annotated[int | None, typer.Option(help="8765 if not given and free. 0 takes any free port.")] = None,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser, if run from a terminal.")] = True,
) -> None:
    """Explore a scenario in the browser, with sliders and live curves. It listens on 127.0.0.1 only."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.dashboard.server import serve, works_offline

    def announce(address: str) -> None:
        typer.echo(f"Dashboard: {address}\nPress Ctrl+C to stop it.")
        if not works_offline():
            typer.echo(_NEEDS_NETWORK, err=True)
        if browser and sys.stdout.isatty():
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(loaded, engine=engine, seed=seed, port=port, on_ready=announce)
