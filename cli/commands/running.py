"""The commands that run one scenario and show it: `run`, `rates`, `report` and `dashboard`."""

import re
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from epimigrate.cli import options
from epimigrate.errors import install_line


@options.of_a_run("How many stochastic runs. 1 if not given, or 100 with --posterior.")
def run_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    flows: Annotated[bool | None, typer.Option("--flows/--no-flows", help="Record the people on each route.")] = None,
    histories: Annotated[int | None, typer.Option(help="Also follow this many agents in each replication.")] = None,
    by_home: Annotated[bool | None, typer.Option("--by-home/--no-by-home", help="Split the counts by home.")] = None,
    by: options.By = None,
    infections: Annotated[
        bool | None, typer.Option("--infections/--no-infections", help="Record who infected whom.")
    ] = None,
    posterior: options.Posterior = None,
    plot: options.Plot = None,
    log: options.Log = False,
    **shared: Any,
) -> None:
    """Simulate a scenario, write its results, and print a summary.

    A results folder, given as the scenario, repeats its run: options not given are the recorded ones.
    """
    from epimigrate.execution.options import Request, saved_run
    from epimigrate.storage.output import user_path

    source, record = saved_run(scenario, unfinished_first=shared["resume"])
    loaded = options.load_scenario(source, settings)
    if shared["resume"] and shared["out"] is None and record and user_path(scenario).is_dir():
        shared["out"] = user_path(scenario)
    request = Request(
        flows=flows,
        histories=histories,
        by_home=by_home,
        by=by or None,
        infections=infections,
        posterior=posterior,
        **shared,
    )
    request = request.filled_from(record)
    from epimigrate.execution.runner import run, run_for_summary

    options.check_plot(plot, "run", request.overwrite)
    with options.resumable(out := shared["out"]):
        if out or plot or request.by or request.infections:
            result = run(loaded, **vars(request))
            typer.echo(result.summary())
        else:
            typer.echo(run_for_summary(loaded, request))
    typer.echo(f"\nResults: {out}" if out else "\nTo keep the results, add --out DIR.")
    if plot:
        result.plot(plot, log=log, overwrite=True)
        typer.echo(f"Figure: {plot}")
    elif log:
        typer.echo("Note: --log has no effect without a figure. Add --plot figure.png.")


_OUR_HEADER = re.compile(
    rb"(\xef\xbb\xbf)?state,(group,)?(home,)?origin,destination,rate(,origin_price,destination_price,tax)?\r?\n"
)


def rates_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write here, not to the screen.")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Give the first tick's equilibrium rate on every route, as CSV."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.execution.rates import rates
    from epimigrate.storage.output import check_file, csv_bytes, csv_text, first_bytes, write_csv

    if out:
        check_file(out, overwrite=overwrite or bool(_OUR_HEADER.match(first_bytes(out, 200))))
    table = rates(loaded)
    options.show_notes(loaded, err=True)
    for warning in table.attrs["warnings"]:
        typer.echo(warning, err=True)
    if out:
        write_csv(table, out)
        return
    try:
        (text := csv_text(table)).encode(sys.stdout.encoding or "utf-8")
    except UnicodeError:  # these are data, so a name must not be respelt
        typer.echo(csv_bytes(table), nl=False)
    else:
        typer.echo(text, nl=False)


def report_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that run wrote.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="DIR/report.html if not given.")] = None,
    geojson: options.GeoJson = None,
    animation: Annotated[Path | None, typer.Option(metavar="FILE.gif", help="Also save the map over time.")] = None,
    log: options.Log = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Write one self-contained HTML report of a run, with a map over time."""
    from epimigrate.analysis.display.report.sections import report

    path = report(folder, out=out, geojson=geojson, animation=animation, log=log, overwrite=overwrite)
    typer.echo(f"Report: {path}" + (f"\nAnimation: {animation}" if animation else ""))


_NEEDS_NETWORK = (
    "Note: solara-assets is absent or does not match solara, so the page needs a network to load. "
    f"To mend that, run: {install_line('dashboard')}"
)


def dashboard_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    engine: options.EngineName = None,
    seed: options.Seed = None,
    geojson: options.GeoJson = None,
    port: Annotated[int | None, typer.Option(help="8765 if not given and free. 0 takes any free port.")] = None,
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser, if run from a terminal.")] = True,
) -> None:
    """Explore a scenario in the browser, with sliders and live curves. It listens on 127.0.0.1 only."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.display.dashboard.server import serve, works_offline

    def announce(address: str) -> None:
        typer.echo(f"Dashboard: {address}\nPress Ctrl+C to stop it.")
        if not works_offline():
            typer.echo(_NEEDS_NETWORK, err=True)
        if browser and sys.stdout.isatty():
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(loaded, engine=engine, seed=seed, geojson=geojson, port=port, on_ready=announce)
