"""The `epimigrate` command. Exit status is 0 for success, 1 for a failed solver or check, 2 for bad input."""

import functools
import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from epimigrate import __version__
from epimigrate.cli import commands, console
from epimigrate.errors import InputError, SolverError


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"epimigrate {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate epidemics in which people choose where to go."""
    console.never_fail_on_a_character()


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    found: dict[str, Any] = {}
    for module in pkgutil.iter_modules(commands.__path__):
        found |= vars(importlib.import_module(f"{commands.__name__}.{module.name}"))
    for name in sorted(name for name in found if name.endswith("_command")):
        app.command(name.removesuffix("_command"))(_with_home(found[name]))
    return app


def _with_home(command: Callable[..., None]) -> Callable[..., None]:
    """Expand `~` in every path, since Windows' shells do not, and no shell does in --out=~/results."""

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        paths = {name: Path(os.path.expanduser(value)) for name, value in given.items() if isinstance(value, Path)}  # noqa: PTH111
        command(**given | paths)

    return expanded


class _CompileNotice(logging.Handler):
    """Explains the first run's pause, once. Away from a terminal it waits, so that an error is the only message."""

    def __init__(self) -> None:
        super().__init__()
        self._owed = False

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger(record.name).removeHandler(self)
        if sys.stderr.isatty():
            print("Compiling kernels for this machine. Later runs reuse them.", file=sys.stderr)
        else:
            self._owed = True

    def after_success(self) -> None:
        if self._owed:
            print("Compiling kernels for this machine took part of that time. Later runs reuse them.", file=sys.stderr)


def main() -> None:
    notice, compiling = _CompileNotice(), logging.getLogger("epimigrate.compiling")
    compiling.setLevel(logging.INFO)
    compiling.addHandler(notice)
    compiling.propagate = False
    console.never_fail_on_a_character()
    console.show_our_warnings_as_notes()
    try:
        build_app()(prog_name="epimigrate")
    except SystemExit as ending:
        if not ending.code:
            notice.after_success()
        raise
    except InputError as error:
        _fail(str(error), 2)
    except SolverError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("Out of memory. Use --engine counts, lower scale or --threads, or stream to --out.", 2)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
