"""What people's choices produce from what they expect, under any disease, and the slope of that.

People affect each other only through a few totals in each city: those who transmit, and the patients. Given the totals
z that they expect, they value each city, choose, and arrive, which produces the totals G(z). Each total is held as a
share of its sum over the cities, in one flat vector. One pass costs the routes times the states that both travel and
count in a total, which are the movers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.choice.newton_step import Jacobian, add_response, responsiveness
from epimigrate.kernels.choice.rates import LOGIT, Choice, Menu, arrive, choose
from epimigrate.kernels.choice.shared_logit import choose_by_appeal, fill_appeal
from epimigrate.kernels.disease.chances import (
    Room,
    add_term,
    clear,
    expose,
    fill_chances,
    fill_inputs,
    fill_pressures,
    own,
)
from epimigrate.kernels.disease.values import Foresight, fill_values
from epimigrate.kernels.runtime.jit import Floats, Indices, Integers, kernel, leaf


class Travel(NamedTuple):
    """One replication's people and their routes, by [living state, group, place or route]."""

    form: int
    first: Indices
    target: Indices
    city_of: Integers  # by place
    acts_as: Integers  # by state: whose values it uses
    natural: Floats
    ease: Floats
    max_rate: Floats
    people: Floats
    rates: Floats  # as chosen


class Working(NamedTuple):
    totals: Floats  # [2, total, city]: as expected, and as produced
    fixed: Floats  # [total, city]: from those who stay where they are
    sizes: Floats  # [total]
    chances: Floats  # [arrow, group, city]
    values: Floats  # [state, group, city]
    slopes: Floats  # [mover, group, route], as in Choice
    pools: Floats  # [mover, group, place], as in Choice
    by_place: Floats  # [2, group, place]
    by_city: Floats  # [group, city]


class Crowd(NamedTuple):
    disease: Any
    row: int
    movers: Integers
    travel: Travel
    foresight: Foresight
    room: Room
    working: Working


class Slopes(NamedTuple):
    """G made linear."""

    arrows: Integers  # the inputs that totals move: each infection's exposure, and last the load
    values: Floats  # [input, mover, group, city]; the last is for each patient
    bends: Floats  # [arrow, group, city]: the slope of the power on the pressure
    inputs: Floats  # room for their change


@leaf
def menu_of(travel: Travel, state: int) -> Menu:
    """This and `_choice_slopes` are for leaves alone: any other kernel would release the arrays once too often."""
    natural, ease, max_rate = travel.natural[state], travel.ease[state], travel.max_rate[state]
    return Menu(travel.form, True, travel.first, travel.target, natural, ease, max_rate)


@leaf
def _spread_values(city_of: Integers, by_city: Floats, strength: float, by_place: Floats) -> None:
    for group in range(len(by_place)):
        for place in range(len(city_of)):
            by_place[group, place] = strength * by_city[group, np.uint64(city_of[place])]


@leaf
def respond(crowd: Crowd, state: int, strength: float, mover: int) -> None:
    """Fill in a state's rates, for its values multiplied by `strength`. Their slopes go in that mover's place."""
    travel, working = crowd.travel, crowd.working
    menu, values = menu_of(travel, state), working.values[travel.acts_as[state]]
    choice = Choice(travel.rates[state], working.slopes[mover], working.pools[mover])
    if travel.form == LOGIT and fill_appeal(menu, values, strength, working.by_city):
        choose_by_appeal(menu, travel.city_of, working.by_city, choice)
    else:
        _spread_values(travel.city_of, values, strength, working.by_place[0])
        choose(menu, working.by_place[0], choice)


@leaf
def sum_places(city_of: Integers, by_place: Floats, by_city: Floats) -> None:
    clear(by_city)
    for group in range(len(by_place)):
        for place in range(len(city_of)):
            by_city[group, np.uint64(city_of[place])] += by_place[group, place]


@leaf
def add_state(crowd: Crowd, state: int, by_place: Floats, totals: Floats) -> None:
    """Add one state's people to every total in which they count."""
    sum_places(crowd.travel.city_of, by_place, crowd.working.by_city)
    for term in range(len(crowd.disease.terms)):
        if crowd.disease.terms[term, 1] == state:
            add_term(crowd.disease, crowd.row, term, crowd.working.by_city, totals, crowd.room.line)


@leaf
def _unflatten(shares: Floats, sizes: Floats, totals: Floats) -> None:
    for total in range(len(totals)):
        for city in range(totals.shape[1]):
            totals[total, city] = sizes[total] * shares[total * totals.shape[1] + city]


@leaf
def produce(crowd: Crowd, strength: float, expected: Floats, produced: Floats) -> None:
    """Let the movers choose on `expected`, with values multiplied by `strength`, and fill in G."""
    disease, row, movers, travel, foresight, room, working = crowd
    totals, arrivals = working.totals[1], working.by_place[1]
    _unflatten(expected, working.sizes, working.totals[0])
    fill_inputs(disease, row, working.totals[0], room, True)
    fill_chances(disease, row, room, working.chances)
    fill_values(disease, working.chances, foresight, working.values)
    clear(totals)
    for mover in range(len(movers)):
        state = movers[mover]
        respond(crowd, state, strength, mover)
        arrive(travel.first, travel.target, travel.rates[state], travel.people[state], arrivals)
        add_state(crowd, state, arrivals, totals)
    for total in range(len(totals)):
        for city in range(totals.shape[1]):
            everyone = totals[total, city] + working.fixed[total, city]
            produced[total * totals.shape[1] + city] = everyone / working.sizes[total]


@kernel
def find_slopes(crowd: Crowd, strength: float) -> Slopes:
    """Nudge each input in every city at once, where `produce` last left it. A city's values use only its own."""
    disease, row, movers, travel, foresight, room, working = crowd
    last, groups, cities = working.chances.shape
    arrows, count = np.empty(last + 1, np.int64), 0
    for arrow in range(last + 1):
        if arrow == last or disease.arrows[arrow].force >= 0:
            arrows[count], count = arrow, count + 1
    slopes = Slopes(
        arrows[:count], np.empty((count, len(movers), groups, cities)), np.empty_like(room.inputs), room.inputs.copy()
    )
    nudged, hospitals = np.empty_like(working.values), disease.hospitals[own(disease.hospitals, row)]
    fill_pressures(disease, row, working.totals[0], room, slopes.bends)
    for index in range(count):
        arrow = arrows[index]
        level, before = room.inputs[arrow], slopes.inputs[arrow]
        for group in range(groups):
            for city in range(cities):
                level[group, city] += 1e-7 * (abs(level[group, city]) + 0.01)
        fill_chances(disease, row, room, working.chances)
        fill_values(disease, working.chances, foresight, nudged)
        for group in range(groups):
            for city in range(cities):
                scale = strength / (level[group, city] - before[group, city])
                level[group, city] = before[group, city]
                if arrow == last:
                    has_room = hospitals[0, city] > 0.0 and level[group, city] < hospitals[1, city]
                    scale = scale / hospitals[0, city] if has_room else 0.0
                else:
                    power = disease.power[own(disease.power, row), arrow, group, city]
                    pressure = max(slopes.bends[arrow, group, city], 1e-30)
                    slopes.bends[arrow, group, city] = 1.0 if power == 1.0 else power * pressure ** (power - 1.0)
                for mover in range(len(movers)):
                    state = travel.acts_as[movers[mover]]
                    rise = nudged[state, group, city] - working.values[state, group, city]
                    slopes.values[index, mover, group, city] = scale * rise
    return slopes


@leaf
def follow_slopes(crowd: Crowd, slopes: Slopes, change: Floats, response: Floats) -> None:
    """Fill `response` with the change in G that a change in the expected totals makes."""
    disease, row, movers, travel, _, room, working = crowd
    inputs, totals, gains = slopes.inputs, working.totals[1], working.by_city
    _unflatten(change, working.sizes, totals)
    fill_pressures(disease, row, totals, room, inputs)
    for arrow in slopes.arrows:
        for group in range(len(gains)):
            for city in range(gains.shape[1]):
                bent = inputs[arrow, group, city] * slopes.bends[arrow, group, city]
                inputs[arrow, group, city] = bent if arrow < len(inputs) - 1 else totals[len(totals) - 1, city]
    expose(disease, row, inputs, room.line, False)
    clear(totals)
    values, arrivals = working.by_place[0], working.by_place[1]
    for mover in range(len(movers)):
        clear(gains)
        for index in range(len(slopes.arrows)):
            for group in range(len(gains)):
                slope, moved = slopes.values[index, mover, group], inputs[slopes.arrows[index], group]
                for city in range(len(slope)):
                    gains[group, city] += slope[city] * moved[city]
        _spread_values(travel.city_of, gains, 1.0, values)
        clear(arrivals)
        choice = _choice_slopes(crowd, mover, values)
        for group in range(len(gains)):
            add_response(choice, group, values[group], arrivals[group])
        add_state(crowd, movers[mover], arrivals, totals)
    for total in range(len(totals)):
        for city in range(totals.shape[1]):
            response[total * totals.shape[1] + city] = totals[total, city] / working.sizes[total]


@leaf
def _choice_slopes(crowd: Crowd, mover: int, need: Floats) -> Jacobian:
    travel, working = crowd.travel, crowd.working
    people = travel.people[crowd.movers[mover]]
    return Jacobian(travel.first, travel.target, working.slopes[mover], working.pools[mover], people, need, need)


@leaf
def _fill_drawn(crowd: Crowd, ones: Floats, drawn: Floats) -> None:
    """Fill in the people whom a city draws with each unit of value, as [mover, group, city]."""
    for mover in range(len(drawn)):
        responsiveness(_choice_slopes(crowd, mover, ones), crowd.working.by_place[0])
        sum_places(crowd.travel.city_of, crowd.working.by_place[0], drawn[mover])


@kernel
def own_city_slopes(crowd: Crowd, slopes: Slopes, diagonal: Floats) -> float:
    """Fill in roughly how far each total falls as more of it is expected. Give how fast a rise could feed itself.

    That is herding: people are drawn to their like, or two kinds each avoid the other. It is the largest eigenvalue
    for any two totals of one city, doubled because the city's gain is another's loss.
    """
    disease, row, movers, _, _, room, working = crowd
    size, cities = working.fixed.shape
    groups, pools = len(working.by_city), len(room.among)
    drawn, ones = np.empty((len(movers), groups, cities)), np.ones_like(working.by_place[0])
    _fill_drawn(crowd, ones, drawn)
    contacts, weights = disease.contacts[own(disease.contacts, row)], disease.weights[own(disease.weights, row)]
    chance, block, herding = disease.chance[own(disease.chance, row)], np.empty((size, size)), 0.0
    for city in range(cities):
        clear(block)
        for term in range(len(weights)):
            for mover in range(len(movers)):
                for group in range(groups if movers[mover] == disease.terms[term, 1] else 0):
                    total = min(disease.terms[term, 0] * pools + disease.pool[group], size - 1)
                    pull = weights[term, group, city] * drawn[mover, group, city]
                    block[total, size - 1] += pull * slopes.values[len(slopes.arrows) - 1, mover, group, city]
                    for index in range(len(slopes.arrows) - 1):
                        arrow = slopes.arrows[index]
                        slope = slopes.values[index, mover, group, city] * slopes.bends[arrow, group, city]
                        for pool in range(pools):
                            met = (
                                contacts[group, pool, city] / room.among[pool, city] if room.among[pool, city] else 0.0
                            )
                            other = disease.arrows[arrow].force * pools + pool
                            block[total, other] += pull * slope * chance[arrow, group, city] * met
        for total in range(size):
            diagonal[total * cities + city] = max(-block[total, total], 0.0)
            herding = max(herding, block[total, total])
            for other in range(total):
                mean, half = (
                    (block[total, total] + block[other, other]) / 2,
                    (block[total, total] - block[other, other]) / 2,
                )
                herding = max(
                    herding, mean + math.sqrt(max(half * half + block[total, other] * block[other, total], 0.0))
                )
    return 2.0 * herding
