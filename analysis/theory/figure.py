"""The figure of `theory`: the mean field in its predicted band, the spread by city, and the spread by population."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from epimigrate.analysis.theory.linear_noise import Noise
from epimigrate.analysis.theory.needs import Z
from epimigrate.errors import InputError
from epimigrate.results.figure import COLOURS, new_figure, plain_text, show_dates, state_colours
from epimigrate.results.outcomes import LABELS
from epimigrate.results.result import Result
from epimigrate.scenarios.array_types import Flags, Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario, people_and_cities

_CITIES = 6
_DOTS = 45
_GREY = "#555555"
_OUTCOME_COLOURS = ("#332288", "#000000", "#882255", "#999933")  # none of them a city's
_SPOILING = ["extinction", "few cases", "curvature", "trigger"]


def draw_theory(
    scenario: Scenario, noise: Noise, outcomes: pd.DataFrame, warnings: pd.DataFrame, error: float, runs: Result | None
) -> Figure:
    measured = None if runs is None else _measured_sd(scenario, runs)
    title = f"{scenario.name}: {people_and_cities(scenario)}\nLines are the mean field; bands should hold 95% of runs"
    figure, (whole, by_city, spread, by_size) = new_figure(title, 2, 2)
    sums = noise.sums
    _draw_bands(whole, noise, sums.states[:, -1], list(sums.names), list(state_colours(sums.names).values()))
    whole.set(title="Everyone", xlabel="tick", ylabel="people")
    shown = np.sort(np.argsort(-noise.mean[:, sums.infected[:-1]].max(axis=0), kind="stable")[:_CITIES])
    _draw_bands(by_city, noise, sums.infected[shown], [scenario.cities[city] for city in shown], list(COLOURS))
    which = f", worst {len(shown)} of {len(scenario.cities):,}" if len(shown) < len(scenario.cities) else ""
    by_city.set(title=f"Infected by city{which}", xlabel="tick", ylabel="people")
    doubted = np.array([_doubted(warnings, scenario.cities[city], scenario.ticks) for city in shown]).T
    _draw_spread(
        spread, noise.sd[:, 0, sums.infected[shown]], doubted, None if measured is None else measured[:, shown]
    )
    _draw_by_size(by_size, scenario.population, noise, outcomes, error)
    for panel in (whole, by_city, spread):
        panel.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return show_dates(figure, scenario.spec.start, scenario.spec.days_per_tick)


def _draw_bands(panel: Axes, noise: Noise, rows: Integers, names: list[str], colours: list[str]) -> None:
    lines, ticks = [], np.arange(len(noise.mean))
    for row, colour in zip(rows, colours, strict=False):
        middle, reach = noise.drawn[:, row], Z * noise.sd[:, 0, row]
        panel.fill_between(ticks, np.maximum(middle - reach, 0), middle + reach, color=colour, alpha=0.2, linewidth=0)
        lines += panel.plot(noise.mean[:, row], color=colour, linewidth=1.4)
    if 0 < (top := 2 * noise.mean[:, rows].max()) < panel.get_ylim()[1]:  # a failed band must not flatten the lines
        panel.set_ylim(-0.05 * top, top)
    panel.legend(
        lines, [plain_text(name[:30]) for name in names], frameon=False, fontsize=8, ncols=1 + len(lines) // 10
    )


def _doubted(warnings: pd.DataFrame, city: str, ticks: int) -> Flags:
    own = warnings[warnings.cause.isin(_SPOILING) & (warnings.city.isna() | (warnings.city == city))]
    tick = np.arange(ticks + 1)[:, None]
    return np.asarray(((own.first_tick.to_numpy() <= tick) & (tick <= own.last_tick.to_numpy())).any(axis=1))


def _draw_spread(panel: Axes, sd: Floats, doubted: Flags, measured: Floats | None) -> None:
    ticks = np.arange(len(sd))
    for city, colour in zip(range(sd.shape[1]), COLOURS, strict=False):
        panel.plot(sd[:, city], color=colour, linewidth=1.2, linestyle=":")
        panel.plot(np.where(doubted[:, city], np.nan, sd[:, city]), color=colour, linewidth=1.4)
        if measured is not None:
            some = slice(None, None, 1 + len(sd) // _DOTS)
            panel.plot(ticks[some], measured[some, city], "o", color=colour, markersize=3.5, markerfacecolor="none")
    key = {"predicted": Line2D([], [], color=_GREY)} if not doubted[1:].all() else {}
    if doubted.any():
        key["predicted, in doubt"] = Line2D([], [], color=_GREY, linestyle=":")
    if measured is not None:
        key["runs"] = Line2D([], [], color=_GREY, linestyle="", marker="o", markersize=3.5, markerfacecolor="none")
    panel.legend(key.values(), key, frameon=False, fontsize=8)
    panel.set(title="Standard deviation of the infected", xlabel="tick", ylabel="people")


def _draw_by_size(panel: Axes, population: int, noise: Noise, outcomes: pd.DataFrame, error: float) -> None:
    row = noise.sums.infected[-1]
    pairs = {LABELS[each["outcome"]]: (each["sd"], each["mean"]) for each in outcomes.to_dict("records")}
    pairs["Infected, at the worst tick"] = noise.sd[:, 0, row].max(), noise.mean[:, row].max()
    errors = {name: Z * sd / mean for name, (sd, mean) in pairs.items() if sd > 0 and mean > 1e-100}
    panel.set(title="Error of the mean field, 19 times in 20", xlabel="population")
    if not errors:
        panel.text(0.5, 0.5, "Nothing is left to chance", ha="center", transform=panel.transAxes)
        return
    scales = np.array([0.03, max(30.0, 3 * (max(errors.values()) / error) ** 2)])
    for (name, size), colour in zip(errors.items(), _OUTCOME_COLOURS, strict=False):
        panel.loglog(population * scales, size / np.sqrt(scales), color=colour, linewidth=1.4, label=name)
    panel.axhline(error, color=_GREY, linewidth=0.8, linestyle="--")
    panel.axvline(population, color=_GREY, linewidth=0.8, linestyle="--")
    panel.text(
        1, error, "wanted", transform=panel.get_yaxis_transform(), ha="right", va="bottom", color=_GREY, fontsize=8
    )
    panel.text(population, 0.02, " this scenario", transform=panel.get_xaxis_transform(), color=_GREY, fontsize=8)
    low, high = panel.get_ylim()
    panel.set_ylim(low, high * (high / low) ** 0.2)
    panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:,.10g}%"))
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())
    panel.legend(fontsize=8, ncols=2, loc="upper right", edgecolor="none", framealpha=1)


def _measured_sd(scenario: Scenario, runs: Result) -> Floats:
    """Give the standard deviation of the infected, as [tick, city]."""
    alike = isinstance(runs, Result) and all(
        getattr(runs.scenario, name) == getattr(scenario, name) for name in ("cities", "ticks", "states")
    )
    if not alike or runs.provenance["replications"] < 2:
        raise InputError(
            "runs: give two or more replications with this scenario's cities, states and ticks, as from "
            'em.run(scenario, engine="counts", replications=200).'
        )
    counts = runs.counts
    infected = counts[list(scenario.disease.infected)].sum(axis=1)
    by_run = infected.groupby([counts.replication, counts.tick, counts.city], observed=True).sum().to_numpy()
    return np.asarray(by_run.reshape(-1, scenario.ticks + 1, len(scenario.cities)).std(axis=0, ddof=1))
