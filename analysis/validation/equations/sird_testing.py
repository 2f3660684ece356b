"""Disease `sird` with testing. The states S, I and R are those who know their state, and S?, I? and R? the untested.

doses, vaccination       S, S? → R
infection, imports       S, S? → I?      with contact · I' + I?' spreading it
recovery                 I → R, I? → R?  with `self_healing`, if given, in place of `recovery` for I?
death                    I, I? → D       with I' + I?' in need of beds
and last, testing        S? → S, I? → I, R? → R with chance `testing`, and S → S? otherwise
"""

from collections.abc import Iterator

import numpy as np

from epimigrate.analysis.validation.equations import sird
from epimigrate.analysis.validation.equations.base import (
    DiseaseEquations,
    Draw,
    Present,
    RuleEquations,
    Transition,
    nudged,
    ratio,
)
from epimigrate.analysis.validation.equations.sird import Given, I, R, S
from epimigrate.scenarios.array_types import Floats

UNTESTED_S, UNTESTED_I, UNTESTED_R, D = range(3, 7)

_PROGRESS = (
    Transition("vaccination", S, R),
    Transition("infection", S, UNTESTED_I, "susceptibility"),
    Transition("death", I, D, "frailty"),
    Transition("recovery", I, R),
    Transition("vaccination of the untested", UNTESTED_S, R),
    Transition("infection of the untested", UNTESTED_S, UNTESTED_I, "susceptibility"),
    Transition("death of the untested", UNTESTED_I, D, "frailty"),
    Transition("recovery of the untested", UNTESTED_I, UNTESTED_R),
)
_TESTS = (
    Transition("lapse", S, UNTESTED_S),
    Transition("negative tests", UNTESTED_S, S),
    Transition("positive tests", UNTESTED_I, I),
    Transition("tests of the recovered", UNTESTED_R, R),
)
_POOLED = ("transmission", "contact", "recovery", "self_healing", "death")


class SirdTestingEquations(DiseaseEquations):
    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        yield rule.moves(now)
        yield _quota("doses", R, now.parameters["doses"], now.counts)
        yield Draw(_progress(now.parameters, now), _PROGRESS, False, _directions(now))
        yield _quota("imported cases", UNTESTED_I, now.parameters["imported"], now.counts)
        yield taking_tests(now.parameters)

    def follow(self, rule: RuleEquations, now: Present) -> dict[str, Floats]:
        """The engines record a transition of the untested under the same name as that of the others."""
        totals: dict[str, Floats] = {}
        for name, people in super().follow(rule, now).items():
            joint = name if name.startswith("departures") else name.removesuffix(" of the untested")
            totals[joint] = totals.get(joint, 0.0) + people
        return totals


def taking_tests(given: Given) -> Draw:
    tested = given["testing"]
    change = np.stack([-tested, tested, tested, tested], axis=1)
    return Draw(change + np.eye(4)[0, :, None, None], _TESTS, directions={"testing": change})


def _quota(name: str, target: int, people: Floats, counts: Floats) -> Draw:
    share = np.minimum(ratio(people, (counts[:, S] + counts[:, UNTESTED_S]).sum(axis=1, keepdims=True)), 1.0)
    transitions = (Transition(name, S, target), Transition(f"{name} of the untested", UNTESTED_S, target))
    return Draw(np.stack([share, share], axis=1), transitions, exact=True)


def _progress(given: Given, now: Present) -> Floats:
    infectious, in_need = now.weighted("infectiousness"), now.weighted("bed_need")
    spreading = given["contact"] * infectious[:, I] + infectious[:, UNTESTED_I]
    living = now.counts[:, :D].sum(axis=(1, 2))[:, None]
    caught = (1.0 - given["vaccination"]) * sird.infection({**given, "contact": np.ones(1)}, spreading, living, True)
    crowding = sird.load(given, sird.patients(given, in_need[:, I] + in_need[:, UNTESTED_I]))
    recovery, death = sird.fates(given, crowding, True)
    healing, _ = sird.fates({**given, "recovery": given.get("self_healing", given["recovery"])}, crowding, True)
    shared = given["vaccination"], caught, death
    return np.stack(np.broadcast_arrays(*shared, recovery, *shared, healing), axis=1)


def _directions(now: Present) -> dict[str, Floats]:
    return nudged(lambda given: _progress(given, now), now.parameters, _POOLED)
