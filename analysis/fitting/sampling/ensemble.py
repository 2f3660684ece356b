"""Markov chains for many walkers at once, by emcee, and the measures of whether they have converged.

Most steps propose from a mixture that was fitted to earlier draws, which jumps across ridges and between peaks. The
rest are differential evolution's, which works where the mixture does not. The proposals change only between rounds,
and rounds grow longer. A likelihood that is an unbiased estimate still gives the exact posterior, since a walker keeps
its estimate until it moves.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy import special

from epimigrate.analysis.fitting.sampling.priors import Prior
from epimigrate.analysis.fitting.sampling.proposals import Chart, Mixture
from epimigrate.analysis.fitting.sampling.unbending import Unbending
from epimigrate.scenarios.array_types import Floats

CHAINS = 4  # the walkers are compared in this many sets
MOST_RHAT = 1.01
_LEAST_ROUND = _STEPS_AHEAD = 8
_LEAST_KEPT = _ANNEALING_ROUND = 16  # steps: fewer say nothing of how slowly a walker moves
_MOST_LEARNT = 4000  # draws, for each fitting of the mixture
_TOO_FEW, _PLENTY = 0.15, 0.3  # of jumps accepted
_LOW_POWER, _LEAST_POWER, _COOLING = 0.01, 1e-6, 1.8
_LOST = 10.0  # in log likelihood: the walkers cooled onto a lower peak than they left
_PATIENCE = 2  # further rounds at a power whose shape is not yet learnt
Judge = Callable[[Floats], tuple[Floats, Floats]]


class Diagnosis(NamedTuple):
    """By parameter. `ess` counts the independent draws that would tell as much about the centre, or the tails."""

    rhat: Floats
    ess: Floats
    tail_ess: Floats

    def passed(self, draws: int) -> Floats:
        return np.asarray((self.rhat < MOST_RHAT) & (self.ess >= draws) & (self.tail_ess >= draws / 2))


class Ensemble:
    def __init__(
        self,
        priors: Sequence[Prior],
        log_likelihood: Callable[[Floats], Floats],
        starts: Floats,
        random: np.random.Generator,
    ) -> None:
        self._priors, self._log_likelihood, self._random = priors, log_likelihood, random
        self.walkers, self._jumping = len(starts), 0.6
        self._values, self._heights = starts[None], log_likelihood(starts)[None]  # [step, walker, …]
        self._discarded, self._power, self._acceptance = 0, 1.0, 1.0
        self._curved = self._annealed = False

    @property
    def present(self) -> Floats:
        return np.asarray(self._values[-1])

    def kept(self) -> tuple[Floats, Floats]:
        """Give [step, walker, parameter] and the log likelihoods, without the first third."""
        first = max(len(self._values) // 3, self._discarded)
        return self._values[first:], self._heights[first:]

    def start_again(self) -> None:
        """Go on from here with a likelihood whose noise has changed."""
        self._discarded = len(self._values) - 1
        self._heights[-1] = self._log_likelihood(self.present)

    def anneal_if_needed(self, affordable: Callable[[], bool]) -> None:
        """Anneal, once at most, if the latest round found a curved ridge or few of its jumps succeeded.

        Walkers creep along a thin ridge, and could seem settled on a part of it. A low power of the likelihood thickens
        and lengthens it until they cover it all, and they then follow it as it narrows.
        """
        if self._annealed:
            return
        self._learn_shape(affordable)
        if not ((self._curved or self._acceptance < _TOO_FEW) and affordable()):
            return
        self._annealed, before = True, (self._values, self._heights)
        while self._power > (_LEAST_POWER if self._acceptance < _PLENTY else _LOW_POWER) and affordable():
            self._at_power(self._power / 5)
        while self._power < 1:
            self._learn_shape(affordable)
            self._at_power(min(self._power * _COOLING, 1.0) if affordable() else 1.0)
        if np.median(self._heights[-1]) < np.median(before[1][-1]) - _LOST:
            self._values, self._heights = before
            self._discarded = len(self._values) - 1

    def _learn_shape(self, affordable: Callable[[], bool]) -> None:
        for _ in range(_PATIENCE):
            if self._acceptance < _TOO_FEW and affordable():
                self._at_power(self._power)

    def _at_power(self, power: float) -> None:
        """Keep only the latest round, whose draws are the nearest to this power's."""
        self._values, self._heights = self._values[-_ANNEALING_ROUND:], self._heights[-_ANNEALING_ROUND:]
        if power > self._power:
            chances = special.softmax((power - self._power) * self._heights[-1])
            marks = (self._random.random() + np.arange(self.walkers)) / self.walkers
            parents = np.searchsorted(chances.cumsum(), marks).clip(max=self.walkers - 1)
            self._values[-1], self._heights[-1] = self._values[-1, parents], self._heights[-1, parents]
        self._power = power
        self.advance(_ANNEALING_ROUND)
        self._discarded = len(self._values) - 1

    def next_round(self) -> int:
        """Give the steps to take before learning again."""
        return max(_LEAST_ROUND, len(self._values) // 4)

    def advance(self, steps: int) -> None:
        recent = self._values[len(self._values) // 2 :]
        recent = recent[:: -max(recent[..., 0].size // _MOST_LEARNT, 1)]
        learnt = recent.reshape(-1, len(self._priors))
        chart = Chart.straightest(self._priors, learnt)
        seen, unseen = chart.coordinates(learnt), np.arange(len(learnt)) % 4 == 0  # whole walkers are held back
        unbending = Unbending(seen[~unseen], seen[unseen])
        seen, self._curved = unbending.straight(seen), unbending.has_bends
        mixture = Mixture(seen[~unseen], seen[unseen], self._random)
        jumps = self._random.permutation(steps) < round(self._jumping * steps)
        log_posterior = functools.partial(self._log_posterior, chart, unbending)
        upcoming = self._jumps(mixture, log_posterior, int(jumps.sum()))
        walk = emcee.moves.DEMove(sigma=0.5, gamma0=1.7 / np.sqrt(2 * len(self._priors))), log_posterior
        at, random = chart.coordinates(self.present), np.random.RandomState(self._random.integers(2**32))
        height = chart.log_prior(at, self.present) + self._power * self._heights[-1]
        state = emcee.State(
            unbending.straight(at), log_prob=height, blobs=np.column_stack([self._heights[-1], self.present])
        )
        drawn, accepted = np.empty((steps, *state.blobs.shape)), np.empty(steps)
        for step in range(steps):
            move, judge = next(upcoming) if jumps[step] else walk
            with np.errstate(invalid="ignore"):  # a walker that starts where the data are impossible
                state, moved = move.propose(emcee.model.Model(None, judge, map, random), state)
            drawn[step], accepted[step] = state.blobs, moved.mean()
        self._values = np.concatenate([self._values, drawn[..., 1:]])
        self._heights = np.concatenate([self._heights, drawn[..., 0]])
        if jumps.any():
            self._acceptance = float(accepted[jumps].mean())
            self._jumping = min(max(4 * self._acceptance, 0.4), 0.9)

    def _log_posterior(self, chart: Chart, unbending: Unbending, straight: Floats) -> tuple[Floats, Floats]:
        """emcee keeps the second result with each walker."""
        values = chart.values(coordinates := unbending.bent(straight))
        prior, heights = chart.log_prior(coordinates, values), np.zeros(len(values))
        if (possible := np.isfinite(prior)).any():
            heights[possible] = self._log_likelihood(values[possible])
        return prior + self._power * heights, np.column_stack([heights, values])

    def _jumps(self, mixture: Mixture, log_posterior: Judge, count: int) -> Iterator[tuple[Any, Judge]]:
        """A jump's target owes nothing to where its walker is, so several steps' targets can share one batch."""

        def to(targets: Floats, *judged: Floats) -> tuple[Any, Judge]:
            there = mixture.log_density(targets)
            move = emcee.moves.MHMove(lambda present, _: (targets, mixture.log_density(present) - there))
            return move, lambda _: (judged[0], judged[1])

        for done in range(0, count, _STEPS_AHEAD):
            steps = min(count - done, _STEPS_AHEAD)
            targets = mixture.draw(steps * self.walkers, self._random)
            yield from map(to, *(np.split(part, steps) for part in (targets, *log_posterior(targets))))

    def diagnose(self) -> Diagnosis:
        """R-hat compares the sets of walkers, early and late. ESS takes each walker alone, and so sees a stuck one."""
        values, heights = self.kept()
        steps, _, size = values.shape
        if steps < _LEAST_KEPT or not np.isfinite(heights).all():
            return Diagnosis(np.full(size, np.inf), np.zeros(size), np.zeros(size))
        by_walker, by_set = values.transpose(2, 1, 0), in_chains(values).transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            rhat, bulk = array_stats.rhat(by_set), array_stats.ess(by_walker)
            tail = array_stats.ess(by_walker, method="tail", prob=(0.05, 0.95))
        return Diagnosis(np.nan_to_num(rhat, nan=np.inf, posinf=np.inf), np.nan_to_num(bulk), np.nan_to_num(tail))


def in_chains(draws: Floats) -> Floats:
    """Turn [step, walker, …] into [chain, draw, …], with each chain's draws in order of time."""
    steps, walkers, *rest = draws.shape
    return draws.reshape(steps, CHAINS, walkers // CHAINS, *rest).swapaxes(0, 1).reshape(CHAINS, -1, *rest)
