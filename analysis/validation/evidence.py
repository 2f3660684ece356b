"""Weigh sums of residuals, with an error rate that holds at any population size.

Let S add up residuals, each agent's within ±b of zero, and V their variances given the state before each draw.
By Bennett's bound, for every λ and however the states came about,

    E = exp(λ S / b − (exp|λ| − 1 − |λ|) V / b²)

has mean at most 1 if the equations hold. So has any average of such values, over λ or over tests, with weights
fixed beforehand. By Markov's inequality it reaches 1 / level with probability at most `level`.
"""

import numpy as np

from epimigrate.scenarios.arrays import Floats

_POWERS = np.arange(-24, 6)
_TILTS = 2.0**_POWERS  # λ is about the relative error that its term is best at finding
_PRIOR = 1.0 / (1.0 + ((_POWERS + 4) / 4) ** 2)  # most of the weight is on errors of 0.4% to 100%
_LOG_WEIGHTS = np.log(_PRIOR / (2.0 * _PRIOR.sum()))
_CHUNK = 4096


def log_evidence(residual: Floats, variance: Floats) -> Floats:
    """Give ln E, averaged over λ of both signs, for b = 1."""
    sizes, variances = np.abs(residual).reshape(-1, 1), np.reshape(variance, (-1, 1))
    evidence = np.empty(len(sizes))
    for start in range(0, len(sizes), _CHUNK):
        some = slice(start, start + _CHUNK)
        tilted = _TILTS * sizes[some]
        terms = _LOG_WEIGHTS + tilted - (np.expm1(_TILTS) - _TILTS) * variances[some]
        top = terms.max(axis=1, keepdims=True)
        both_signs = np.exp(terms - top) * (1.0 + np.exp(-2.0 * tilted))
        evidence[some] = top[:, 0] + np.log(both_signs.sum(axis=1))
    return evidence.reshape(np.shape(residual))


def p_value(evidence: float) -> float:
    return float(np.exp(-max(evidence, 0.0)))
