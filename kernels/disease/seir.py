"""The SEIR disease's rate of infection.

With X the state that transmits, N everyone in the city, and the sum taken over groups:

    force = susceptibility · transmission · Σ infectiousness · X / N      frequency
    force = susceptibility · transmission · Σ infectiousness · X          mass action
"""

import numpy as np

from epimigrate.kernels.runtime.jit import Array, Floats, kernel


@kernel
def seir_rates(coefficients: Floats, infectiousness: Floats, spreading: Array, counts: Array, per_head: bool) -> Floats:
    """Give each arrow's rate, as [replication, arrow, group, city].

    That is its coefficient, times the pressure of infection for the last arrow. `spreading` is X by
    [replication, group, city], and `per_head` divides it by N.
    """
    replications, states, groups, cities = counts.shape
    rates = np.empty((replications, coefficients.shape[1], groups, cities))
    for row in range(replications):
        given, weights = coefficients[row % len(coefficients)], infectiousness[row % len(infectiousness)]
        for city in range(cities):
            pressure = everyone = 0.0
            for group in range(groups):
                pressure += weights[group, city] * spreading[row, group, city]
                for state in range(states):
                    everyone += counts[row, state, group, city]
            if per_head:
                pressure = pressure / everyone if everyone > 0.0 else 0.0
            for group in range(groups):
                for arrow in range(len(given)):
                    rates[row, arrow, group, city] = given[arrow, group, city]
                rates[row, len(given) - 1, group, city] *= pressure
    return rates
