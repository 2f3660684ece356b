"""Disease `sird`. In each city after moving, with sums over groups:

    load = min(max_load, Σ hospital_share · bed_need · I' / beds)
    p    = susceptibility · transmission · (Σ contact · infectiousness · I' / N') ^ elasticity
    r    = frailty · (death + death_crowding · load)
    q    = recovery − recovery_crowding · load

Bounded equations clip p and r to [0, 1] and q to [0, 1 − r]. Paper equations clip nothing, and take N' to be
the living at the tick's start. Doses come before these transitions, and imported cases after them.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Present,
    RuleEquations,
    Transition,
    nudged,
    quota,
    ratio,
)
from epimigrate.scenarios.array_types import Floats

Given = Mapping[str, Floats]

S, I, R, D = range(4)  # noqa: E741
TRANSITIONS = (
    Transition("vaccination", S, R),
    Transition("infection", S, I, "susceptibility"),
    Transition("death", I, D, "frailty"),
    Transition("recovery", I, R),
)
_POOLED = ("transmission", "elasticity", "recovery", "death", "recovery_crowding", "death_crowding", "beds", "max_load")
_ENDLESS = 1e100  # stands for an infinite load, which a coefficient of zero must cancel


def living(counts: Floats) -> Floats:
    """Give [replication, 1, city]."""
    return np.asarray(counts[:, :D].sum(axis=(1, 2))[:, None])


def patients(given: Given, infected: Floats) -> Floats:
    """Give [replication, 1, city]."""
    return np.asarray((given["hospital_share"] * given["bed_need"] * infected).sum(axis=1, keepdims=True))


def infection(given: Given, infected: Floats, people: Floats, bounded: bool) -> Floats:
    """Give p as [replication, group, city]."""
    exposure = ratio((given["contact"] * given["infectiousness"] * infected).sum(axis=1, keepdims=True), people)
    matches = np.where(given["elasticity"] == 1.0, exposure, np.maximum(exposure, 0.0) ** given["elasticity"])
    chance = given["susceptibility"] * given["transmission"] * matches
    return np.clip(chance, 0.0, 1.0) if bounded else chance


def load(given: Given, in_need: Floats) -> Floats:
    beds = given.get("beds", np.inf)
    would_need_one = (in_need > 0) | (given["hospital_share"] * given["bed_need"] > 0)
    crowding = np.where((beds == 0) & would_need_one, _ENDLESS, ratio(in_need, beds))
    return np.asarray(np.minimum(crowding, given["max_load"]))


def fates(given: Given, crowding: Floats, bounded: bool) -> tuple[Floats, Floats]:
    """Give q and r at a load. An infinite one has a meaning only when they are clipped."""
    clipped = bounded | (crowding >= _ENDLESS)
    death = given["frailty"] * (given["death"] + given["death_crowding"] * crowding)
    death = np.where(clipped, np.clip(death, 0.0, 1.0), death)
    recovery = given["recovery"] - given["recovery_crowding"] * crowding
    return np.where(clipped, np.clip(recovery, 0.0, 1.0 - death), recovery), death


class SirdEquations(DiseaseEquations):
    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        start = now.counts
        yield rule.moves(now)
        yield quota(self.scenario, (Transition("doses", S, R),), now.parameters["doses"], now)
        yield self.progress(now, living(now.counts if self.scenario.bounded else start))
        yield quota(self.scenario, (Transition("imported cases", S, I),), now.parameters["imported"], now)

    def progress(self, now: Present, people: Floats) -> Draw:
        bounded = self.scenario.bounded
        spreading, needing_beds = now.weighted("infectiousness")[:, I], now.weighted("bed_need")[:, I]

        def chances(given: Given) -> Floats:
            caught = (1.0 - given["vaccination"]) * infection(given, spreading, people, bounded)
            recovery, death = fates(given, load(given, patients(given, needing_beds)), bounded)
            return np.stack(np.broadcast_arrays(given["vaccination"], caught, death, recovery), axis=1)

        return Draw(chances(now.parameters), TRANSITIONS, directions=nudged(chances, now.parameters, _POOLED))
