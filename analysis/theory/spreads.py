"""The spread of a run's outcomes: its cases, its deaths and its peak.

Runs peak at different ticks, so the spread of the peak is not that of the infected at any one. A parabola through the
three ticks at the top has a height h and a place x, both linear in the noise. The highest tick is then
h − κ d² / 2, where κ is the curvature and d the distance from x to the nearest tick.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from epimigrate.analysis.theory.linear_noise import Noise, relative_error
from epimigrate.scenarios.array_types import Floats

_NORMALS = ndtri((np.arange(2000) + 0.5) / 2000)


class Spread(NamedTuple):
    mean: float
    sd: Floats  # [choosing and perhaps fixed]
    error: float  # the estimated relative error of the first `sd`


def spreads(noise: Noise) -> dict[str, Spread]:
    """Give them by the names of a run's outcomes."""
    totals = {"cases": noise.sums.cases}
    if "dead" in noise.sums.names:
        totals["deaths"] = noise.sums.states[noise.sums.names.index("dead"), -1]
    found = {
        name: Spread(noise.mean[-1, row] - noise.mean[0, row], noise.sd[-1, :, row], noise.error[-1, row])
        for name, row in totals.items()
    }
    return found | {"peak_infected": _peak(noise)}


def has_flat_peak(noise: Noise, sd: float) -> bool:
    """Whether a run has several tries at its highest point: on a plateau, or on a second peak as high as the first."""
    infected = noise.drawn[:, noise.sums.infected[-1]]
    near = np.flatnonzero(infected > infected.max() - sd)
    if len(near) < 2:
        return False
    tick = max(int(infected.argmax()), 1)
    step = noise.lagged[tick, 0, 0] + noise.lagged[tick - 1, 0, 0] - 2 * noise.lagged[tick, 0, 1]
    return bool(near[-1] - near[0] >= len(near) or (len(near) - 1) * step > sd**2)


def _peak(noise: Noise) -> Spread:
    row = noise.sums.infected[-1]
    infected, mean = noise.drawn[:, row], noise.mean[:, row].max()
    top = int(infected.argmax())
    if top in (0, len(infected) - 1):
        return Spread(mean, noise.sd[top, :, row], noise.error[top, row])
    around = np.arange(top - 1, top + 2)
    height, place, curvature = _vertex(infected[around])
    covariance = noise.lagged[np.maximum.outer(around, around), :, np.abs(np.subtract.outer(around, around))]
    sd = np.array([_highest_sd(each, height, place, infected[around], curvature) for each in covariance.T])
    straight, curved = noise.probed[:, 0], noise.probed[:, 1]
    moved = np.tensordot(height, straight[around], 1) - height @ infected[around]
    bend = np.apply_along_axis(_summit, 0, curved) - height @ infected[around] - moved
    return Spread(mean, sd, float(relative_error(moved, bend, sd[0] ** 2).max()))


def _vertex(three: Floats) -> tuple[Floats, Floats, float]:
    """Give the weights on three ticks that make h, those that make x, and κ. The middle one is the highest."""
    curvature = max(2 * three[1] - three[0] - three[2], 1e-100)
    x = (three[2] - three[0]) / (2 * curvature)
    height = np.array([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2])
    return height, np.array([x - 0.5, -2 * x, x + 0.5]) / curvature, curvature


def _summit(path: Floats) -> float:
    top = int(path.argmax())
    three = path[top - 1 : top + 2]
    return float(_vertex(three)[0] @ three if 0 < top < len(path) - 1 else path[top])


def _highest_sd(covariance: Floats, height: Floats, place: Floats, three: Floats, curvature: float) -> float:
    shift = np.sqrt(max(float(place @ covariance @ place), 0.0))
    along = height @ covariance @ place / shift if shift else 0.0
    x = (three[2] - three[0]) / (2 * curvature) + shift * _NORMALS
    highest = along * _NORMALS - curvature * (x - np.rint(x)) ** 2 / 2
    return float(np.sqrt(max(height @ covariance @ height - along**2, 0.0) + highest.var()))
