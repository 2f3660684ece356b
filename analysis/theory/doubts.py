"""Where the linear-noise approximation fails, and why."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.theory.linear_noise import Noise
from epimigrate.analysis.theory.spreads import Spread, has_flat_peak
from epimigrate.scenarios.arrays.scenario import Scenario

_MOST_ERROR = 0.03  # of a standard deviation, as the probes estimate it
_FEW = 0.1  # a rising count that varies by more than this rests on under 100 independent cases
_MARGIN = 3  # ticks; the furthest runs meet a corner before the probes do, and leave it after them
_BREAKDOWN = 0.3  # an error this large in one outcome puts all in doubt
_UNDER_WAY = 0.1  # of a city's peak

# What each cause does to the prediction, in the order shown.
CAUSES = {
    "extinction": "some runs die out at the start. The SDs leave out the gap between those runs and the others",
    "few cases": (
        "few cases start the outbreak in some cities, so luck decides when it takes off there. Runs are then skewed, "
        "their mean leaves the mean field, and the SDs can be far off"
    ),
    "curvature": "runs stray far enough to feel the curve of the equations, so the SDs may be off by over 5%",
    "bound": "a bound switches on or off. The equations have a corner there, and runs pass it at different ticks",
    "trigger": (
        "a trigger switches at a different tick in each run, or not at all. The SDs hold it to the mean field's "
        "ticks, and can be far off"
    ),
    "flat peak": "the infected are near their peak for long, or twice. A run's peak is then higher, and varies less",
    "sub-steps": (
        "the sub-steps of continuous time take the runs' mean off the mean field. More people will not cure "
        "that: lower disease.tolerance"
    ),
}


class Doubt(NamedTuple):
    cause: str
    city: str | None  # None for all
    first_tick: int
    last_tick: int
    detail: str = ""


def find_doubts(scenario: Scenario, noise: Noise, spreads: Mapping[str, Spread], dying_out: float) -> list[Doubt]:
    """`dying_out` is the share of runs that miss an outbreak which the others have."""
    ticks, row = scenario.ticks, noise.sums.infected[-1]
    doubts = []
    if any(_is_widened(spread, dying_out) for spread in spreads.values()):
        doubts.append(Doubt("extinction", None, 1, ticks))
    few = list(_few_cases(scenario, noise))
    doubts += few
    named = {doubt.city for doubt in few}
    for city, name in enumerate(scenario.cities):
        curved = np.flatnonzero((noise.error[:, noise.sums.states[:, city]] > _MOST_ERROR).any(axis=1))
        if len(curved) and name not in named:
            doubts.append(
                Doubt("curvature", name, max(int(curved[0]) - _MARGIN, 1), min(int(curved[-1]) + _MARGIN, ticks))
            )
    doubts += [*_bounds(scenario, noise), *_triggers(scenario, noise)]
    if has_flat_peak(noise, spreads["peak_infected"].sd[0]):
        doubts.append(Doubt("flat peak", None, 1, ticks))
    bias = np.abs(noise.drawn[:, row] - noise.mean[:, row]).max()
    peak = noise.mean[:, row].max()
    if bias > max(min(noise.sd[:, 0, row].max(), _MOST_ERROR * peak), 1.0):
        doubts.append(Doubt("sub-steps", None, 1, ticks, f"by up to {100 * bias / max(peak, 1.0):.2g}% of the peak"))
    return doubts


def reliable_outcomes(spreads: Mapping[str, Spread], doubts: Sequence[Doubt], dying_out: float) -> set[str]:
    causes = {doubt.cause for doubt in doubts}
    if causes & {"trigger", "few cases"} or any(spread.error > _BREAKDOWN for spread in spreads.values()):
        return set()
    sound = {name for name, each in spreads.items() if each.error <= _MOST_ERROR and not _is_widened(each, dying_out)}
    return sound - {"peak_infected"} if "flat peak" in causes else sound


def _is_widened(spread: Spread, dying_out: float) -> bool:
    """Whether the runs that die out change an outcome's standard deviation by more than the error allowed."""
    return bool(dying_out * spread.mean**2 > 2 * _MOST_ERROR * spread.sd[0] ** 2 > 0)


def _few_cases(scenario: Scenario, noise: Noise) -> Iterator[Doubt]:
    """An early arrival is rare and counts for much. The probes, which take noise to be normal, understate that."""
    rows = noise.sums.infected[:-1]
    mean, sd = noise.drawn[:, rows], noise.sd[:, 0, rows]
    rising = (np.diff(mean, axis=0, prepend=mean[:1]) > 0) & (mean > _UNDER_WAY * mean.max(axis=0))
    varying = np.divide(sd, mean, out=np.zeros(sd.shape), where=rising).max(axis=0)
    for city in np.flatnonzero(varying > _FEW):
        yield Doubt("few cases", scenario.cities[city], 1, scenario.ticks)


def _bounds(scenario: Scenario, noise: Noise) -> Iterator[Doubt]:
    for name, active in noise.bounds.items():
        switched = active[2:] != active[1:-1]
        for city in np.flatnonzero(switched.any(axis=0)):
            ticks = np.flatnonzero(switched[:, city]) + 2
            yield Doubt("bound", scenario.cities[city], int(ticks[0]), int(ticks[-1]), name)


def _triggers(scenario: Scenario, noise: Noise) -> Iterator[Doubt]:
    for number, given in enumerate(scenario.spec.interventions):
        if given.trigger and given.start <= scenario.ticks:
            on = np.flatnonzero(noise.switches[number].any(axis=1) if number in noise.switches else [])
            when = f"first on at tick {on[0]}" if len(on) else "never on"
            detail = f"'{given.name or f'interventions.{number}'}' is {when} in the mean field"
            yield Doubt("trigger", None, max(given.start, 1), scenario.ticks, detail)
