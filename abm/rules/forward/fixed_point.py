"""Solve x = F(x) for a long vector x.

Anderson's acceleration needs about a dozen evaluations when choices are smooth. When they are sharp it can
wander, and the fallback follows dx/dτ = F(x) − x until it rests (pseudo-transient continuation). Raising the
sharpness by stages would not do: people who herd make that curve of equilibria fold back on itself.
"""

import math
from collections.abc import Callable

import numpy as np

from epimigrate.kernels.runtime.jit import Floats

Map = Callable[[Floats], Floats]

_MEMORY = 16
_PATIENCE = 16  # Anderson's steps without halving the residual
_MOST_EVALUATIONS = 10_000
_KRYLOV_SIZE = 100
_MOST_SURPRISE = 0.5  # a step's departure from the linear model, as a share of the residual


def fixed_point(
    function: Map, guess: Floats, tolerance: float, noise: float = 0.0, *, quick: bool = False
) -> Floats | None:
    """Give an x with |F(x) − x| within the tolerance everywhere, which was F's last argument; or else None.

    If F has errors of its own, a residual within `noise` will do once it stops falling. `quick` leaves
    out the fallback.
    """

    def flat(x: Floats) -> Floats:
        return function(x.reshape(guess.shape)).ravel()

    with np.errstate(all="ignore"):  # a wild trial shows in its residual
        found = _anderson(flat, guess.ravel(), tolerance, noise)
        if found is None and not quick:
            found = _settle(flat, guess.ravel(), max(tolerance, noise))
    return None if found is None else found.reshape(guess.shape)


def _size(residual: Floats) -> float:
    return float(max(residual.max(), -residual.min()))


def _anderson(function: Map, x: Floats, tolerance: float, noise: float) -> Floats | None:
    residual_changes, image_changes = np.empty((2, _MEMORY, len(x)))
    products, image = np.zeros((_MEMORY, _MEMORY)), function(x)
    residual, best, waited, step = image - x, math.inf, 0, 0
    x_next = image
    while not (size := _size(residual)) <= tolerance:
        best, waited = (size, 0) if size < best / 2 else (best, waited + 1)
        if waited > 1 and size <= noise:
            break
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


def _settle(function: Map, x: Floats, tolerance: float) -> Floats | None:
    """Take implicit Euler steps, each as long as the linear model stays true. The longest are Newton's."""
    evaluations = 0

    def residual_at(point: Floats) -> Floats:
        nonlocal evaluations
        evaluations += 1
        return function(point) - point

    residual = residual_at(x)
    span = 1.0 / max(_size(residual), 1.0)
    while not _size(residual) <= tolerance:
        if evaluations > _MOST_EVALUATIONS or not span > 1e-14:
            return None
        step = _implicit_step(residual_at, x, residual, span)
        trial, length = residual_at(x + step), np.linalg.norm(residual)
        surprise = float(np.linalg.norm(trial - step / span) / length)
        if surprise < _MOST_SURPRISE or np.linalg.norm(trial) < 0.7 * length:
            x, residual = x + step, trial
            span *= min(max(math.sqrt(0.6 * _MOST_SURPRISE / (surprise + 1e-9)), 0.7), 3.0)
        else:
            span = min(span, 1e3) / 3
    return x


def _implicit_step(residual_at: Map, x: Floats, residual: Floats, span: float) -> Floats:
    """Solve (1 / span − ∂residual) step = residual roughly, with derivatives by differences."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def slope(direction: Floats) -> Floats:
        nudge = 1e-6 / max(_size(direction), 1e-300)
        return np.nan_to_num((residual - residual_at(x + nudge * direction)) / nudge) + direction / span

    operator = LinearOperator(shape=(len(x), len(x)), matvec=slope, dtype=np.float64)
    return np.asarray(gmres(operator, residual, rtol=0.05, restart=_KRYLOV_SIZE, maxiter=1)[0], float)
