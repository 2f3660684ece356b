"""Everyone's freely chosen rates for one tick, under any disease. People expect what their own choices produce.

The movers of expectations.py settle the equilibrium. Everyone else affects nobody, and then chooses once.
"""

from typing import Any

import numpy as np

from epimigrate.kernels.choice.expectations import Crowd, Travel, Working, add_state, menu_of, respond, sum_places
from epimigrate.kernels.choice.fixed_point import solve
from epimigrate.kernels.choice.rates import add_costs, arrive
from epimigrate.kernels.disease.chances import clear, copy_into, count_living, new_room, own
from epimigrate.kernels.disease.values import new_foresight
from epimigrate.kernels.runtime.jit import Flags, Floats, Indices, Integers, kernel, leaf


@kernel
def choose_under_any(
    disease: Any,
    form: int,
    routes: tuple[Indices, Indices, Integers],
    acts_as: Integers,
    menus: tuple[Floats, Floats, Floats],
    tastes: tuple[Floats, Floats, Floats],
    cells: Floats,
) -> tuple[Floats, Floats, Flags, int]:
    """Give the rates, their costs, the active bounds, and the first row with no equilibrium (or −1).

    routes: each place's first route, each route's target, and each place's city.
    menus: natural rates, ease and `max_rate`, by [replication or 1, living state, group, route or place].
    tastes: utility, by [replication or 1, state, group], and `health_weight` and `lookahead` by [the same, group].
    cells: people by [replication, state, group, place].
    """
    (first, target, city_of), (natural, ease, max_rate) = routes, menus
    rows, states, groups, places = cells.shape
    living, cities = natural.shape[1], disease.chance.shape[3]
    rates, costs = np.empty((rows, living, groups, len(target))), np.zeros((rows, groups, places))
    active = np.zeros((rows, 2, places), np.bool_)
    room, foresight = new_room(disease, states), new_foresight(states, groups, cities)
    size, counted = disease.forces * len(room.among) + 1, np.zeros(states, np.bool_)
    for term in range(len(disease.terms)):
        counted[disease.terms[term, 1]] = True
    most = max(min(len(disease.terms), living), 1)
    working = Working(
        np.empty((2, size, cities)),
        np.empty((size, cities)),
        np.empty(size),
        np.empty((len(disease.arrows), groups, cities)),
        np.empty((states, groups, cities)),
        np.empty((most, groups, len(target))),
        np.empty((most, groups, places)),
        np.empty((2, groups, places)),
        np.empty((groups, cities)),
    )
    movers, settled, start = np.empty(most, np.int64), np.empty(states, np.bool_), np.empty(size * cities)
    for row in range(rows):
        usual, limits = natural[own(natural, row)], max_rate[own(max_rate, row)]
        travel = Travel(
            form, first, target, city_of, acts_as, usual, ease[own(ease, row)], limits, cells[row], rates[row]
        )
        for group in range(groups):
            foresight.health_weight[group] = tastes[1][own(tastes[1], row), group]
            foresight.lookahead[group] = tastes[2][own(tastes[2], row), group]
            for state in range(states):
                foresight.utility[state, group] = tastes[0][own(tastes[0], row), state, group]
        count = 0
        for state in range(states):
            sum_places(city_of, cells[row, state], working.values[state])
            settled[state] = counted[state] and state < living and _any(usual[state]) and _any(cells[row, state])
            if settled[state]:
                movers[count], count = state, count + 1
        count_living(disease, row, working.values, room)
        crowd = Crowd(disease, row, movers[:count], travel, foresight, room, working)
        _start(crowd, counted, settled, start)
        if not solve(crowd, start):
            return rates, costs, active, row
        _finish(crowd, settled, costs[row], active[row])
    return rates, costs, active, -1


@leaf
def _start(crowd: Crowd, counted: Flags, moving: Flags, start: Floats) -> None:
    """Fill in the totals at natural rates, their sizes, and the part that no choice changes."""
    travel, working = crowd.travel, crowd.working
    totals, arrivals = working.totals[0], working.by_place[0]
    clear(totals)
    clear(working.fixed)
    for state in range(len(counted)):
        if moving[state]:
            arrive(travel.first, travel.target, travel.natural[state], travel.people[state], arrivals)
            add_state(crowd, state, arrivals, totals)
        elif counted[state]:
            add_state(crowd, state, travel.people[state], working.fixed)
    cities = totals.shape[1]
    for total in range(len(totals)):
        working.sizes[total] = 1e-100
        for city in range(cities):
            working.sizes[total] += totals[total, city] + working.fixed[total, city]
        for city in range(cities):
            start[total * cities + city] = (totals[total, city] + working.fixed[total, city]) / working.sizes[total]


@leaf
def _finish(crowd: Crowd, settled: Flags, costs: Floats, active: Flags) -> None:
    """Fill in everyone else's rates, and add the costs. States that choose alike are worked out once, together."""
    travel, working, payers = crowd.travel, crowd.working, crowd.working.by_place[1]
    for state in range(len(travel.rates)):
        if _first_alike(travel, state) < state:
            continue
        leader = state
        for other in range(len(travel.rates) - 1, state - 1, -1):
            leader = other if settled[other] and _alike(travel, state, other) else leader
        is_natural = not settled[leader] and not (
            _any(travel.natural[state]) and _varies(working.values[travel.acts_as[state]])
        )
        if is_natural:
            copy_into(travel.natural[state], travel.rates[state])
        elif not settled[leader]:
            respond(crowd, state, 1.0, 0)
        clear(payers)
        for other in range(state, len(travel.rates)):
            if _alike(travel, state, other):
                if other != leader:
                    copy_into(travel.rates[leader], travel.rates[other])
                for group in range(len(payers)):
                    for place in range(payers.shape[1]):
                        payers[group, place] += travel.people[other, group, place]
        if not is_natural:
            add_costs(menu_of(travel, state), travel.rates[state], payers, costs, active)


@leaf
def _first_alike(travel: Travel, state: int) -> int:
    for other in range(state):
        if _alike(travel, state, other):
            return other
    return state


@leaf
def _alike(travel: Travel, state: int, other: int) -> bool:
    return state == other or bool(
        travel.acts_as[other] == travel.acts_as[state]
        and _same(travel.natural[other], travel.natural[state])
        and _same(travel.ease[other], travel.ease[state])
        and _same(travel.max_rate[other], travel.max_rate[state])
    )


@leaf
def _any(values: Floats) -> bool:
    for group in range(len(values)):
        for index in range(values.shape[1]):
            if values[group, index] != 0.0:
                return True
    return False


@leaf
def _varies(values: Floats) -> bool:
    for group in range(len(values)):
        for city in range(values.shape[1]):
            if values[group, city] != values[group, 0]:
                return True
    return False


@leaf
def _same(left: Floats, right: Floats) -> bool:
    same = True
    for group in range(len(left)):
        for index in range(left.shape[1]):
            same &= left[group, index] == right[group, index]
    return same
