"""What is reported of a simulated path, and how likely the observed counts then are.

With x_t a series' output at tick t, an observation over the ticks from a to b has the mean

    m = share · Σ_{t=a..b} Σ_k w_k · x_{t−k}

The delay D is gamma with mean `delay` and standard deviation `delay_sd`, and w_k = E max(0, 1 − |D − k|) splits it
between whole ticks, keeping its mean. The count is Poisson, or negative binomial with variance m + m² / size.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from epimigrate.analysis.fitting.observing.streams import Stream
from epimigrate.scenarios.array_types import Array, Floats, Integers

_REACH = 10  # standard deviations of the delay


class Reporter:
    """Follows a batch from tick 0. `settings` has share, delay and delay_sd by point; each has `copies` rows."""

    def __init__(self, stream: Stream, settings: Mapping[str, Floats], copies: int, ticks: int) -> None:
        self._stream, self._tick = stream, 0
        self._share = settings["share"].repeat(copies)
        weights = delay_weights(settings["delay"], settings["delay_sd"], ticks)
        self._weights = weights.repeat(copies, axis=1)[:, None]
        self._closing = np.searchsorted(stream.last, np.arange(ticks + 2)).tolist()
        self._opening = np.zeros((max(ticks, stream.last[-1]) + 1, len(stream.labels), 1), bool)
        self._opening[stream.first, stream.series] = True
        self._adds_up = bool((stream.first < stream.last).any())
        # What a row remembers, with rows along the last axis.
        self._level = self._recent = self._total = np.zeros((0, len(self._share)))

    def expected(self, output: Floats) -> tuple[slice, Floats]:
        """Take the next tick's [series, row]. Give the observations that end there, and their means by row."""
        tick, self._tick = self._tick, self._tick + 1
        if self._stream.measure == "rise":
            output, self._level = output - (self._level if tick else output), output
        if len(self._weights) > 1:
            earlier = self._recent[:-1] if tick else np.repeat(output[None], len(self._weights) - 1, axis=0)
            self._recent = np.concatenate([output[None], earlier])
            output = (self._recent * self._weights).sum(axis=0)
        if self._adds_up:
            output = self._total = np.where(self._opening[tick], output, self._total + output) if tick else output
        ending = slice(self._closing[tick], self._closing[tick + 1])
        return ending, np.maximum(output[self._stream.series[ending]], 0.0) * self._share

    def resample(self, parents: Integers) -> None:
        self._level, self._recent, self._total = (
            part.take(parents, axis=-1) for part in (self._level, self._recent, self._total)
        )


def delay_weights(mean: Floats, sd: Floats, ticks: int) -> Floats:
    """Give w as [lag, point]. Each point's last lag takes all that is later."""
    reach = np.minimum(np.ceil(mean + _REACH * sd), ticks)
    lags = np.arange(reach.max() + 2)[:, None]
    shortfall = np.maximum(lags - mean, 0.0)  # E max(0, lag − D)
    if (spread := (mean > 1e-9) & (sd > 1e-6 * mean)).any():
        shape, scale = (mean[spread] / sd[spread]) ** 2, sd[spread] ** 2 / mean[spread]
        below, weighted = (special.gammainc(shape + more, lags / scale) for more in (0, 1))
        shortfall[:, spread] = lags * below - mean[spread] * weighted
    by_then = np.where(lags[:-1] < reach, np.diff(shortfall, axis=0), 1.0)
    return np.maximum(np.diff(by_then, axis=0, prepend=0.0), 0.0)


def log_chance(counts: Array, mean: Floats, size: Floats | None) -> Floats:
    """Give the log probability of each count. Without a size, the noise is Poisson."""
    if size is None:
        return np.asarray(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))
    ways = np.where(counts > 0, -special.betaln(np.maximum(counts, 1), size) - np.log(np.maximum(counts, 1)), 0.0)
    return np.asarray(ways + special.xlogy(counts, mean / (mean + size)) - size * np.log1p(mean / size))


def with_noise(mean: Floats, size: Floats | None, random: np.random.Generator) -> Floats:
    rate = mean if size is None else mean * random.gamma(np.broadcast_to(size, mean.shape)) / size
    return np.asarray(random.poisson(np.minimum(rate, 1e18)), float)
