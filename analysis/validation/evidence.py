"""Weigh sums of residuals, with an error rate that holds at any population size.

Let S add up residuals, each agent's within ±b of zero, and V their variances given the state before each draw.
By Bennett's bound, for every λ and however the states came about,

    E = exp(λ S / b − (exp|λ| − 1 − |λ|) V / b²)

has mean at most 1 if the equations hold. So has any average of such values, over λ or over tests, with weights
fixed beforehand. By Markov's inequality it reaches 1 / level with probability at most `level`.
"""

import numpy as np

from epimigrate.scenarios.parameters import Floats

_POWERS = np.arange(-24, 6)
_TILTS = 2.0**_POWERS  # λ is about the relative error that its term is best at finding
_PRIOR = 1.0 / (1.0 + ((_POWERS + 4) / 4) ** 2)  # most of the weight is on errors of 0.4% to 100%
_LOG_WEIGHTS = np.log(_PRIOR / (2.0 * _PRIOR.sum()))


def log_evidence(residual: Floats, variance: Floats) -> Floats:
    """Give ln E, averaged over λ of both signs, for b = 1."""
    evidence = np.full(np.shape(residual), -np.inf)
    for tilt, weight in zip(_TILTS, _LOG_WEIGHTS, strict=True):
        both_signs = np.logaddexp(tilt * residual, -tilt * residual)
        evidence = np.logaddexp(evidence, weight + both_signs - (np.expm1(tilt) - tilt) * variance)
    return evidence


def p_value(evidence: float) -> float:
    return float(np.exp(-max(evidence, 0.0)))
