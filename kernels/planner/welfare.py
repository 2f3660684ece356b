"""The planner's objective: the part of a tick's welfare that depends on where people go.

With S' and I' the arrivals, and p, q and r as in sird.py, summed over cities and groups:

    W = − φ (1 − u_I) · (new infections) + I' · φ ((1 − u_I) q − (u_I − u_D) r) − fees

New infections follow the disease's stages: doses, vaccination, p, then imported cases. A *row* is
one state of one group, with the susceptible rows first. A row's *price* in a city is ∂W/∂arrivals.

An optimum can sit on the corner where doses run out, or where q + r reaches 1. Newton's method needs
a slope there, so the search rounds those two corners.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.kernels.choice.rates import Menu
from epimigrate.kernels.disease.sird import fate_chances, hospital_load, infected_value
from epimigrate.kernels.runtime.jit import Array, Floats, kernel, leaf


class Problem(NamedTuple):
    """One replication's problem."""

    menu: Menu  # with rows in place of groups
    places: Array  # [group, city]
    head_counts: Floats  # [2, group, city]: doses, and imported cases
    people: Floats  # [row, city], before moving
    others: Floats  # [city]: the part of p's denominator that the planner cannot move
    sizes: Floats  # [row]: its people, kept above zero
    least_pressure: float  # below this p is a straight line, so that its slope is finite
    unit: float  # the most welfare that one person can lose
    corner: float  # corners are rounded over this share of their position


@leaf
def _rounding(gap: float, width: float) -> tuple[float, float]:
    """Give what rounds the corner of max(gap, 0) when added to it, and its slope."""
    inside = width - abs(gap)
    if inside <= 0.0:
        return 0.0, 0.0
    return inside * inside / (4.0 * width), (-inside if gap >= 0.0 else inside) / (2.0 * width)


@leaf
def _unprotected(place: Any, doses: float, susceptible: float, corner: float) -> tuple[float, float]:
    """Give the share of the susceptible that no vaccine reaches, and its slope in their number."""
    if doses == 0.0 or susceptible < 0.0:
        return 1.0 - place.vaccination, 0.0
    if susceptible == 0.0:
        return 0.0, 0.0
    extra, slope = _rounding(susceptible - doses, corner * doses)
    share = (max(susceptible - doses, 0.0) + extra) / susceptible
    slope += 1.0 if susceptible >= doses else 0.0
    return (1.0 - place.vaccination) * share, (1.0 - place.vaccination) * (slope - share) / susceptible


@leaf
def _infection(place: Any, pressure: float, least: float, bounded: bool) -> tuple[float, float]:
    """Give p, and its slope in the pressure."""
    ratio = place.susceptibility * place.transmission
    slope = ratio
    if place.elasticity != 1.0:
        ratio *= max(pressure, least) ** (place.elasticity - 1.0) if pressure >= 0.0 else 0.0
        slope = ratio * place.elasticity if pressure > least else ratio
    if bounded and ratio * pressure > 1.0:
        return 1.0, 0.0
    return ratio * pressure, slope


@leaf
def _imported_share(imported: float, left: float) -> float:
    return 0.0 if imported == 0.0 or left < 0.0 else imported / max(left, imported)


@leaf
def contagion(problem: Problem, arrivals: Floats, city: int, prices: Floats) -> tuple[float, float]:
    """Set a city's prices from contagion. Give the welfare lost, and the gain from one more immune person."""
    places, (doses, imported), bounded = problem.places, (0, 1), problem.menu.bounded
    groups, counts, least = len(places), problem.head_counts, problem.least_pressure
    susceptible = infected = spreaders = importing = 0.0
    for group in range(groups):
        susceptible += arrivals[group, city]
        infected += arrivals[groups + group, city]
        spreaders += places[group, city].contact * places[group, city].infectiousness * arrivals[groups + group, city]
        importing += counts[imported, group, city]
    living = problem.others[city] + (susceptible + infected if bounded else 0.0)
    per_head = 1.0 / living if abs(living) > 1e-200 else 0.0
    pressure = spreaders * per_head

    # Imported cases are shared among those left susceptible, so one more of them spares the rest.
    left = spared = 0.0
    for sweep in range(2 if importing > 0.0 else 0):
        for group in range(groups):
            place = places[group, city]
            escaping = (
                arrivals[group, city] * _unprotected(place, counts[doses, group, city], susceptible, problem.corner)[0]
            )
            escaping *= 1.0 - _infection(place, pressure, least, bounded)[0]
            if sweep == 0:
                left += escaping
            elif left > counts[imported, group, city]:
                harm = place.health_weight * (1.0 - place.infected_utility)
                spared += harm * (escaping / left) * (counts[imported, group, city] / left)

    loss = by_susceptible = by_pressure = 0.0
    for group in range(groups):
        place, here = places[group, city], arrivals[group, city]
        harm = place.health_weight * (1.0 - place.infected_utility)
        exposed, exposed_slope = _unprotected(place, counts[doses, group, city], susceptible, problem.corner)
        chance, chance_slope = _infection(place, pressure, least, bounded)
        later_harm = harm * _imported_share(counts[imported, group, city], left)
        loss += here * exposed * (harm * chance + later_harm * (1.0 - chance))
        each = harm * chance + (later_harm - spared) * (1.0 - chance)
        prices[group, city] = -each * exposed
        by_susceptible += each * here * exposed_slope
        by_pressure += here * exposed * (harm - later_harm + spared) * chance_slope
    dilution = by_pressure * per_head * pressure if bounded else 0.0
    for group in range(groups):
        place = places[group, city]
        prices[group, city] += dilution - by_susceptible
        prices[groups + group, city] = dilution - by_pressure * per_head * place.contact * place.infectiousness
    return loss, dilution


@leaf
def _care_value(place: Any, patients: float, bounded: bool, corner: float) -> tuple[float, float]:
    """As `infected_value`, with the corner at q + r = 1 rounded."""
    value, fall = infected_value(place, patients, bounded)
    load = hospital_load(place, patients)
    if bounded and 0.0 < place.beds < math.inf and load < place.max_load:
        recovery, death = fate_chances(place, load, False)
        extra, slope = _rounding(recovery + death - 1.0, corner)
        cure_gain = place.health_weight * (1.0 - place.infected_utility)
        value -= cure_gain * extra
        fall += cure_gain * slope * (place.frailty * place.death_crowding - place.recovery_crowding) / place.beds
    return value, fall


@leaf
def _care(problem: Problem, arrivals: Floats, city: int, prices: Floats) -> tuple[float, float]:
    """Add recoveries and deaths to a city's prices. Give their welfare, and the size of its terms."""
    places, groups = problem.places, len(problem.places)
    patients = total = size = crowding = 0.0
    for group in range(groups):
        patients += places[group, city].hospital_share * places[group, city].bed_need * arrivals[groups + group, city]
    for group in range(groups):
        here = arrivals[groups + group, city]
        value, fall = _care_value(places[group, city], patients, problem.menu.bounded, problem.corner)
        prices[groups + group, city] += value
        total += here * value
        size += abs(here) * (abs(value) + abs(fall * patients))
        crowding += here * fall
    for group in range(groups):
        prices[groups + group, city] -= crowding * places[group, city].hospital_share * places[group, city].bed_need
    return total, size


@leaf
def health(problem: Problem, arrivals: Floats, prices: Floats) -> tuple[float, float]:
    """Fill in the prices. Give W before fees, and the *stake*: the size of its terms, which scales tolerances."""
    total = stake = 0.0
    for city in range(arrivals.shape[1]):
        loss = contagion(problem, arrivals, city, prices)[0]
        value, size = _care(problem, arrivals, city, prices)
        total += value - loss
        stake += size + abs(loss)
    return total, stake


@leaf
def fees(problem: Problem, rates: Floats) -> float:
    _, _, first, _, natural, ease, _ = problem.menu
    total = 0.0
    for row in range(len(rates)):
        for origin in range(len(first) - 1):
            each = 0.0
            for route in range(first[origin], first[origin + 1]):
                if natural[row, route] > 0.0:
                    each += (rates[row, route] - natural[row, route]) ** 2 / ease[row, route]
            total += 0.5 * each * problem.people[row, origin]
    return total


@kernel
def fill_curvature(problem: Problem, arrivals: Floats, prices: Floats, curvature: Floats) -> None:
    """Fill [city, row, row] with the fall in prices per arrival, by differences. Cities do not interact."""
    rows, cities = arrivals.shape
    nudged, after, nudges = arrivals.copy(), np.empty((rows, cities)), np.empty((rows, cities))
    groups = rows // 2
    for row in range(rows):
        for city in range(cities):
            # A state's groups take one nudge, so that all of them see the same side of a corner.
            for alike in range(row - row % groups, row - row % groups + groups):
                nudged[row, city] += 1e-7 * abs(arrivals[alike, city]) + 1e-10 * problem.sizes[alike]
            nudges[row, city] = nudged[row, city] - arrivals[row, city]
        health(problem, nudged, after)
        for city in range(cities):
            nudged[row, city] = arrivals[row, city]
            for other in range(rows):
                # Each pair is measured twice. The larger nudge suffers less from rounding.
                if other >= row or nudges[row, city] > 2.0 * nudges[other, city]:
                    fall = (prices[other, city] - after[other, city]) / nudges[row, city]
                    curvature[city, row, other] = curvature[city, other, row] = fall
