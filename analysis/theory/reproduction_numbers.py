"""Three numbers that get called R₀, from the epidemic made linear where everyone is susceptible.

Let x hold the infected by group and city, M move them, N give the new cases they cause, and K keep those who
stay ill. A tick of `sird` is x → (N + K) M x, so

    next generation   ρ(N M (1 − K M)⁻¹)      the cases that a typical case causes in all
    growth factor     ρ((N + K) M)            the infected after a tick, for each one before it
    trade paper       ρ((F − 1) V⁻¹)          with F = (1 + N) M and V = (1 − K) M

where ρ is the spectral radius. The paper's F − 1 counts a case who leaves a city as a negative birth there, so
its radius can come from a negative eigenvalue, and then says nothing of growth.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from epimigrate.analysis.theory.linear_epidemic import linearise
from epimigrate.errors import SolverError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.loading import Source, load

_MOST_DENSE = 600
_ENDLESS = 1e12  # a radius past this comes from a matrix that is singular but for rounding


@dataclass(frozen=True)
class ReproductionNumbers:
    """An outbreak grows if `next_generation` is above 1, and then `growth_factor` is above 1 too.

    `trade_paper` is None unless the disease is `sird` without testing.
    """

    next_generation: float
    growth_factor: float
    trade_paper: float | None

    def __str__(self) -> str:
        paper = "does not apply" if self.trade_paper is None else f"{self.trade_paper:.4g}"
        lines = [
            f"Next-generation R0          {self.next_generation:.4g}",
            f"Growth factor per tick      {self.growth_factor:.4g}",
            f"The trade paper's formula   {paper}",
            f"\nA small outbreak {'grows' if self.next_generation > 1 else 'does not grow'}.",
        ]
        if self.trade_paper is not None and (self.trade_paper > 1) != (self.next_generation > 1):
            lines.append("The paper's formula says otherwise, and does not measure growth here.")
        return "\n".join(lines)


def reproduction_numbers(scenario: Source) -> ReproductionNumbers:
    """Give R₀ in three senses, with everyone susceptible, under the interventions that hold at every tick.

    scenario: as for `load`.

    Returns `next_generation`, `growth_factor` and `trade_paper`. Raises InputError where R₀ does not exist.

    >>> disease = {"kind": "sird", "transmission": 0.3, "recovery": 0.1}
    >>> town = {"ticks": 1, "disease": disease, "cities": [{"name": "a", "population": 100}]}
    >>> round(em.reproduction_numbers(town).next_generation, 6)
    3.0
    """
    scenario = load(scenario)
    new, kept, moves = linearise(scenario)
    one = sparse.identity(new.shape[0], format="csr")
    if scenario.spec.disease.continuous:  # the matrices then hold rates
        growth = _eigenvalues(new + kept, "LR").real.max()
        return ReproductionNumbers(_radius(new, -kept), math.exp(growth) if growth < 700 else math.inf, None)
    paper = None if moves is None else _radius(moves + new - one, moves - kept)
    return ReproductionNumbers(_radius(new, one - kept), float(np.abs(_eigenvalues(new + kept, "LM")).max()), paper)


def _radius(top: Any, bottom: Any) -> float:
    """Give ρ(top · bottom⁻¹)."""
    if not top.count_nonzero():
        return 0.0
    try:
        factors = splu(sparse.csc_array(bottom))
    except RuntimeError:
        return math.inf

    def apply(vectors: Floats) -> Any:
        return top @ factors.solve(vectors)

    operator = LinearOperator(shape=top.shape, matvec=apply, matmat=apply, dtype=np.float64)
    radius = float(np.abs(_eigenvalues(operator, "LM")).max())
    return radius if radius < _ENDLESS else math.inf


def _eigenvalues(matrix: Any, which: Any) -> Any:
    """Give them all if the matrix is small, and otherwise the largest."""
    size = matrix.shape[0]
    if size <= _MOST_DENSE:
        return np.linalg.eigvals(matrix @ np.eye(size))
    try:
        return eigs(matrix, 1, which=which, v0=np.linspace(1, 2, size), ncv=60, tol=1e-10, return_eigenvectors=False)
    except ArpackError:
        raise SolverError("R0 did not converge: many cities have nearly the same one. Try fewer cities.") from None
