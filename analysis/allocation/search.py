"""Minimise a function of shares that sum to 1, knowing nothing of it but its values.

Saturated hospitals make it flat in places and give it several minima, and a peak gives it corners.
So the search scans widely, descends from the best few points, and ends by trading between pairs.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from epimigrate.scenarios.array_types import Floats

STAGES = 4  # the scan, and up to three descents
_SCAN_POINTS = 70
_FEW = 6  # with more shares than this, trying every pair costs too much
_FINEST_TRADE = 1e-4
_NOISY_STEP = 0.01  # smaller changes drown in a stochastic run's noise


class Search:
    """`cost` may give infinity where it has no value. `tried` keeps every point, in order.

    `costs` gives the same for the rows of an array, where many cost little more than one. It changes no result.
    """

    def __init__(
        self, cost: Callable[[Floats], float], *, noisy: bool, costs: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._cost, self._noisy, self._costs = cost, noisy, costs
        self.tried: dict[tuple[float, ...], float] = {}
        self._foreseen: dict[tuple[float, ...], float] = {}

    def __call__(self, shares: Floats) -> float:
        point = tuple(_proper(shares).tolist())
        if point not in self.tried:
            self.tried[point] = self._foreseen[point] if point in self._foreseen else self._cost(np.array(point))
        return self.tried[point]

    def _foresee(self, likely: Iterable[Floats]) -> None:
        """Find together the costs that may be asked for next."""
        points = dict.fromkeys(tuple(_proper(shares).tolist()) for shares in likely) if self._costs else {}
        new = [point for point in points if point not in self.tried and point not in self._foreseen]
        if new and self._costs:
            self._foreseen.update(zip(new, self._costs(np.array(new)).tolist(), strict=True))

    @property
    def spread(self) -> float:
        """The range of the values seen, or zero if rounding explains it."""
        values = [value for value in self.tried.values() if math.isfinite(value)] or [0.0]
        return max(values) - min(values) if max(values) - min(values) > 1e-11 * max(map(abs, values)) else 0.0

    def minimise(self, guesses: Sequence[Floats], on_stage: Callable[[int], None]) -> Floats:
        """Give the best shares. The first guess wins if nothing is better."""
        size = len(guesses[0])
        self._foresee(scan := (*guesses, *_lattice(size)))
        for shares in scan:
            self(shares)
        on_stage(1)
        if not self.spread:
            return _proper(guesses[0])
        for start in self._separate_starts(STAGES - 1 if size <= _FEW else 1):
            self._descend(start)
            on_stage(1)
        if size <= _FEW:
            self._trade()
        return self._best()

    def _best(self) -> Floats:
        return np.array(min(self.tried, key=self.tried.__getitem__))

    def _separate_starts(self, most: int) -> list[Floats]:
        starts: list[Floats] = []
        for point in sorted(self.tried, key=self.tried.__getitem__):
            if math.isfinite(self.tried[point]) and all(np.abs(start - point).max() > 0.15 for start in starts):
                starts.append(np.array(point))
        return starts[:most]

    def _descend(self, start: Floats) -> None:
        # A small city's beds matter on a small scale, so each share is measured against its own size.
        scale, base, spread = np.sqrt(start + 0.1 / len(start)), self(start), self.spread
        step = _NOISY_STEP if self._noisy else 1e-5

        def scaled(point: Floats) -> float:
            return min((self(point * scale) - base) / spread, 10.0)

        def slopes(point: Floats) -> Floats:
            point = np.clip(point, 0.0, 1.0 / scale)
            nudged = point + np.diag(np.where(point + step > 1.0 / scale, -step, step))
            self._foresee(nudged * scale)
            here = scaled(point)
            return np.asarray((np.array(list(map(scaled, nudged))) - here) / (np.diag(nudged) - point))

        minimize(
            scaled,
            start / scale,
            jac=slopes,
            method="SLSQP",
            bounds=[(0.0, 1.0 / each) for each in scale],
            constraints=LinearConstraint(scale, 1.0, 1.0),
            options={"ftol": 1e-4 if self._noisy else 1e-8, "maxiter": 10 if self._noisy else 40},
        )

    def _trade(self) -> None:
        """Move a share from one place to another while that helps, in ever smaller steps."""
        best, step = self._best(), 1 / 8
        pairs = list(itertools.permutations(range(len(best)), 2))
        while step >= (_NOISY_STEP if self._noisy else _FINEST_TRADE):
            improved = False
            for done, pair in enumerate(pairs):
                trial = _traded(best, *pair, step)
                if not self._noisy:  # a trade that helps makes the rest useless, which only the mean field can afford
                    self._foresee(_traded(best, *later, step) for later in pairs[done:])
                if self(trial) < self(best) - 1e-7 * self.spread:
                    best, improved = trial, True
            step *= 1.0 if improved else 0.5


def _traded(shares: Floats, giver: int, taker: int, step: float) -> Floats:
    after, amount = shares.copy(), min(step, shares[giver])
    after[giver] -= amount
    after[taker] += amount
    return after


def _proper(shares: Floats) -> Floats:
    """Remove the optimiser's rounding, which would leave a city a billionth of a bed."""
    kept = np.where(shares > 1e-9, shares, 0.0)
    return np.round(kept / kept.sum(), 14) if kept.any() else np.full(len(shares), 1.0 / len(shares))


def _lattice(size: int) -> Iterator[Floats]:
    """Give the finest even grid over the shares that has few enough points, and at least the corners."""
    fitting = [parts for parts in range(1, 21) if math.comb(parts + size - 1, parts) <= _SCAN_POINTS]
    parts = max(fitting, default=1)
    for takers in itertools.combinations_with_replacement(range(size), parts):
        yield np.bincount(takers, minlength=size) / parts
