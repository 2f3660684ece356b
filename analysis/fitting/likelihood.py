"""The likelihood of the data at many points at once.

Under `meanfield` a point has one path, and the likelihood is the product of the counts' chances on it. Under `counts`
it is the mean of that over all paths, which a bootstrap particle filter estimates without bias: at each tick with
data, the particles are weighted by those data's chance, the mean weight is a factor of the estimate, and the particles
are resampled systematically.

A point's result depends on its values and its serial number, and never on the others in its batch.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.fitting.observing.reporting import Reporter, log_chance
from epimigrate.analysis.fitting.observing.streams import FLOWS, Stream
from epimigrate.analysis.fitting.unknowns import Unknowns
from epimigrate.errors import InputError, SolverError
from epimigrate.execution.paths import Stepper, trace
from epimigrate.execution.plan import rows_in_cache
from epimigrate.scenarios.array_types import Array, Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario

MOST_PARTICLES = 2**20
_GUIDING_SIZE = 10.0
_MOST_NUMBERS = 2**23  # in the paths that are held at once
_LEAST_ROWS = 4096  # in a filter's batch, which has more Python in each tick than a plain run
_SHOWN = 16  # of each point's particles, for the predictions


class Query(NamedTuple):
    """Some points to evaluate. With no particles, the path is the mean-field one."""

    values: Floats
    serials: Integers
    particles: int = 0
    guiding: bool = False  # the path stands in for random ones, so Poisson noise is too narrow
    predicting: bool = False


class Answer(NamedTuple):
    log_likelihood: Floats
    means: list[Floats]  # if predicting: by stream, as [point, path, observation], before the filter sees each


class Likelihood:
    """Observations after tick `fitted_until` are predicted, but do not count."""

    def __init__(self, unknowns: Unknowns, streams: Sequence[Stream], fitted_until: int, seed: int) -> None:
        self.unknowns, self.streams, self.fitted_until, self.seed = unknowns, streams, fitted_until, seed
        outputs = dict.fromkeys(name for stream in streams for name in stream.outputs)
        self._names, self._flows = [name for name in outputs if name != FLOWS], FLOWS in outputs
        self._last = max(int(stream.last[-1]) for stream in streams)
        self._last_fitted = max(int(stream.last[stream.last <= fitted_until].max(initial=0)) for stream in streams)

    def __call__(self, query: Query) -> Answer:
        if query.particles:
            return self._filtered(query)
        scenario = self.unknowns.points.scenario
        width = scenario.strata.groups * (
            len(scenario.cities) * len(self._names) + self._flows * len(scenario.routes) * len(scenario.states)
        )
        size = max(_MOST_NUMBERS // ((self._last + 1) * max(width, 1)), 2)
        parts = np.array_split(query.values, max(len(query.values) // size, 1))
        return joined([self._along_paths(query._replace(values=part)) for part in parts])

    def first_refusal(self, values: Floats) -> tuple[float, Exception | None]:
        """Give the share of these points that cannot be run, and why the first cannot."""
        found = trace(self.unknowns.points, self.unknowns.of_scenario(values), [], ticks=self._last_fitted)
        return 1 - float(found.valid.mean()), found.errors[min(found.errors)] if found.errors else None

    def _along_paths(self, query: Query) -> Answer:
        values, ticks = query.values, self._last if query.predicting else self._last_fitted
        own = self.unknowns.of_scenario(values)
        found = trace(self.unknowns.points, own, self._names, flows=self._flows, ticks=ticks)
        total, predictions = np.zeros(len(values)), []
        for stream in self.streams:
            settings = self.unknowns.of_column(stream.column, values)
            reporter = Reporter(stream, settings, 1, ticks)
            outputs = _by_series(stream, found.columns, found.flows, 2).reshape(-1, len(values), ticks + 1)
            means = np.concatenate([reporter.expected(outputs[..., tick])[1] for tick in range(ticks + 1)])
            fitted = np.searchsorted(stream.last, self.fitted_until, "right")
            size = settings.get("size", np.full(1, _GUIDING_SIZE) if query.guiding else None)
            total += log_chance(stream.counts[:fitted, None], means[:fitted], size).sum(axis=0)
            predictions += [means.T[:, None]] * query.predicting
        return Answer(np.where(found.valid & ~np.isnan(total), total, -np.inf), predictions)

    def _filtered(self, query: Query) -> Answer:
        points, count = self.unknowns.points, len(query.values)
        shown = min(_SHOWN, query.particles)
        means = [np.full((count, shown, len(stream.counts)), np.nan) for stream in self.streams if query.predicting]
        total, own = np.full(count, -np.inf), self.unknowns.of_scenario(query.values)

        def follow(_: Scenario, rows: Integers) -> Answer:
            return self._filter(query._replace(values=query.values[rows], serials=query.serials[rows]))

        most = max(max(rows_in_cache(points.scenario, "counts"), _LEAST_ROWS) // query.particles, 1)
        for rows, done in points.each(own, "all", follow, (InputError, SolverError), most):
            if isinstance(done, Answer):
                total[rows] = done.log_likelihood
                for whole, part in zip(means, done.means, strict=True):
                    whole[rows] = part
        return Answer(total, means)

    def _filter(self, query: Query) -> Answer:
        """Run points that share a batch. Arrays by row are [point, particle]."""
        count, particles = shape = len(query.values), query.particles
        ticks = self._last if query.predicting else self._last_fitted
        (_, batch), *others = self.unknowns.points.batches(self.unknowns.of_scenario(query.values).repeat(particles, 0))
        if isinstance(batch, Exception) or others or batch.ticks < ticks:
            raise InputError("these points cannot be run together.")  # so they are halved
        numbers = (query.serials[:, None] * MOST_PARTICLES + np.arange(particles)).ravel()
        stepper = Stepper(batch, "counts", self.seed, numbers)
        settings = [self.unknowns.of_column(stream.column, query.values) for stream in self.streams]
        reporters = [Reporter(*each, particles, ticks) for each in zip(self.streams, settings, strict=True)]
        offsets = np.array([np.random.default_rng([self.seed, each]).random(ticks + 1) for each in query.serials])
        shown = np.linspace(0, particles, min(_SHOWN, particles) + 2).astype(int)[1:-1]
        means = [np.empty((count, len(shown), len(stream.counts))) for stream in self.streams if query.predicting]
        total = np.zeros(count)
        for tick in range(ticks + 1):
            if tick:
                stepper.step()
            columns, flows = stepper.columns(self._names), stepper.flows() if self._flows else None
            chances = []
            for index, (stream, reporter) in enumerate(zip(self.streams, reporters, strict=True)):
                ending, mean = reporter.expected(_by_series(stream, columns, flows, 1))
                mean, size = mean.reshape(-1, *shape), settings[index].get("size")
                if query.predicting:
                    means[index][..., ending] = mean[..., shown].transpose(1, 2, 0)
                if len(mean) and tick <= self.fitted_until:
                    counts = stream.counts[ending, None, None]
                    chances.append(log_chance(counts, mean, None if size is None else size[:, None]).sum(axis=0))
            if chances:
                factor, parents = resampled(functools.reduce(np.add, chances), offsets[:, tick])
                total += factor
                if not np.isfinite(total).any():
                    break
                stepper.resample(parents)
                for reporter in reporters:
                    reporter.resample(parents)
        for each in means:
            each[~np.isfinite(total)] = np.nan
        return Answer(total, means)


def resampled(log_weights: Floats, offsets: Floats) -> tuple[Floats, Integers]:
    """Give the log of each point's mean weight, and each row's parent. `offsets` are uniform draws, by point."""
    particles, top = log_weights.shape[1], log_weights.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        running = np.where(np.isfinite(top), np.exp(log_weights - top), 1.0).cumsum(axis=1)
    born = np.minimum(running / running[:, -1:] * particles + offsets[:, None], particles).astype(np.int64)
    parents = np.arange(born.size).repeat(np.diff(born, axis=1, prepend=0).ravel())
    return top[:, 0] + np.log(running[:, -1] / particles), parents


def joined(answers: Sequence[Answer]) -> Answer:
    by_stream = zip(*(answer.means for answer in answers), strict=True)
    return Answer(np.concatenate([answer.log_likelihood for answer in answers]), [*map(np.concatenate, by_stream)])


def _by_series(stream: Stream, columns: Mapping[str, Array], flows: Array | None, leading: int) -> Floats:
    """Add up what each series covers. The first `leading` axes become the last one."""
    add: Callable[[Array, Array], Array] = np.add
    if flows is not None and stream.outputs[0] == FLOWS:
        people = functools.reduce(add, np.moveaxis(flows, leading, 0))
    else:
        people = functools.reduce(add, (columns[name] for name in stream.outputs))
    return np.asarray(stream.selection @ people.reshape(math.prod(people.shape[:leading]), stream.selection.shape[1]).T)
