"""The command `fit`."""

from typing import Annotated

import typer

from epimigrate.cli import options
from epimigrate.errors import InputError


def _pairs(option: str, form: str, texts: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(f"{option} {text}: write {form}.")
        if name in pairs:
            raise InputError(f"{option} {name}: this is given twice. Give it once.")
        pairs[name] = value
    return pairs


def fit_command(
    scenario: options.ScenarioName,
    data: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A table of counts, by tick or date. Repeatable.")
    ] = None,
    observe: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=OUTPUT", help="What a column counts, as in cases=new_infections. Repeatable."),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW:HIGH", help="A key to fit, with its range or a named prior. Repeatable."),
    ] = None,
    noise: Annotated[
        str, typer.Option("--noise", metavar="NOISE", help="negative-binomial or poisson.")
    ] = "negative-binomial",
    engine: Annotated[
        str, typer.Option("--engine", metavar="ENGINE", help="meanfield, or counts to allow for the epidemic's luck.")
    ] = "meanfield",
    settings: options.Settings = None,
    hold_out: Annotated[int, typer.Option(metavar="TICKS", help="Forecast the data's last ticks, unfitted.")] = 0,
    draws: Annotated[int | None, typer.Option(help="Effective draws. 1,000 if not given, or 400 for counts.")] = None,
    budget: Annotated[int | None, typer.Option(help="How many likelihoods to compute before giving up.")] = None,
    particles: Annotated[int | None, typer.Option(help="For counts. Chosen from its noise if not given.")] = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the fit in --out.")] = False,
    scheduler: options.Scheduler = None,
    plot: options.Plot = None,
) -> None:
    """Fit keys to observed counts, and give their posterior. Exits with 1 if it did not converge."""
    observed = _pairs("--observe", "COLUMN=OUTPUT, as in cases=new_infections", observe)
    priors = _pairs("--free", "KEY=LOW:HIGH, as in disease.transmission=0.1:0.9", free)
    options.check_plot(plot, "fit", overwrite)

    from epimigrate.analysis.fitting.fitter import fit
    from epimigrate.cli.advice import as_flags
    from epimigrate.scenarios.overrides import parse_settings

    with options.resumable(out, "likelihoods"):
        try:
            found = fit(
                scenario,
                data or [],
                observe=observed,
                free=priors,
                noise=noise,
                engine=engine,
                overrides=parse_settings(settings or []),
                hold_out=hold_out,
                draws=draws,
                budget=budget,
                particles=particles,
                seed=seed,
                threads=threads,
                out=out,
                overwrite=overwrite,
                resume=resume,
                scheduler=scheduler,
            )
        except InputError as error:
            raise InputError(as_flags(str(error)) if str(error).startswith("data") else str(error)) from None
    for line in repr(found).splitlines():
        typer.echo(f"Note: {as_flags(line.removeprefix('Note: '))}" if line.startswith("Note: data") else line)
    typer.echo(f"\nDraws, table and figure: {out}" if out else "\nTo keep the draws and figure, add --out DIR.")
    if plot:
        found.plot(plot, overwrite=True)  # checked before the work
        typer.echo(f"Figure: {plot}")
    if not found.converged:
        raise typer.Exit(1)
