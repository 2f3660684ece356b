"""The likelihood of a model that knows no epidemiology, for a fit to beat.

Each count is negative binomial about a + b · (its series' previous count), per tick of its window. A column has its
own a, b and size. A series' first count stands in for its own previous one, which favours this model a little.
"""

import numpy as np
from scipy import optimize

from epimigrate.analysis.fitting.observing.reporting import log_chance
from epimigrate.analysis.fitting.observing.streams import Stream
from epimigrate.scenarios.array_types import Floats

PARAMETERS = 3


def autoregressive_log_likelihood(stream: Stream) -> float:
    if not len(stream.counts):
        return 0.0
    order = np.argsort(stream.series, kind="stable")
    counts, ticks = stream.counts[order], (stream.last - stream.first + 1)[order]
    previous = np.where(np.diff(stream.series[order], prepend=-1) == 0, np.roll(counts / ticks, 1), counts / ticks)

    def loss(logs: Floats) -> float:
        constant, slope, size = np.exp(logs)
        return -float(log_chance(counts, (constant + slope * previous) * ticks, size).sum())

    typical = np.log(np.mean(counts / ticks) + 0.1)
    starts = [typical - 3, 0.0, 2.0], [typical, -3.0, 0.0]
    return -min(float(optimize.minimize(loss, start, bounds=[(-20, 35), (-20, 5), (-10, 20)]).fun) for start in starts)
