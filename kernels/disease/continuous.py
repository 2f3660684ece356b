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
def derivatives(counts: Floats, travel: Floats, rates: Floats, quotas: Floats, ends: Integers) -> Floats:
    """Give the change per tick in each state's count, each state's person-time, and the people on each arrow.

    That is [row, city, quantity, group]. `counts` is [row, state, group, city], `travel` is `net_travel`, and
    `rates` is [row or 1, arrow, group, city]. The arrows after those have `quotas`, by [arrow, group, city].
    `ends` is each arrow's source and target.
    """
    rows, states, groups, cities = counts.shape
    change = np.empty((rows, cities, 2 * states + len(ends), groups))
    for row in range(rows):
        for city in range(cities):
            here, people, rate = change[row, city], counts[row, :, :, city], rates[row % len(rates), :, :, city]
            for group in range(groups):
                for state in range(states):
                    here[state, group], here[states + state, group] = travel[state, group, city], people[state, group]
                for arrow in range(len(rate)):
                    flow = here[2 * states + arrow, group] = rate[arrow, group] * people[ends[arrow, 0], group]
                    here[ends[arrow, 0], group] -= flow
                    here[ends[arrow, 1], group] += flow
            for arrow in range(len(rate), len(ends)):
                source, target, quota = ends[arrow, 0], ends[arrow, 1], quotas[arrow - len(rate), :, city]
                _fill_quota(quota, people[source], here[source], here[target], here[2 * states + arrow])
    return change


@leaf
def _fill_quota(quota: Floats, eligible: Floats, source: Floats, target: Floats, flow: Floats) -> None:
    """Share a quota among groups in proportion. Once they run out it takes only newcomers, and they stay at 0."""
    available = 0.0
    for group in range(len(quota)):
        available += source[group] + _DRAINING_RATE * eligible[group]
    for group in range(len(quota)):
        share = 0.0 if quota[group] == 0.0 else 1.0 if quota[group] >= available else quota[group] / available
        flow[group] = share * (source[group] + _DRAINING_RATE * eligible[group])
        source[group] = (1.0 - share) * source[group] - share * _DRAINING_RATE * eligible[group]
        target[group] += flow[group]
