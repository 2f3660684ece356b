"""Straighten a curved ridge, which is where precise data put parameters that can partly stand in for each other.

Along the draws' principal axes, widest first, each coordinate loses the part of it that a polynomial in the first few
predicts. Such a map is a shear, so it changes a density only by a constant.
"""

import itertools

import numpy as np

from epimigrate.scenarios.array_types import Floats

_LEADING = 3  # the coordinates along the ridge
_DEGREES = range(2, 8)
_WORTHWHILE = 0.5  # of the variance of unseen draws, left after the polynomial
_BEYOND = 1.3  # how far past the draws a polynomial is trusted


class Unbending:
    """Learns from `points`, and keeps only the polynomials that also hold for `unseen`. With none, it does nothing."""

    def __init__(self, points: Floats, unseen: Floats) -> None:
        self._centre, spread = points.mean(axis=0), points.std(axis=0)
        self._bends: dict[int, tuple[int, Floats]] = {}  # by axis: the degree and the coefficients
        if not spread.all() or points.shape[1] < 2:
            return
        variances, axes = np.linalg.eigh(np.corrcoef(points.T))
        self._turn = (axes / spread[:, None] / np.sqrt(np.maximum(variances, 1e-14)))[:, ::-1]
        seen, unseen = ((each - self._centre) @ self._turn for each in (points, unseen))
        self._reach = np.ones(points.shape[1])
        for axis in range(1, points.shape[1]):
            self._reach[axis - 1] = _BEYOND * abs(seen[:, axis - 1]).max() + 1e-300
            self._learn(seen, unseen, axis)

    def _learn(self, seen: Floats, unseen: Floats, axis: int) -> None:
        """Raise the degree while that helps, and straighten both sets of points."""
        errors, best, distinct = [unseen[:, axis].var()], None, len(np.unique(seen[:, 0]))
        for degree in _DEGREES:
            terms = self._terms(seen, axis, degree)
            if distinct < 4 * terms.shape[1]:
                break
            bend = np.asarray(np.linalg.lstsq(terms, seen[:, axis], rcond=1e-10)[0], float)
            errors.append(((unseen[:, axis] - self._terms(unseen, axis, degree) @ bend) ** 2).mean())
            if errors[-1] < 0.9 * min(errors[:-1]):
                best = degree, bend
            elif degree > 2:
                break
        if best and (self._bends or min(errors) < _WORTHWHILE * errors[0]):
            self._bends[axis] = best
            for points in (seen, unseen):
                points[:, axis] -= self._terms(points, axis, best[0]) @ best[1]

    @property
    def has_bends(self) -> bool:
        return bool(self._bends)

    def straight(self, points: Floats) -> Floats:
        if not self._bends:
            return points
        turned = (points - self._centre) @ self._turn
        for axis, (degree, bend) in self._bends.items():
            turned[:, axis] -= self._terms(turned, axis, degree) @ bend
        return np.asarray(turned)

    def bent(self, straight: Floats) -> Floats:
        if not self._bends:
            return straight
        turned = straight.copy()
        for axis, (degree, bend) in self._bends.items():
            turned[:, axis] += self._terms(straight, axis, degree) @ bend
        return np.asarray(np.linalg.solve(self._turn.T, turned.T).T + self._centre)

    def _terms(self, straight: Floats, axis: int, degree: int) -> Floats:
        """Give products of powers of the leading coordinates, and the other earlier ones as they are."""
        count, earlier = min(axis, _LEADING), straight[:, :axis] / self._reach[:axis]
        factors = np.column_stack([np.ones(len(earlier)), earlier[:, :count].clip(-1, 1)])
        products = list(itertools.combinations_with_replacement(range(count + 1), degree))
        return np.hstack([factors[:, products].prod(axis=2), earlier[:, count:]])
