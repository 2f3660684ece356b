"""The arguments that several commands share."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimigrate.errors import InputError

if TYPE_CHECKING:
    from epimigrate.scenarios.arrays.scenario import Scenario
    from epimigrate.scenarios.loading import Source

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
By = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="NAME", help="Split the outcomes by city, home, group or a trait. Repeatable."),
]
Posterior = Annotated[
    Path | None,
    typer.Option("--posterior", metavar="DIR", help="Give each replication one draw of the parameters from this fit."),
]
Log = Annotated[bool, typer.Option("--log", help="Draw numbers of people on a logarithmic scale.")]
GeoJson = Annotated[Path | None, typer.Option("--geojson", metavar="FILE", help="The cities' outlines, for the map.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are already there.")]


def load_scenario(name: "Source", settings: list[str] | None) -> "Scenario":
    from epimigrate.scenarios.loading import load
    from epimigrate.scenarios.overrides import parse_settings

    return load(name, parse_settings(settings or []))


def show_notes(scenario: "Scenario", *, err: bool = False) -> None:
    for note in scenario.notes:
        typer.echo(f"Note: {note}", err=err)


_FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def _checked_figure(path: Path | None) -> Path | None:
    """Refuse the name before the work, which may be long and may not be kept."""
    if path and path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"--plot {path}: the name does not say what kind of figure. End it in .png, .svg or .pdf.")
    return path


def check_plot(plot: Path | None, command: str, overwrite: bool) -> None:
    if plot:
        from epimigrate.storage.output import check_figure

        check_figure(plot, command, overwrite=overwrite)


Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Stream the results to this folder.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish the work in --out, or add replications to it.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, not on local threads.")
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", callback=_checked_figure, help="Save a figure as PNG, SVG or PDF."),
]


@contextlib.contextmanager
def resumable(out: Path | None, work: str = "replications") -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        kept = f" The finished {work} are kept in {out}. To go on, give --resume." if out else ""
        typer.echo(f"Stopped.{kept}", err=True)
        raise typer.Exit(130) from None


def of_a_run(replications_help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of every run, which it takes as **shared."""
    replications = Annotated[int | None, typer.Option(help=replications_help)]
    kinds: dict[str, Any] = {
        "engine": EngineName,
        "replications": replications,
        "seed": Seed,
        "threads": Threads,
        "out": Out,
    }
    kinds |= {"overwrite": Overwrite, "resume": Resume, "scheduler": Scheduler}

    def extended(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = inspect.signature(command).parameters.values()
        defaults = {name: False if kind in (Overwrite, Resume) else None for name, kind in kinds.items()}
        shared = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=defaults[name], annotation=kinds[name]) for name in kinds
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *shared])
        command.__annotations__ |= kinds
        return command

    return extended
