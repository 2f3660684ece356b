"""The runs over the mean-field path, their residuals, and their gap from that path beside the gap that is predicted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.theory.linear_noise import RULES, Noise, linear_noise, refusal
from epimigrate.analysis.theory.needs import Z
from epimigrate.analysis.validation.paths import Convergence
from epimigrate.errors import InputError, SolverError
from epimigrate.results.figure import COLOURS, draw_band, new_figure, plain_text, show_dates, state_colours
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario, binned

_CITIES = 6
_MOST_CELLS = 300  # past this, predicting the band would take minutes
_LEAST_EXPECTED = 10
_MOST_DOTS = 6000


def draw_validation(
    headline: str,
    scenario: Scenario,
    paths: Floats,
    mean_field: Floats,
    start: Floats | None,
    residuals: pd.DataFrame,
    convergence: Convergence | None,
) -> Figure:
    """`start` is the counts that the runs began with, or None if they had no randomness."""
    key = "Colour: the mean of the runs, in a band that holds 95% of them" if len(paths) > 1 else "Colour: the run"
    figure, panels = new_figure(f"{headline}\n{key}. Dashes: the equations.", 2, 3)
    whole, by_city, by_tick, *gaps = panels
    true_states = [state.removeprefix("untested_") for state in scenario.disease.names]
    names = list(dict.fromkeys(true_states))
    adding = np.equal.outer(true_states, names).astype(float)
    colours = list(state_colours(names).values())
    everyone, expected = paths.sum(axis=3) @ adding, mean_field.sum(axis=2) @ adding
    _draw_over(whole, everyone, expected, names, colours)
    whole.set(title="Everyone", xlabel="tick", ylabel="people")
    _draw_cities(by_city, scenario, paths, mean_field)
    (_draw_residuals if "z" in residuals else _draw_exact_gaps)(by_tick, residuals, scenario.ticks)
    if convergence:
        _draw_convergence(gaps.pop(), convergence)
    noise, lacking = (None, "") if start is None else _predict(scenario, start)
    shown = _telling_states(names, scenario)[: len(gaps)]
    for panel, state in zip(gaps, shown, strict=False):
        _draw_gap(panel, everyone[..., state] - expected[:, state], colours[state], noise, names[state], lacking)
    for panel in gaps[len(shown) :]:
        panel.remove()
    for panel in (panel for panel in figure.axes if panel.get_xlabel() == "tick"):
        panel.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return show_dates(figure, scenario.spec.start, scenario.spec.days_per_tick)


def _draw_cities(panel: Axes, scenario: Scenario, paths: Floats, mean_field: Floats) -> None:
    states = scenario.disease.carrying
    ill, expected = paths[:, :, states].sum(axis=2), mean_field[:, states].sum(axis=1)
    shown = np.sort(np.argsort(-ill.mean(axis=0).max(axis=0), kind="stable")[:_CITIES])
    _draw_over(panel, ill[..., shown], expected[:, shown], [scenario.cities[city] for city in shown], list(COLOURS))
    which = f", worst {len(shown)} of {len(scenario.cities):,}" if len(shown) < len(scenario.cities) else ""
    kinds = "Exposed and infected" if len(states) > len(scenario.disease.infected) else "Infected"
    panel.set(title=f"{kinds} by city{which}", xlabel="tick", ylabel="people")


def _telling_states(names: list[str], scenario: Scenario) -> list[int]:
    """One that transmits, then the first, which counts the cases, and then the others from the last."""
    first = [names.index(name) for name in scenario.disease.infected[-1:]]
    return list(dict.fromkeys([*first, 0, *reversed(range(len(names)))]))


def _predict(scenario: Scenario, start: Floats) -> tuple[Noise | None, str]:
    """Give the linear-noise approximation, or else why there is none."""
    if scenario.spec.migration.rule not in RULES:
        return None, f"rule {scenario.spec.migration.rule}"
    if not scenario.bounded:
        return None, "the paper's equations"
    try:
        if refusal(scenario := binned(scenario), _MOST_CELLS):
            return None, "a scenario this large"
        return linear_noise(scenario, None if scenario.spec.traits.names else start), ""
    except (InputError, SolverError):
        return None, "this scenario"


def _draw_gap(panel: Axes, gaps: Floats, colour: str, noise: Noise | None, name: str, lacking: str) -> None:
    draw_band(panel, gaps, colour)
    panel.axhline(0.0, color="#000000", linewidth=0.5)
    panel.set(title=f"{plain_text(name[:30]).capitalize()}, less the mean field", xlabel="tick", ylabel="people")
    key: dict[str, Any] = {"frameon": False, "fontsize": 8, "loc": "upper left"}
    if noise:
        row = noise.sums.states[noise.sums.names.index(name), -1]
        middle, reach = noise.drawn[:, row] - noise.mean[:, row], Z * noise.sd[:, 0, row]
        band = panel.plot(np.array([middle - reach, middle + reach]).T, color="#000000", linestyle="--", linewidth=0.9)
        panel.legend(band[:1], ["predicted to hold 95% of runs"], **key)
    elif lacking:
        panel.legend([], [], title=f"No predicted band for {lacking}", title_fontsize=8, **key)
    low, high = min(panel.get_ylim()[0], -1.0), max(panel.get_ylim()[1], 1.0)  # less than a person is rounding
    panel.set_ylim(low, high + 0.1 * (high - low))


def _draw_residuals(panel: Axes, residuals: pd.DataFrame, ticks: int) -> None:
    """Where few people are expected, z is far from normal, so those are left out."""
    panel.set(title="One-step residuals, by city and transition", xlabel="tick", ylabel="standard deviations")
    panel.set_xlim(-0.03 * ticks - 0.1, 1.03 * ticks + 0.1)
    shown = residuals[(residuals.expected >= _LEAST_EXPECTED) & np.isfinite(residuals.z.astype(float))]
    shown = shown[shown.observed != shown.expected]
    if shown.empty:
        panel.text(0.5, 0.5, "Too few events to show", ha="center", transform=panel.transAxes)
        return
    outside = (shown.z.abs() > Z).mean()
    shown = shown.iloc[:: 1 + len(shown) // _MOST_DOTS]
    moving = shown.transition.str.match("(departures|arrivals) of ")
    size = float(np.clip(6000 / len(shown), 2, 12))
    for label, rows, colour in (
        ("moves", shown[moving], COLOURS[0]),
        ("changes of health", shown[~moving], COLOURS[1]),
    ):
        if len(rows):
            panel.scatter(rows.tick, rows.z, size, colour, alpha=0.6, linewidths=0, label=label)
    panel.axhline(-Z, color="#000000", linestyle="--", linewidth=0.9)
    panel.axhline(Z, color="#000000", linestyle="--", linewidth=0.9, label=f"{outside:.1%} outside; 5% expected")
    reach = max(shown.z.abs().max(), 3.0)
    panel.set_ylim(-1.1 * reach, 1.35 * reach)
    panel.legend(
        frameon=False, fontsize=8, ncols=3, loc="upper center", markerscale=2, columnspacing=1, handletextpad=0.3
    )


def _draw_exact_gaps(panel: Axes, residuals: pd.DataFrame, _: int) -> None:
    panel.set(title="Widest gap from the equations", xlabel="tick", ylabel="relative gap")
    widest = residuals.groupby("tick").gap.max().astype(float).clip(1e-17, 1e17)
    panel.semilogy(widest.index, widest.to_numpy(), ".", color=COLOURS[0])


def _draw_over(panel: Axes, paths: Floats, mean_field: Floats, names: list[str], colours: list[str]) -> None:
    lines = [draw_band(panel, paths[..., index], colours[index]) for index in range(len(names))]
    for line in lines:
        line.set(linewidth=2.6, alpha=0.55)
    panel.plot(mean_field, color="#000000", linestyle="--", linewidth=0.9)
    panel.legend(lines, [plain_text(name[:30]) for name in names], frameon=False)


def _draw_convergence(panel: Axes, study: Convergence) -> None:
    panel.set(title="Distance from the mean-field path", xlabel="people", ylabel="share of everyone")
    if np.isnan(study.slope):
        return
    people, distance = study.table.population.to_numpy(float), study.table.distance.to_numpy()
    theory = np.exp(np.log(distance * np.sqrt(people)).mean()) / np.sqrt(people)
    panel.loglog(people, distance, "o", color=COLOURS[0], label=f"runs: slope {study.slope:.2f}")
    panel.loglog(people, theory, color="#000000", linestyle="--", linewidth=0.9, label="slope -0.5")
    panel.legend(frameon=False)
