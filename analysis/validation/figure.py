"""The replications' bands over the mean-field path."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimigrate.analysis.validation.paths import Convergence
from epimigrate.results.figure import COLOURS, draw_band, new_figure, plain_text, show_dates, state_colours
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario

_CITIES = 6


def draw_validation(
    headline: str, scenario: Scenario, paths: Floats, mean_field: Floats, convergence: Convergence | None
) -> Figure:
    key = "Colour: the mean of the runs, in a band that holds 95% of them" if len(paths) > 1 else "Colour: the run"
    title = f"{headline}\n{key}. Dashes: the equations."
    figure, (whole, by_city, *rest) = new_figure(title, 1, 3 if convergence else 2)
    true_states = [state.removeprefix("untested_") for state in scenario.disease.names]
    names = list(dict.fromkeys(true_states))
    adding = np.equal.outer(true_states, names).astype(float)
    colours = list(state_colours(names).values())
    _draw_over(whole, paths.sum(axis=3) @ adding, mean_field.sum(axis=2) @ adding, names, colours)
    whole.set(title="Everyone", xlabel="tick", ylabel="people")
    states = scenario.disease.carrying
    ill, expected = paths[:, :, states].sum(axis=2), mean_field[:, states].sum(axis=1)
    shown = np.sort(np.argsort(-ill.mean(axis=0).max(axis=0), kind="stable")[:_CITIES])
    _draw_over(by_city, ill[..., shown], expected[:, shown], [scenario.cities[city] for city in shown], list(COLOURS))
    which = f", worst {len(shown)} of {len(scenario.cities):,}" if len(shown) < len(scenario.cities) else ""
    kinds = "Exposed and infected" if len(states) > len(scenario.disease.infected) else "Infected"
    by_city.set(title=f"{kinds} by city{which}", xlabel="tick", ylabel="people")
    if convergence:
        _draw_convergence(rest[0], convergence)
    return show_dates(figure, scenario.spec.start, scenario.spec.days_per_tick)


def _draw_over(panel: Axes, paths: Floats, mean_field: Floats, names: list[str], colours: list[str]) -> None:
    lines = [draw_band(panel, paths[..., index], colours[index]) for index in range(len(names))]
    for line in lines:
        line.set(linewidth=2.6, alpha=0.55)
    panel.plot(mean_field, color="#000000", linestyle="--", linewidth=0.9)
    panel.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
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
