"""The closed forms of disease `sird` in one city, for the papers' own solvers. Runs draw on chances.py.

With I' the infected and N' the living after moving, and sums taken over groups:

    load = min(max_load, Σ hospital_share · bed_need · I' / beds)
    p    = susceptibility · transmission · (Σ contact · infectiousness · I' / N') ^ elasticity
    r    = frailty · (death + death_crowding · load)
    q    = recovery − recovery_crowding · load

Bounded equations clip p and r to [0, 1], and q to [0, 1 − r]. `place` is one group's parameters in
one city, as a record of type PLACE.
"""

import math
from typing import Any

import numpy as np

from epimigrate.kernels.disease.chances import VAST_LOAD
from epimigrate.kernels.runtime.jit import leaf

SUSCEPTIBLE, INFECTED, RECOVERED, DEAD = range(4)

_FIELDS = (
    *("transmission", "contact", "elasticity", "susceptibility", "infectiousness", "vaccination"),
    *("recovery", "death", "recovery_crowding", "death_crowding", "frailty"),
    *("beds", "hospital_share", "bed_need", "max_load"),
    *("health_weight", "infected_utility", "death_utility"),
)
PLACE = np.dtype([(name, np.float64) for name in _FIELDS])


@leaf
def infection_chance(place: Any, pressure: float) -> float:
    """Give p before clipping. `pressure` is the bracket in its equation."""
    if place.elasticity != 1.0:
        pressure = pressure**place.elasticity if pressure > 0.0 else 0.0
    return float(place.susceptibility * place.transmission * pressure)


@leaf
def hospital_load(place: Any, patients: float) -> float:
    """With no beds the load is at its limit: whoever asks would be a patient there."""
    if place.beds == 0.0:
        return float(place.max_load) if patients > 0.0 or place.hospital_share * place.bed_need > 0.0 else 0.0
    return float(min(place.max_load, patients / place.beds))


@leaf
def fate_chances(place: Any, load: float, bounded: bool) -> tuple[float, float]:
    """Give q and r."""
    # An infinite load must not meet a zero coefficient, and has a meaning only when clipped.
    finite_load = min(load, VAST_LOAD)
    recovery = place.recovery - place.recovery_crowding * finite_load
    death = place.frailty * (place.death + place.death_crowding * finite_load)
    if bounded or math.isinf(load):
        death = min(max(death, 0.0), 1.0)
        recovery = min(max(recovery, 0.0), 1.0 - death)
    return recovery, death


@leaf
def susceptible_value(place: Any, pressure: float, bounded: bool) -> float:
    """Give the value of arriving susceptible, less the value of staying well."""
    chance = infection_chance(place, pressure)
    return float(-place.health_weight * (min(chance, 1.0) if bounded else chance) * (1.0 - place.infected_utility))


@leaf
def infected_value(place: Any, patients: float, bounded: bool) -> tuple[float, float]:
    """Give the value of arriving infected, less that of staying ill, and its fall per extra patient."""
    # A solver may try a negative number of patients; the value goes on in a straight line there.
    below_zero = min(patients, 0.0) if bounded else 0.0
    load = hospital_load(place, patients - below_zero)
    recovery, death = fate_chances(place, load, bounded)
    cure_gain = place.health_weight * (1.0 - place.infected_utility)
    death_loss = place.health_weight * (place.infected_utility - place.death_utility)
    fall = 0.0
    if place.beds > 0.0 and load < place.max_load:
        more_deaths = place.frailty * place.death_crowding
        fewer_cures = place.recovery_crowding
        if bounded:
            more_deaths = more_deaths if death < 1.0 else 0.0
            fewer_cures = 0.0 if recovery <= 0.0 else more_deaths if recovery >= 1.0 - death else fewer_cures
        fall = (cure_gain * fewer_cures + death_loss * more_deaths) / place.beds
    return cure_gain * recovery - death_loss * death - fall * below_zero, fall
