"""What `compare`, `sweep` and `sensitivity` share: reading --vary, and showing the findings."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from epimigrate.errors import InputError

if TYPE_CHECKING:
    from epimigrate.analysis.experiments.experiment import Experiment

_MOST_VALUES = 100_000


def parse_vary(texts: list[str] | None, *, ranges: bool) -> dict[str, list[Any]]:
    """Read each KEY=A,B,C. With `ranges`, KEY=LOW:HIGH is two ends; without, KEY=LOW:HIGH:COUNT is even steps."""
    vary: dict[str, list[Any]] = {}
    for text in texts or []:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not values:
            raise InputError(f"--vary {text}: write {'KEY=LOW:HIGH' if ranges else 'KEY=A,B,C or KEY=LOW:HIGH:COUNT'}.")
        if key in vary:
            raise InputError(f"--vary {key}: this key is given twice. Give it once.")
        if re.fullmatch(r"[-+.\deE_ ]+(:[-+.\deE_ ]+)+", values):
            parts = _listed(values.replace(":", ","))
            vary[key] = parts if ranges else _steps(text, parts)
        else:
            vary[key] = _listed(values)
    return vary


def _listed(text: str) -> list[Any]:
    from epimigrate.scenarios.overrides import parse_value

    for candidate in (text, f"[{text}]"):
        if isinstance(values := parse_value(candidate), list):
            return values
    return [_number_or(parse_value(word)) for word in text.split(",")]


def _number_or(value: Any) -> Any:
    """TOML has no .5, but people type it."""
    return float(value) if isinstance(value, str) and re.fullmatch(r"[-+]?\.\d+", value) else value


def _steps(text: str, parts: list[Any]) -> list[Any]:
    are_numbers = all(isinstance(part, int | float) and abs(part) < 1e300 for part in parts)
    if not (are_numbers and len(parts) == 3 and isinstance(parts[2], int) and 2 <= parts[2] <= _MOST_VALUES):
        raise InputError(f"--vary {text}: write LOW:HIGH:COUNT, where COUNT is from 2 to {_MOST_VALUES:,} values.")
    low, high, count = parts
    if isinstance(low, int) and isinstance(high, int) and (high - low) % (count - 1) == 0:
        return [low + step * (high - low) // (count - 1) for step in range(count)]
    places = 13 - math.floor(math.log10(max(abs(low), abs(high)) or 1))  # 0.3, and not 0.30000000000000004
    return [round(low + step * (high - low) / (count - 1), places) for step in range(count)]


def show(experiment: "Experiment", out: Path | None, plot: Path | None) -> None:
    typer.echo(experiment)
    typer.echo(f"\nTable, figure and outcomes: {out}" if out else "\nTo keep the table and figure, add --out DIR.")
    if plot:
        experiment.plot(plot, overwrite=True)  # checked before the work
        typer.echo(f"Figure: {plot}")
