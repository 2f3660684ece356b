"""The course of a fit: search for the peak, size the particle filter if there is one, and sample until converged."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from epimigrate.analysis.fitting.evaluator import Evaluator
from epimigrate.analysis.fitting.sampling import search
from epimigrate.analysis.fitting.sampling.ensemble import Diagnosis, Ensemble
from epimigrate.analysis.fitting.sampling.priors import values_at
from epimigrate.errors import InputError, SolverError
from epimigrate.scenarios.array_types import Floats

MOST_SPREAD = 3.0  # of the filter's log likelihood: past this, a chain stays for good on one lucky estimate
_GOOD_SPREAD, _FAIR_SPREAD = 1.0, 1.6
_FIRST_PARTICLES, _SEARCH_PARTICLES, _CHOSEN_PARTICLES = 64, 512, 8192
_REPEATS = 24


@dataclass(frozen=True)
class Effort:
    draws: int  # the effective sample size to reach
    budget: int  # of likelihoods
    particles: int | None  # 0 for `meanfield`, and None to choose


@dataclass
class Sampled:
    values: Floats  # [step, walker, key]
    log_likelihoods: Floats
    diagnosis: Diagnosis
    best: float  # the highest log likelihood of the draws or, for a filter, an estimate at their centre
    particles: int
    spread: float | None
    notes: list[str] = field(default_factory=list)


class Inference:
    def __init__(self, evaluate: Evaluator, effort: Effort, seed: int) -> None:
        self._evaluate, self._effort, self._random = evaluate, effort, np.random.default_rng(seed)
        self._priors, self._filters = evaluate.likelihood.unknowns.priors, effort.particles != 0
        self._particles, self._notes = 0, list[str]()
        # At least eight effective draws from each walker, or a stuck one could pass unseen.
        wanted = max(min(effort.draws // 8, 32 if self._filters else 128), 4 * len(self._priors), 16)
        self._walkers = 8 * math.ceil(wanted / 8)
        self.sampling = False
        self.draws = max(effort.draws, 8 * self._walkers)

    def run(self) -> Sampled:
        self._evaluate.expect(3000 * len(self._priors) + 10 * self.draws)
        peaks = self._peaks()
        if self._filters:
            starts = self._filtered_starts(peaks[0].centre)
        else:
            starts = search.spread_around(self._height, peaks, self._walkers, self._random)
        ensemble = Ensemble(self._priors, self._log_likelihood, values_at(self._priors, starts), self._random)
        self.sampling = True
        diagnosis = self._sample(ensemble)
        values, heights = ensemble.kept()
        if not self._filters:
            return Sampled(values, heights, diagnosis, float(heights.max()), 0, None, self._notes)
        drawn = values.reshape(-1, len(self._priors))
        ranks = drawn.argsort(axis=0).argsort(axis=0) / len(drawn) - 0.5
        estimates = self._repeated(drawn[[(ranks**2).sum(axis=1).argmin()]], _REPEATS)
        best = float(special.logsumexp(estimates) - math.log(_REPEATS))
        return Sampled(values, heights, diagnosis, best, self._particles, _spread(estimates), self._notes)

    def _log_likelihood(self, values: Floats) -> Floats:
        return self._evaluate(values, self._particles, guiding=self._filters and not self._particles)

    def _height(self, scores: Floats) -> Floats:
        return np.asarray(self._log_likelihood(values_at(self._priors, scores)) - (scores**2).sum(axis=1) / 2)

    def _peaks(self) -> list[search.Peak]:
        """Search on the mean-field path, which is the filter's guide too."""
        scores = search.scatter(len(self._priors), self._random)
        heights = self._height(scores)
        if not np.isfinite(heights).all():
            self._explain_impossible(values_at(self._priors, scores), np.isfinite(heights))
        peaks, agreed = search.find_peaks(self._height, scores, heights, self._random)
        if not (agreed or self._filters):
            self._notes.append(
                "only one of the searches reached the highest peak, so there may be a higher one. Try another seed, or "
                "narrower ranges."
            )
        return peaks

    def _explain_impossible(self, values: Floats, possible: np.ndarray) -> None:
        likelihood, tried = self._evaluate.likelihood, values[:64]
        share, error = likelihood.first_refusal(tried)
        if not possible.any() and share == 1:
            raise InputError(f"free: the scenario cannot be run at any of the values that were tried. {error}")
        if error:
            self._notes.append(
                f"about {share:.0%} of the priors' values cannot be run, and count as impossible. For one: {error}"
            )
        if possible.any():
            return
        for stream, means in zip(likelihood.streams, self._evaluate.predict(tried), strict=True):
            unmet = (stream.counts > 0) & (stream.last <= likelihood.fitted_until) & ~(means > 0).any(axis=(0, 1))
            for at in np.flatnonzero(unmet)[:1]:
                whose = "".join(f", {name}" for name in stream.labels[stream.series[at]] if name)
                raise InputError(
                    f"data: {stream.places[at]}: the data are impossible from this start. Column '{stream.column}' has "
                    f"{stream.counts[at]:,.0f} at tick {stream.last[at]}{whose}, where the scenario's "
                    f"{'+'.join(stream.outputs)} is 0 at every value that was tried. Start the run earlier, give "
                    "that place starting cases or a route, or empty the cell."
                )
        raise InputError(
            "data: the data are impossible from this start: at every value that was tried, the scenario has nobody "
            "where some count is above 0. Start the run earlier, add starting cases, or move the ranges."
        )

    def _filtered_starts(self, guide: Floats) -> Floats:
        """Climb on from the mean-field peak, by the filter's own noisy heights."""
        self._particles = self._effort.particles or _FIRST_PARTICLES
        self._size_filter(values_at(self._priors, guide[None]), _REPEATS, _GOOD_SPREAD, _SEARCH_PARTICLES)
        size = len(guide)
        _, scores, heights = search.climb(self._height, guide[None], 0.3, self._walkers, 6 + size, self._random)
        starts = search.likeliest(scores, heights, self._walkers, self._random)
        spread = self._size_filter(values_at(self._priors, starts[:4]), _REPEATS // 4, _GOOD_SPREAD, _CHOSEN_PARTICLES)
        if math.isinf(spread) or (spread > MOST_SPREAD and not self._effort.particles):
            raise SolverError(degenerate(self._particles, spread))
        return starts

    def _repeated(self, values: Floats, repeats: int) -> Floats:
        return self._log_likelihood(values.repeat(repeats, axis=0)).reshape(-1, repeats)

    def _size_filter(self, values: Floats, repeats: int, enough: float, most: int) -> float:
        """Add particles while the estimates scatter by more than `enough`. Their variance falls in proportion."""
        while True:
            spread = _spread(self._repeated(values, repeats))
            if spread <= enough or self._effort.particles or self._particles >= most:
                return spread
            growth = min(max((spread / _GOOD_SPREAD) ** 2, 1.5), 4.0)
            self._particles = min(16 * math.ceil(self._particles * growth / 16), most)

    def _sample(self, ensemble: Ensemble) -> Diagnosis:
        rounds = 0
        while True:
            left = (self._effort.budget - self._evaluate.evaluations) // self._walkers
            ensemble.advance(max(min(ensemble.next_round(), left), 1))
            if not self._filters:  # a filter's jumps fail for its noise, and annealing would cost too much
                ensemble.anneal_if_needed(lambda: self._evaluate.evaluations < self._effort.budget / 2)
            diagnosis, rounds = ensemble.diagnose(), rounds + 1
            if self._evaluate.evaluations + self._walkers > self._effort.budget:
                return diagnosis
            if diagnosis.passed(self.draws).all():
                return diagnosis
            shortfall = self.draws / max(diagnosis.ess.min(), 1.0)
            self._evaluate.expect(min(ensemble.kept()[1].size * 1.5 * max(shortfall - 1, 0.3), left * self._walkers))
            if self._filters and rounds % 2 == 0 and not self._effort.particles:
                before = self._particles
                self._size_filter(ensemble.present[:: self._walkers // 8], 4, _FAIR_SPREAD, _CHOSEN_PARTICLES)
                if self._particles > before:
                    ensemble.start_again()


def _spread(estimates: Floats) -> float:
    """Give the standard deviation among [point, repeat], pooled. A filter that lost every particle adds to it."""
    lost = ~np.isfinite(estimates)
    kept = [row[np.isfinite(row)] for row in estimates if np.isfinite(row).sum() > 1]
    if not kept:
        return math.inf
    variance = sum(((row - row.mean()) ** 2).sum() for row in kept) / sum(len(row) - 1 for row in kept)
    return math.sqrt(variance + 4 * lost.sum() / (~lost).sum())


def degenerate(particles: int, spread: float) -> str:
    what = "none of them can give the data"
    if math.isfinite(spread):
        what = f"its log likelihood scatters by {spread:.1f}, where about 1 is needed"
    return (
        f"The particle filter degenerates: with {particles:,} particles, {what}. That happens when many series are "
        "observed at once, or the model is far from the data. Use --engine meanfield, add the series up, use "
        "negative-binomial noise, or give more --particles."
    )
