"""Any disease's chances of changing state, or its rates in continuous time. The disease comes as arrays.

For someone of group g who is in city i, with X the counts and N the living:

    load_i      = min(max_load, Σ patients_s · bed_need · X_si / beds_i)
    pressure_gj = Σ_h C_gh · (Σ_s by_s · infectiousness_h · X_shj) / N_hj
    exposure    = Σ_j T_ij · chance_j · pressure_gj ^ power              or `chance` itself, if nobody transmits it
    chance      = trait_g · (exposure + crowding · load_i)

C is the contacts between groups; without it everyone is one pool, and C is 1. T_ij is the part of a tick that i's
people spend in j, and the counts in the pressure are then the people present. In the order written, a state's chances
are clipped to [0, 1 − the earlier ones]. If they sum to c, each of k stages is left with chance min(1, k · c).

`disease` is a `DiseaseArrays`, from scenarios/arrays/disease.py, and `row` is the replication.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.runtime.jit import Array, Flags, Floats, kernel, leaf

VAST_LOAD = 1e100  # stands for an infinite load, which must not meet a coefficient of zero


class Room(NamedTuple):
    """One replication's working."""

    among: Floats  # [pool, city]: N
    inputs: Floats  # [arrow, group, city]: each infection's exposure, and after the last arrow the load
    clipped: Array  # [arrow, group, city]: −1 below, and 1 above
    used: Floats  # [state, city]: the chances so far
    line: Floats  # [city]


@kernel
def new_room(disease: Any, states: int) -> Room:
    _, arrows, groups, cities = disease.chance.shape
    among, inputs = np.empty((disease.contacts.shape[2], cities)), np.empty((arrows + 1, groups, cities))
    return Room(
        among, inputs, np.empty((arrows, groups, cities), np.int8), np.empty((states, cities)), np.empty(cities)
    )


@leaf
def own(values: Array, row: int) -> int:
    """Give a replication's place in an array that may have one row for all."""
    return min(row, len(values) - 1)


@leaf
def clear(values: Floats) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            values[row, column] = 0.0


@leaf
def copy_into(values: Floats, into: Floats) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            into[row, column] = values[row, column]


@leaf
def _commute(disease: Any, time: Floats, people: Floats, present: Floats) -> None:
    for city in range(len(people)):
        present[city] = people[city]
    for city in range(len(people)):
        for route in range(disease.first[city], disease.first[city + 1]):
            away = people[city] * time[route]
            present[city] -= away
            present[disease.workplace[route]] += away


@leaf
def count_living(disease: Any, row: int, counts: Floats, room: Room) -> None:
    """Fill `among` from counts by [state, group, city]."""
    among, time = room.among, disease.time[own(disease.time, row)]
    clear(among)
    for state in range(len(time)):
        for group in range(counts.shape[1]):
            present, pool = counts[state, group], disease.pool[group]
            if len(disease.workplace):
                _commute(disease, time[state, group], present, room.line)
                present = room.line
            for city in range(len(present)):
                among[pool, city] += present[city]
    for city in range(0 if disease.per_head else among.shape[1]):  # mass action divides by a pool's share of the city
        everyone = 0.0
        for pool in range(len(among)):
            everyone += among[pool, city]
        for pool in range(len(among)):
            among[pool, city] = among[pool, city] / everyone if everyone != 0.0 else 1.0


@leaf
def add_term(disease: Any, row: int, term: int, people: Floats, totals: Floats, line: Floats) -> None:
    """Add one state's people to `totals`: those who transmit, by [force and pool, city], and then the patients."""
    force, state = disease.terms[term, 0], disease.terms[term, 1]
    weights, time = disease.weights[own(disease.weights, row), term], disease.time[own(disease.time, row)]
    for group in range(len(people)):
        present, total = people[group], len(totals) - 1
        if force < disease.forces:
            total = force * disease.contacts.shape[2] + disease.pool[group]
            if len(disease.workplace) and state < len(time):
                _commute(disease, time[state, group], present, line)
                present = line
        for city in range(len(present)):
            totals[total, city] += weights[group, city] * present[city]


@leaf
def fill_pressures(disease: Any, row: int, totals: Floats, room: Room, inputs: Floats) -> None:
    contacts, among, shares = disease.contacts[own(disease.contacts, row)], room.among, room.line
    for arrow in range(len(disease.arrows)):
        if disease.arrows[arrow].force < 0:
            continue
        clear(inputs[arrow])
        for pool in range(len(among)):
            spreading = totals[disease.arrows[arrow].force * len(among) + pool]
            for city in range(len(shares)):
                shares[city] = spreading[city] / among[pool, city] if among[pool, city] != 0.0 else 0.0
            for group in range(len(contacts)):
                for city in range(len(shares)):
                    inputs[arrow, group, city] += contacts[group, pool, city] * shares[city]


@leaf
def expose(disease: Any, row: int, inputs: Floats, line: Floats, with_powers: bool) -> None:
    """Turn each infection's pressure into its exposure."""
    chance, powers = disease.chance[own(disease.chance, row)], disease.power[own(disease.power, row)]
    time = disease.time[own(disease.time, row)]
    for arrow in range(len(chance)):
        for group in range(inputs.shape[1] if disease.arrows[arrow].force >= 0 else 0):
            exposure = inputs[arrow, group]
            for city in range(len(line)):
                pressure, power = exposure[city], powers[arrow, group, city]
                if with_powers and power != 1.0:
                    pressure = pressure**power if pressure > 0.0 else 0.0
                exposure[city] = line[city] = chance[arrow, group, city] * pressure
            for city in range(len(line) if len(disease.workplace) else 0):
                for route in range(disease.first[city], disease.first[city + 1]):
                    away = time[disease.arrows[arrow].source, group, route]
                    exposure[city] += away * (line[disease.workplace[route]] - line[city])


@leaf
def fill_inputs(disease: Any, row: int, totals: Floats, room: Room, expected: bool) -> None:
    """With no beds, one patient takes the load to its limit. So it is `expected` there by all who might be one."""
    fill_pressures(disease, row, totals, room, room.inputs)
    expose(disease, row, room.inputs, room.line, True)
    hospitals, weights = disease.hospitals[own(disease.hospitals, row)], disease.weights[own(disease.weights, row)]
    patients, load = totals[len(totals) - 1], room.inputs[len(disease.arrows)]
    for group in range(len(load)):
        for city in range(len(patients)):
            beds, limit = hospitals[0, city], min(hospitals[1, city], VAST_LOAD)
            if beds == 0.0:
                full = patients[city] != 0.0
                for term in range(len(weights) if expected else 0):
                    full |= disease.terms[term, 0] == disease.forces and weights[term, group, city] > 0.0
                load[group, city] = limit if full else 0.0
            else:
                load[group, city] = min(limit, patients[city] / beds)


@leaf
def fill_chances(disease: Any, row: int, room: Room, chances: Floats) -> None:
    """Fill `chances`, by [arrow, group, city], from the room's inputs."""
    _, inputs, clipped, used, _ = room
    given, crowding = disease.chance[own(disease.chance, row)], disease.crowding[own(disease.crowding, row)]
    trait, top = disease.trait[own(disease.trait, row)], math.inf if disease.continuous else 1.0
    for group in range(chances.shape[1]):
        clear(used)
        load = inputs[len(chances), group]
        for arrow in range(len(chances)):
            way = disease.arrows[arrow]
            infects, of_rest, taken = way.force >= 0, way.of_rest > 0, used[way.source]
            base = inputs[arrow, group] if infects else given[arrow, group]
            for city in range(len(load)):
                raw = trait[arrow, group, city] * (base[city] + crowding[arrow, group, city] * load[city])
                # A solver may try a negative number of cases. The chance goes on in a straight line there.
                low = trait[arrow, group, city] * min(base[city], 0.0) if infects else 0.0
                high = top if of_rest else top - min(taken[city], 1.0)
                clipped[arrow, group, city] = (raw > high + 1e-15) - (raw < low)
                bounded = disease.bounded | ((load[city] >= VAST_LOAD) & (not infects))
                chance = min(max(raw, low), high) if bounded else raw
                chances[arrow, group, city] = (1.0 - taken[city]) * chance if of_rest else chance
                taken[city] += chances[arrow, group, city]
        for arrow in range(len(chances)):
            stages, taken = disease.arrows[arrow].stages, used[disease.arrows[arrow].source]
            for city in range(len(load) if stages > 1 else 0):
                hurried = stages * taken[city] > top + 1e-12
                chances[arrow, group, city] *= 1.0 / taken[city] if hurried else stages
                clipped[arrow, group, city] = 1 if hurried else clipped[arrow, group, city]


@leaf
def _mark_bounds(disease: Any, row: int, counts: Floats, room: Room, active: Flags) -> None:
    """Mark the bounds that someone meets, as [bound, city]. The last is `max_load`, if there are hospitals."""
    limits = disease.hospitals[own(disease.hospitals, row), 1]
    for group in range(counts.shape[1]):
        for arrow in range(len(disease.arrows)):
            way = disease.arrows[arrow]
            for city in range(len(limits)):
                if room.clipped[arrow, group, city] and (way.force >= 0 or counts[way.source, group, city] > 0.0):
                    bound = way.ceiling if room.clipped[arrow, group, city] > 0 else way.floor
                    if bound >= 0:
                        active[bound, city] = True
        for term in range(len(disease.terms)):
            for city in range(len(limits) if disease.terms[term, 0] == disease.forces else 0):
                full = limits[city] <= room.inputs[len(disease.arrows), group, city]
                active[len(active) - 1, city] |= full & (counts[disease.terms[term, 1], group, city] > 0.0)


@kernel
def all_chances(
    disease: Any, counts: Floats, spreading: Floats, needing_beds: Floats, living: Floats, bounds: int
) -> tuple[Floats, Flags]:
    """Give the chances by [replication, arrow, group, city], and the active bounds by [replication, bound, city].

    The four arrays of people are [replication, state, group, city]: as they are, weighted by their own infectiousness,
    weighted by their own need of a bed, and as they count in N.
    """
    rows, states, groups, cities = counts.shape
    chances, active = np.empty((rows, len(disease.arrows), groups, cities)), np.zeros((rows, bounds, cities), np.bool_)
    room = new_room(disease, states)
    totals = np.empty((disease.forces * len(room.among) + 1, cities))
    for row in range(rows):
        count_living(disease, row, living[row], room)
        clear(totals)
        for term in range(len(disease.terms)):
            people = spreading if disease.terms[term, 0] < disease.forces else needing_beds
            add_term(disease, row, term, people[row, disease.terms[term, 1]], totals, room.line)
        fill_inputs(disease, row, totals, room, False)
        fill_chances(disease, row, room, chances[row])
        if bounds:
            _mark_bounds(disease, row, counts[row], room, active[row])
    return chances, active
