"""The commands that run many scenarios: `choice`, `compare`, `sweep`, `sensitivity` and `allocate`."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epimigrate.cli import options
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
        if not ranges and re.fullmatch(r"[-+.\deE_ :]+:\s*log", values):
            vary[key] = _steps(text, _listed(values.rpartition(":")[0].replace(":", ",")), log=True)
        elif re.fullmatch(r"[-+.\deE_ ]+(:[-+.\deE_ ]+)+", values):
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


def _steps(text: str, parts: list[Any], *, log: bool = False) -> list[Any]:
    are_numbers = all(isinstance(part, int | float) and abs(part) < 1e300 for part in parts)
    if not (are_numbers and len(parts) == 3 and isinstance(parts[2], int) and 2 <= parts[2] <= _MOST_VALUES):
        raise InputError(f"--vary {text}: write LOW:HIGH:COUNT, where COUNT is from 2 to {_MOST_VALUES:,} values.")
    low, high, count = parts
    if log and min(low, high) <= 0:
        raise InputError(f"--vary {text}: log-spaced values must be above 0. Raise the lower end, or leave out :log.")
    if log:
        values = [
            float(f"{low ** (1 - step / (count - 1)) * high ** (step / (count - 1)):.12g}") for step in range(count)
        ]
        return list(map(int, values)) if all(value.is_integer() and value < 1e15 for value in values) else values
    if isinstance(low, int) and isinstance(high, int) and (high - low) % (count - 1) == 0:
        return [low + step * (high - low) // (count - 1) for step in range(count)]
    places = 13 - math.floor(math.log10(max(abs(low), abs(high)) or 1))  # 0.3, and not 0.30000000000000004
    return [round(low + step * (high - low) / (count - 1), places) for step in range(count)]


def _conduct(command: str, plot: Path | None, work: Callable[[], "Experiment"], shared: dict[str, Any]) -> None:
    options.check_plot(plot, command, shared["overwrite"])
    with options.resumable(out := shared["out"]):
        experiment = work()
    typer.echo(experiment)
    typer.echo(f"\nTable, figure and outcomes: {out}" if out else "\nTo keep the table and figure, add --out DIR.")
    if plot:
        experiment.plot(plot, overwrite=True)  # checked before the work
        typer.echo(f"Figure: {plot}")


@options.of_a_run("Of each scenario. 100 if not given.")
def compare_command(
    scenario: options.ScenarioName,
    others: Annotated[
        list[str] | None, typer.Argument(metavar="[OTHER]...", help="Scenarios to set against it.")
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Change a key in the others only, or in a copy of SCENARIO. Repeatable."
        ),
    ] = None,
    settings: options.Settings = None,
    by: options.By = None,
    posterior: options.Posterior = None,
    plot: options.Plot = None,
    **shared: Any,
) -> None:
    """Give paired differences between scenarios, with intervals, on shared random numbers."""
    from epimigrate.analysis.experiments.comparison import compare
    from epimigrate.scenarios.overrides import parse_settings

    _conduct(
        "compare",
        plot,
        lambda: compare(
            scenario,
            *(others or []),
            change=parse_settings(change or []),
            overrides=parse_settings(settings or []),
            by=by or None,
            posterior=posterior,
            **shared,
        ),
        shared,
    )


@options.of_a_run("Of each point. 20 if not given.")
def sweep_command(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="A key's values: A,B,C, LOW:HIGH:COUNT or LOW:HIGH:COUNT:log. Repeatable."
        ),
    ] = None,
    settings: options.Settings = None,
    by: options.By = None,
    posterior: options.Posterior = None,
    plot: options.Plot = None,
    **shared: Any,
) -> None:
    """Run a scenario at every combination of some keys' values."""
    from epimigrate.analysis.experiments.sweeps import sweep
    from epimigrate.scenarios.overrides import parse_settings

    _conduct(
        "sweep",
        plot,
        lambda: sweep(
            scenario,
            parse_vary(vary, ranges=False),
            overrides=parse_settings(settings or []),
            by=by or None,
            posterior=posterior,
            **shared,
        ),
        shared,
    )


@options.of_a_run("Of each point. 1 if not given.")
def sensitivity_command(
    scenario: options.ScenarioName,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=LOW:HIGH", help="A key's range. Repeatable.")] = None,
    method: Annotated[
        str | None, typer.Option("--method", metavar="METHOD", help="sobol (the default) or morris.")
    ] = None,
    samples: Annotated[int | None, typer.Option(help="256 for sobol and 20 for morris, if not given.")] = None,
    settings: options.Settings = None,
    plot: options.Plot = None,
    **shared: Any,
) -> None:
    """Measure how much each key matters to each outcome, by Sobol's or Morris's method."""
    from epimigrate.analysis.experiments.sensitivities import sensitivity
    from epimigrate.scenarios.overrides import parse_settings

    _conduct(
        "sensitivity",
        plot,
        lambda: sensitivity(
            scenario,
            parse_vary(vary, ranges=True),
            method=method,
            samples=samples,
            overrides=parse_settings(settings or []),
            **shared,
        ),
        shared,
    )


def allocate_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    resource: Annotated[str, typer.Option(help="beds, or doses a tick.")] = "beds",
    total: Annotated[float | None, typer.Option(help="What the cities have now, if not given.")] = None,
    minimum: Annotated[float, typer.Option(help="The least that any city may be left with.")] = 0.0,
    objective: Annotated[
        str | None, typer.Option(help="welfare, deaths, peak or cases. The first that is defined, if not given.")
    ] = None,
    among: Annotated[
        list[str] | None, typer.Option(metavar="CITY", help="Split only among these cities. Repeatable.")
    ] = None,
    benefit: Annotated[
        list[str] | None, typer.Option(metavar="CITY", help="Count only these cities' outcome. Repeatable.")
    ] = None,
    ticks: Annotated[int | None, typer.Option(help="How far to look. The whole run, if not given.")] = None,
    engine: options.EngineName = None,
    replications: Annotated[int, typer.Option(help="Of each split, for a stochastic engine.")] = 30,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also write the split here.")] = None,
    overwrite: options.Overwrite = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a figure as PNG, SVG or PDF.")] = None,
) -> None:
    """Find the best split of beds or vaccine doses among cities."""
    loaded = options.load_scenario(scenario, settings)

    from epimigrate.analysis.allocation.allocator import allocate
    from epimigrate.storage.output import check_file, write_csv

    if out:
        check_file(out, overwrite=overwrite)
    options.check_plot(plot, "allocate", overwrite)
    allocation = allocate(
        loaded,
        resource=resource,
        total=total,
        minimum=minimum,
        objective=objective,
        among=among or None,
        benefit=benefit or None,
        ticks=ticks,
        engine=engine,
        replications=replications,
        seed=seed,
        threads=threads,
    )
    if out:
        write_csv(allocation.table, out)
    typer.echo(allocation)
    if plot:
        allocation.plot(plot, overwrite=True)


def choice_command(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    by: options.By = None,
    engine: options.EngineName = None,
    replications: Annotated[int | None, typer.Option(help="Of each outbreak. 20 if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    plot: options.Plot = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Show what people's choices change, and for whom, beside the same outbreak without them."""
    loaded = options.load_scenario(scenario, settings)
    options.check_plot(plot, "choice", overwrite)

    from epimigrate.analysis.experiments.choice_effect import choice

    effect = choice(loaded, by=by or None, engine=engine, replications=replications, seed=seed, threads=threads)
    typer.echo(effect)
    if plot:
        effect.plot(plot, overwrite=True)
        typer.echo(f"\nFigure: {plot}")
