"""Find where the posterior is, from wide priors: a scatter over them, and then several runs of CMA-ES side by side.

All of it is in the priors' scores, where every prior is a standard normal and there are no bounds.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from epimigrate.scenarios.array_types import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import cma

Height = Callable[[Floats], Floats]  # the log posterior at [point, score]
_RUNS, _ROUNDS = 4, 3
_LEVEL = 0.3  # a run ends when the better half of its points differ by less in height
_SAME_HEIGHT = 1.5
_TOO_LOW = 15.0
_LADDER = 3.0 ** np.arange(-11, 1)


class Peak(NamedTuple):
    centre: Floats
    height: float
    axes: Floats  # by row: directions in which the height falls independently


def scatter(size: int, random: np.random.Generator) -> Floats:
    """Give even draws from the priors, and as many that reach further towards their ends."""
    count = 256 if size < 4 else 512 if size < 8 else 1024
    scores = special.ndtri(qmc.Sobol(size, seed=random).random(2 * count).clip(1e-9, 1 - 1e-9))
    scores[count:] *= 2
    return np.asarray(scores)


def find_peaks(height: Height, scores: Floats, heights: Floats, random: np.random.Generator) -> tuple[list[Peak], bool]:
    """Give the peaks that matter, highest first, and whether two runs agreed on the highest."""
    size, peaks = scores.shape[1], list[Peak]()
    starts = _apart(scores[np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]], _RUNS * _ROUNDS)
    for attempt in range(_ROUNDS):
        own = starts.take(range(attempt * _RUNS, (attempt + 1) * _RUNS), axis=0, mode="wrap")
        peaks += climb(height, own, 0.3 * (1 + attempt), (12 + 2 * size) << attempt, 60 + 25 * size, random)[0]
        peaks.sort(key=lambda peak: -peak.height)
        if agreed := peaks[1].height > peaks[0].height - _SAME_HEIGHT:
            break
    return [peak for peak in peaks[:_RUNS] if peak.height >= peaks[0].height - _TOO_LOW], agreed


def _apart(ranked: Floats, count: int) -> Floats:
    """Take the best points that are not beside a better one."""
    chosen = ranked[:1]
    for point in ranked[1:]:
        if len(chosen) < count and np.linalg.norm(chosen - point, axis=1).min() > 0.5:
            chosen = np.vstack([chosen, point])
    return chosen


def climb(
    height: Height, starts: Floats, step: float, population: int, generations: int, random: np.random.Generator
) -> tuple[list[Peak], Floats, Floats]:
    """Run CMA-ES from each start. Give the peaks, and every point tried with its height."""
    size, tried = starts.shape[1], [(starts, height(starts))]
    options = {"popsize": population, "seed": math.nan, "verbose": -9, "randn": lambda *n: random.standard_normal(n)}
    # It needs two dimensions, so a lone one gets a companion.
    runs = [cma.CMAEvolutionStrategy(np.resize(start, max(size, 2)), step, dict(options)) for start in starts]
    best = [(start, float(own)) for start, own in zip(*tried[0], strict=True)]
    going = list(range(len(runs)))
    for _ in range(generations):
        asked = np.array([runs[run].ask() for run in going])
        points = asked[..., :size].reshape(-1, size)
        tried.append((points, height(points)))
        for run, own, heights in zip(going.copy(), asked, tried[-1][1].reshape(len(going), -1), strict=True):
            if heights.max() > best[run][1]:
                best[run] = own[heights.argmax(), :size], float(heights.max())
            _tell(runs[run], own, heights - (own[:, size:] ** 2).sum(axis=1) / 2, best[run][0])
            if best[run][1] - np.sort(heights)[population // 2] < _LEVEL or runs[run].sigma < 1e-10:
                going.remove(run)
        if not going:
            break
    axes = [np.linalg.eigh(run.sm.C[:size, :size])[1].T for run in runs]
    points, heights = map(np.concatenate, zip(*tried, strict=True))
    return [Peak(*own, directions) for own, directions in zip(best, axes, strict=True)], points, heights


def _tell(run: Any, points: Floats, heights: Floats, best: Floats) -> None:
    """Only ranks count. Impossible points come last, in order of their distance from the best so far."""
    order = np.lexsort((np.linalg.norm(points[:, : len(best)] - best, axis=1), -heights))
    run.tell(list(points), np.argsort(order).astype(float).tolist())


def spread_around(height: Height, peaks: Sequence[Peak], count: int, random: np.random.Generator) -> Floats:
    """Give `count` different points that are roughly draws from the posterior, by importance sampling."""
    size, each = len(peaks[0].centre), math.ceil(3 * count / len(peaks))
    drawn, log_weights = [], []
    for peak in peaks:
        steps = np.multiply.outer([-1, 1], np.multiply.outer(_LADDER, peak.axes))  # [side, rung, axis, score]
        falls = peak.height - height(peak.centre + steps.reshape(-1, size)).reshape(2, len(_LADDER), size).max(axis=0)
        rung = np.maximum(np.cumprod(falls < 2, axis=0).sum(axis=0) - 1, 0)
        widths = np.minimum(_LADDER[rung] / np.sqrt(2 * falls[rung, range(size)].clip(0.2, 2)), 1.0)
        noise = random.standard_normal((each, size))
        drawn.append(peak.centre + (noise * widths) @ peak.axes)
        log_weights.append((noise**2).sum(axis=1) / 2 + np.log(widths).sum())
    points = np.concatenate(drawn)
    return likeliest(points, height(points) + np.concatenate(log_weights), count, random)


def likeliest(points: Floats, log_weights: Floats, count: int, random: np.random.Generator) -> Floats:
    """Draw by weight, without putting back."""
    return points[np.argsort(-log_weights - random.gumbel(size=len(points)), kind="stable")[:count]]
