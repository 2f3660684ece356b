"""A tick of any disease in expectation, forwards for people and backwards for values.

A tick is a list of draws, and an edge is one way from a state to another in one of them. Its hazard is the chance
that someone who reaches the draw in that state takes it:

    the disease's own draw      as in kernels/disease/chances.py, or in continuous time the exponential of those rates
    a quota                     min(1, its people / all who could take it)
    a test                      a given chance

People are [state, group, city], with the dead last. Values leave the dead out, as theirs is 0.
"""

from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.disease.chances import (
    Room,
    add_term,
    clear,
    copy_into,
    count_living,
    fill_chances,
    fill_inputs,
    new_room,
    own,
)
from epimigrate.kernels.disease.values import exponential_less_one
from epimigrate.kernels.runtime.jit import Floats, Integers, kernel, leaf

PASSAGES, QUOTA, GIVEN = range(3)


class Draws(NamedTuple):
    kind: Integers  # by draw
    first: Integers  # by draw, and one more: its first edge
    source: Integers  # this and the next two are by edge
    target: Integers
    slot: Integers  # its place in `given`
    given: Floats  # [regime, slot, group, city]: a quota's people, or a chance


class Clinic(NamedTuple):
    """Room for working."""

    room: Room
    totals: Floats  # as `add_term` fills them
    rates: Floats  # this and the next are [arrow, group, city]
    spare: Floats
    before: Floats  # [state, group, city]
    squares: Floats  # [2, state, state]
    line: Floats  # [city]


@kernel
def new_clinic(disease: Any, states: int) -> Clinic:
    _, arrows, groups, cities = disease.chance.shape
    room = new_room(disease, states)
    return Clinic(
        room,
        np.empty((disease.forces * len(room.among) + 1, cities)),
        np.empty((arrows, groups, cities)),
        np.empty((arrows, groups, cities)),
        np.empty((states, groups, cities)),
        np.empty((2, states, states)),
        np.empty(cities),
    )


@leaf
def copy_people(people: Floats, into: Floats) -> None:
    for state in range(len(people)):
        copy_into(people[state], into[state])


@leaf
def fill_rates(disease: Any, regime: int, people: Floats, clinic: Clinic) -> None:
    """Fill the clinic's `rates`, which in discrete time are chances."""
    count_living(disease, regime, people, clinic.room)
    clear(clinic.totals)
    for term in range(len(disease.terms)):
        add_term(disease, regime, term, people[disease.terms[term, 1]], clinic.totals, clinic.line)
    fill_inputs(disease, regime, clinic.totals, clinic.room, False)
    fill_chances(disease, regime, clinic.room, clinic.rates)


@leaf
def _foresee_no_beds(disease: Any, regime: int, clinic: Clinic) -> None:
    """Whoever arrived as the only patient of a city with no beds would take its load to the limit."""
    beds, patients = disease.hospitals[own(disease.hospitals, regime), 0], clinic.totals[len(clinic.totals) - 1]
    unserved = False
    for city in range(len(beds)):
        unserved |= beds[city] == 0.0 and patients[city] == 0.0
    if not unserved:
        return
    fill_inputs(disease, regime, clinic.totals, clinic.room, True)
    fill_chances(disease, regime, clinic.room, clinic.spare)
    weights = disease.weights[own(disease.weights, regime)]
    for term in range(len(weights)):
        for arrow in range(len(disease.arrows) if disease.terms[term, 0] == disease.forces else 0):
            for group in range(weights.shape[1] if disease.arrows[arrow].source == disease.terms[term, 1] else 0):
                for city in range(len(beds)):
                    if weights[term, group, city] > 0.0:
                        clinic.rates[arrow, group, city] = clinic.spare[arrow, group, city]


@leaf
def progress(disease: Any, draws: Draws, regime: int, people: Floats, hazards: Floats, clinic: Clinic) -> None:
    """Take the arrivals through the tick's draws, and fill the hazards, by [edge, group, city]."""
    for draw in range(len(draws.kind)):
        first, last = draws.first[draw], draws.first[draw + 1]
        if draws.kind[draw] == PASSAGES:
            fill_rates(disease, regime, people, clinic)
            _foresee_no_beds(disease, regime, clinic)
            if disease.continuous:
                _compound(disease, draws, first, last, clinic, hazards)
            else:
                copy_people(clinic.rates, hazards[first:last])
        elif draws.kind[draw] == QUOTA:
            _share_quota(draws, first, last, draws.given[regime, draws.slot[first]], people, hazards, clinic.line)
        else:
            for edge in range(first, last):
                copy_into(draws.given[regime, draws.slot[edge]], hazards[edge])
        copy_people(people, clinic.before)
        for edge in range(first, last):
            source, target = draws.source[edge], draws.target[edge]
            for group in range(people.shape[1]):
                for city in range(people.shape[2]):
                    flow = hazards[edge, group, city] * clinic.before[source, group, city]
                    people[source, group, city] = max(people[source, group, city] - flow, 0.0)
                    people[target, group, city] += flow


@leaf
def _compound(disease: Any, draws: Draws, first: int, last: int, clinic: Clinic, hazards: Floats) -> None:
    for group in range(hazards.shape[1]):
        for city in range(hazards.shape[2]):
            exponential_less_one(disease, clinic.rates, group, city, clinic.squares[0], clinic.squares[1])
            for edge in range(first, last):
                hazards[edge, group, city] = max(clinic.squares[0, draws.source[edge], draws.target[edge]], 0.0)


@leaf
def _share_quota(
    draws: Draws, first: int, last: int, quota: Floats, people: Floats, hazards: Floats, eligible: Floats
) -> None:
    """Where nobody is left, the next to arrive would be chosen for certain."""
    for city in range(len(eligible)):
        eligible[city] = 0.0
    for edge in range(first, last):
        for group in range(len(quota)):
            for city in range(len(eligible)):
                eligible[city] += people[draws.source[edge], group, city]
    for edge in range(first, last):
        for group in range(len(quota)):
            for city in range(len(eligible)):
                size, among = quota[group, city], eligible[city]
                hazards[edge, group, city] = 0.0 if size == 0.0 else size / among if size < among else 1.0


@leaf
def expect(draws: Draws, hazards: Floats, values: Floats, ahead: Floats, after: Floats) -> None:
    """Fill what arriving in each true state is worth, from the values at the tick's end. `after` is for working."""
    copy_people(values, ahead)
    for draw in range(len(draws.kind) - 1, -1, -1):
        copy_people(ahead, after)
        for edge in range(draws.first[draw], draws.first[draw + 1]):
            source, target = draws.source[edge], draws.target[edge]
            for group in range(values.shape[1]):
                for city in range(values.shape[2]):
                    reached = after[target, group, city] if target < len(values) else 0.0
                    ahead[source, group, city] += hazards[edge, group, city] * (reached - after[source, group, city])
