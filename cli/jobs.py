"""What the commands that run many replications share."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from epimigrate.errors import InputError

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def _checked_figure(path: Path | None) -> Path | None:
    """Refuse the name before the work, which may be long and may not be kept."""
    if path and path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"--plot {path}: the name does not say what kind of figure. End it in .png, .svg or .pdf.")
    return path


def check_plot(plot: Path | None, command: str, overwrite: bool) -> None:
    if plot:
        from epimigrate.results.output import check_figure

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
def resumable(out: Path | None) -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        kept = f" The finished replications are kept in {out}. To go on, give --resume." if out else ""
        typer.echo(f"Stopped.{kept}", err=True)
        raise typer.Exit(130) from None
