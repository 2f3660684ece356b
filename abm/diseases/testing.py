"""Disease `sird` with testing: each living state splits into those who know it and the untested.

A test shows the true state. A positive result stands, through to recovery or death, and so does a
vaccination; a negative one is out of date a tick later. Only the known infected are held to `contact`.
"""

import functools

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import Stage, Transitions
from epimigrate.kernels.disease.sird import INFECTED, RECOVERED, SUSCEPTIBLE
from epimigrate.kernels.forward.choice import KNOWN

_AT_RISK = (SUSCEPTIBLE, KNOWN + SUSCEPTIBLE)
_DEAD = 2 * KNOWN

VACCINATIONS = tuple(Arrow("vaccination", state, RECOVERED) for state in _AT_RISK)
INFECTIONS = tuple(Arrow("infection", state, KNOWN + INFECTED) for state in _AT_RISK)
# The four arrows of plain `sird` for those who knew their state, and then the same four for the untested.
PROGRESS = tuple(
    arrow
    for offset, vaccination, infection in zip((0, KNOWN), VACCINATIONS, INFECTIONS, strict=True)
    for arrow in (
        vaccination,
        infection._replace(trait="susceptibility"),
        Arrow("death", offset + INFECTED, _DEAD, "frailty"),
        Arrow("recovery", offset + INFECTED, offset + RECOVERED),
    )
)
_TESTS = (
    Arrow("lapse", SUSCEPTIBLE, KNOWN + SUSCEPTIBLE),
    *(Arrow("test", KNOWN + state, state) for state in range(KNOWN)),
)


def take_tests(_: Situation, now: Situation) -> Transitions:
    tested = now.parameters["testing"]
    return Transitions(_TESTS, np.stack([1.0 - tested, tested, tested, tested], axis=1))


def fixed_number_at_risk(arrows: tuple[Arrow, ...], key: str) -> Stage:
    """Make `fixed_number`'s stage for the susceptible of both kinds together."""
    return functools.partial(_fixed_number_at_risk, arrows, key)


def _fixed_number_at_risk(arrows: tuple[Arrow, ...], key: str, _: Situation, now: Situation) -> Transitions | None:
    if not now.parameters[key].any():
        return None
    eligible = now.counts[:, _AT_RISK].sum(axis=(1, 2))[:, None]
    shares = np.minimum(now.parameters[key], eligible) / np.maximum(eligible, 1e-300)
    return Transitions(arrows, np.stack([shares, shares], axis=1), exact=True)
