"""Solve x = F(x) for a long vector x.

Anderson's acceleration needs about a dozen evaluations when choices are smooth. When they are sharp it can
wander, and Newton–Krylov steps then follow x = x₀ + λ (F(x) − x₀) from λ = 0 to 1.
"""

import math
from collections.abc import Callable

import numpy as np

from epimigrate.kernels.jit import Floats

Map = Callable[[Floats], Floats]

_MEMORY = 16
_PATIENCE = 16  # Anderson's steps without halving the residual
_MOST_EVALUATIONS = 60_000
_KRYLOV_SIZE = 150
_NEWTON_STEPS = 25
_ROUGH = 1e-3  # the residual that is close enough on the way


def fixed_point(function: Map, guess: Floats, tolerance: float) -> Floats | None:
    """Give an x with |F(x) − x| within the tolerance everywhere, which was F's last argument; or else None."""

    def flat(x: Floats) -> Floats:
        return function(x.reshape(guess.shape)).ravel()

    with np.errstate(all="ignore"):  # a wild trial shows in its residual
        found = _anderson(flat, guess.ravel(), tolerance)
        if found is None:
            found = _Continuation(flat, guess.ravel()).follow(tolerance)
    return None if found is None else found.reshape(guess.shape)


def _size(residual: Floats) -> float:
    return float(max(residual.max(), -residual.min()))


def _anderson(function: Map, x: Floats, tolerance: float) -> Floats | None:
    residual_changes, image_changes = np.empty((2, _MEMORY, len(x)))
    products, image = np.zeros((_MEMORY, _MEMORY)), function(x)
    residual, best, waited, step = image - x, math.inf, 0, 0
    x_next = image
    while not (size := _size(residual)) <= tolerance:
        best, waited = (size, 0) if size < best / 2 else (best, waited + 1)
        if waited > _PATIENCE or not size < 1e100:
            return None
        x, slot, used = x_next, step % _MEMORY, min(step + 1, _MEMORY)
        new_image = function(x)
        new_residual = new_image - x
        np.subtract(new_residual, residual, out=residual_changes[slot])
        np.subtract(new_image, image, out=image_changes[slot])
        image, residual, step = new_image, new_residual, step + 1
        products[slot, :used] = products[:used, slot] = residual_changes[:used] @ residual_changes[slot]
        weights = _least_squares(products[:used, :used], residual_changes[:used] @ residual)
        x_next = image - weights @ image_changes[:used]
    return x


def _least_squares(products: Floats, target: Floats) -> Floats:
    if not np.isfinite(products).all():
        return np.zeros(len(target))
    lengths = np.sqrt(np.diag(products)) + 1e-150
    scaled = products / np.outer(lengths, lengths) + 1e-12 * np.eye(len(target))
    return np.asarray(np.linalg.solve(scaled, target / lengths) / lengths)


class _Continuation:
    def __init__(self, function: Map, origin: Floats) -> None:
        self._function, self._origin, self._evaluations = function, origin, 0

    def follow(self, tolerance: float) -> Floats | None:
        x, reached = self._origin, 0.0
        stride = 1.0 / max(_size(self._residual(x, 1.0)), 1.0)
        while self._evaluations < _MOST_EVALUATIONS and stride > 1e-4 * reached + 1e-15:
            weight = min(reached + stride, 1.0)
            found = self._newton(x, weight, tolerance if weight == 1.0 else max(_ROUGH, tolerance))
            if found is None:
                stride = (weight - reached) / 4
            elif weight == 1.0:
                return found
            else:
                x, reached, stride = found, weight, 3 * stride
        return None

    def _residual(self, x: Floats, weight: float) -> Floats:
        self._evaluations += 1
        return np.asarray(weight * self._function(x) + (1.0 - weight) * self._origin - x)

    def _newton(self, x: Floats, weight: float, tolerance: float) -> Floats | None:
        residual = self._residual(x, weight)
        for _ in range(_NEWTON_STEPS):
            if _size(residual) <= tolerance:
                return x
            if not np.isfinite(residual).all() or self._evaluations > _MOST_EVALUATIONS:
                return None
            step = self._direction(x, weight, residual)
            for length in 0.5 ** np.arange(8):
                trial = self._residual(x + length * step, weight)
                if np.linalg.norm(trial) < (1 - 0.1 * length) * np.linalg.norm(residual):
                    break
            else:
                return None
            x, residual = x + length * step, trial
        return None

    def _direction(self, x: Floats, weight: float, residual: Floats) -> Floats:
        from scipy.sparse.linalg import LinearOperator, gmres

        def slope(direction: Floats) -> Floats:
            nudge = 1e-6 / max(_size(direction), 1e-300)
            return np.nan_to_num((residual - self._residual(x + nudge * direction, weight)) / nudge)

        jacobian = LinearOperator(shape=(len(x), len(x)), matvec=slope, dtype=np.float64)
        return np.asarray(gmres(jacobian, residual, rtol=1e-2, restart=_KRYLOV_SIZE, maxiter=2)[0], float)
