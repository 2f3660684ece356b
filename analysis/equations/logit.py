"""Rule `logit`: P(i → j) ∝ m̄_ij · exp(v_j / dispersion), where m̄_ii is the natural chance of staying.

Where more than `max_rate` would leave, that many do, and they divide in the same proportions.
"""

import numpy as np
from scipy.special import expit

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.one_tick import OneTick, Response
from epimigrate.analysis.equations.sird import Given
from epimigrate.scenarios.arrays import Floats

_LOG_OF_ZERO = -1e300


class Logit(OneTick):
    def respond(self, given: Given, state: int, gains: Floats) -> Response:
        routes, origin = self.scenario.routes, self.scenario.routes.origin
        natural, dispersion = given["natural_rate"][:, state], given["dispersion"][:, state]
        appeal = np.where(natural > 0.0, gains / dispersion[..., origin], _LOG_OF_ZERO)
        best = np.zeros((*appeal.shape[:-1], dispersion.shape[-1]))
        served, starts = np.unique(origin, return_index=True)
        best[..., served] = np.maximum.reduceat(appeal, starts, axis=-1)
        weights = natural * np.exp(appeal - best[..., origin])
        total, staying = routes.sum_by_origin(weights), 1.0 - routes.sum_by_origin(natural)
        odds = best + np.log(np.maximum(total, 1e-300) / np.maximum(staying, 1e-12))
        free = np.where(staying > 1e-12, expit(odds), 1.0)
        leaving = np.minimum(free, given["max_rate"][:, state]) if self.scenario.bounded else free
        rates = weights * ratio(leaving, total)[..., origin]
        sharing = dispersion * np.where(leaving < free, ratio(1.0, leaving), 1.0)
        return Response(rates, rates / dispersion[..., origin], sharing)


RULE = Logit
