"""Rule `laissez-faire`: η_ij = max(0, η̄_ij + (v_j − v_i − λ_i) / (2 k_ij)).

λ_i ≥ 0 is the smallest price that keeps the origin within `max_rate`. Paper equations have neither bound.
"""

import numpy as np

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.one_tick import OneTick, Response
from epimigrate.analysis.equations.sird import Given
from epimigrate.scenarios.arrays import Floats


class LaissezFaire(OneTick):
    def ease(self, given: Given, state: int) -> Floats:
        """Give 1 / (2 k), or 0 on a closed route."""
        natural = given["natural_rate"][:, state]
        proportional = self.scenario.spec.migration.fee_scaling == "proportional"
        return np.asarray((natural if proportional else natural > 0.0) / (2.0 * given["fee"][:, state]))

    def respond(self, given: Given, state: int, gains: Floats) -> Response:
        routes, limit, ease = self.scenario.routes, given["max_rate"][:, state], self.ease(given, state)
        wanted = given["natural_rate"][:, state] + ease * gains
        if not self.scenario.bounded:
            return Response(wanted, np.broadcast_to(ease, wanted.shape), np.zeros_like(limit))
        used = wanted > 0.0
        while True:  # each round's price is too low or right, so a route that it closes stays closed
            total_ease = routes.sum_by_origin(ease * used)
            price = np.maximum(ratio(routes.sum_by_origin(wanted * used) - limit, total_ease), 0.0)
            rates = (wanted - ease * price[..., routes.origin]) * used
            if not (rates < 0.0).any():
                break
            used &= rates >= 0.0
        # A tiny fee cancels digits above, and the rates must still add up to the limit.
        correction = np.where(price > 0.0, ratio(limit, routes.sum_by_origin(rates)), 1.0)
        return Response(rates * correction[..., routes.origin], ease * used, ratio(price > 0.0, total_ease))


RULE = LaissezFaire
