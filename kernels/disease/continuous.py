"""Rates along the edges of a graph of cells: as chances over a short time, and as derivatives."""

import math

import numpy as np

from epimigrate.kernels.runtime.jit import Floats, Indices, Integers, kernel, leaf

# A quota takes the last of its people at this rate each, which rounds off the corner where it stops.
_DRAINING_RATE = 1e8


@kernel
def chances_within(spans: Floats, first: Indices, rates: Floats) -> Floats:
    """Give the chance of leaving, 1 − exp(−Σ rate · span), shared among a cell's edges by their rates.

    `spans` is [replication or 1], and `rates` is [replication or 1, edge].
    """
    chances = np.empty((max(len(spans), len(rates)), rates.shape[1]))
    for row in range(len(chances)):
        rate, span = rates[row % len(rates)], spans[row % len(spans)]
        for cell in range(len(first) - 1):
            total = 0.0
            for edge in range(first[cell], first[cell + 1]):
                total += rate[edge]
            time_at_risk = -math.expm1(-total * span) / total if total > 0.0 else span
            for edge in range(first[cell], first[cell + 1]):
                chances[row, edge] = rate[edge] * time_at_risk
    return chances


@leaf
def first_improper_rate(rates: Floats) -> int:
    """Find an edge whose rate is negative, NaN or too large to add up. Else give −1."""
    for row in range(len(rates)):
        for edge in range(rates.shape[1]):
            if not 0.0 <= rates[row, edge] < 1e300:
                return edge
    return -1


@kernel
def net_travel(counts: Floats, rates: Floats, first: Indices, destination: Indices) -> Floats:
    """Give arrivals less departures, as `counts` is: [state, group, city]. `rates` is [living state, group, route]."""
    net = np.zeros_like(counts)
    for state in range(rates.shape[0]):
        for group in range(rates.shape[1]):
            rate, change = rates[state, group], net[state, group]
            for city in range(len(change)):
                people, leaving = counts[state, group, city], 0.0
                for route in range(first[city], first[city + 1] if people else first[city]):
                    leaving += rate[route] * people
                    change[destination[route]] += rate[route] * people
                change[city] -= leaving
    return net


@kernel
def derivatives(
    counts: Floats, travel: Floats, rates: Floats, quotas: Floats, ends: Integers, city_of: Integers
) -> Floats:
    """Give the change per tick in each state's count, each state's person-time, and the people on each arrow.

    That is [row, place, quantity, group]. `counts` is [row, state, group, place], `travel` is `net_travel`, and
    `rates` is [row or 1, arrow, group, city]. The arrows after those share `quotas`, by [quota, group, city].
    `ends` is each arrow's source, target and quota.
    """
    rows, states, groups, places = counts.shape
    change, available = np.empty((rows, places, 2 * states + len(ends), groups)), np.empty(quotas.shape[2])
    for row in range(rows):
        for place in range(places):
            here, people = change[row, place], counts[row, :, :, place]
            rate = rates[row % len(rates), :, :, city_of[place]]
            for group in range(groups):
                for state in range(states):
                    here[state, group], here[states + state, group] = travel[state, group, place], people[state, group]
                for arrow in range(len(rate)):
                    flow = here[2 * states + arrow, group] = rate[arrow, group] * people[ends[arrow, 0], group]
                    here[ends[arrow, 0], group] -= flow
                    here[ends[arrow, 1], group] += flow
        for quota in range(len(quotas)):
            _fill_quota(quotas, quota, ends, city_of, counts[row], change[row], available)
    return change


@leaf
def _fill_quota(
    quotas: Floats, quota: int, ends: Integers, city_of: Integers, people: Floats, change: Floats, available: Floats
) -> None:
    """Share a city's quota in proportion. Once the people run out it takes only newcomers, and they stay at 0."""
    states, groups, places = people.shape
    for city in range(len(available)):
        available[city] = 0.0
    for sharing in (False, True):
        for arrow in range(len(ends)):
            source, target = ends[arrow, 0], ends[arrow, 1]
            for place in range(places if ends[arrow, 2] == quota else 0):
                here, city = change[place], city_of[place]
                for group in range(groups):
                    size, eligible = quotas[quota, group, city], people[source, group, place]
                    if not sharing:
                        available[city] += here[source, group] + _DRAINING_RATE * eligible
                        continue
                    share = 0.0 if size == 0.0 else 1.0 if size >= available[city] else size / available[city]
                    flow = here[2 * states + arrow, group] = share * (here[source, group] + _DRAINING_RATE * eligible)
                    here[source, group] = (1.0 - share) * here[source, group] - share * _DRAINING_RATE * eligible
                    here[target, group] += flow
