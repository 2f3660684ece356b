"""A tick of disease `sird` in expectation, forwards for people and backwards for values.

It joins the disease's stages into five hazards for someone who arrives in a city: of being immunised
(by a dose or by vaccination), infected (locally or by import), cured, killed and tested.
"""

from epimigrate.kernels.disease.sird import (
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    fate_chances,
    hospital_load,
    infection_chance,
)
from epimigrate.kernels.forward.choice import KNOWN
from epimigrate.kernels.runtime.jit import Array, Floats, leaf

HAZARDS = 5
IMMUNISED, FALLS_ILL, RECOVERS, DIES, TESTED = range(HAZARDS)
EXTRAS = ("doses", "imported", "testing")
_DOSES, _IMPORTED, _TESTING = range(len(EXTRAS))


@leaf
def find_hazards(places: Array, extras: Floats, arrived: Floats, hazards: Floats) -> None:
    """Fill [hazard, group, city] from the arrivals, which are [living state, group, city]."""
    states, groups, cities = arrived.shape
    for city in range(cities):
        living = spreaders = patients = eligible = spared = 0.0
        for group in range(groups):
            place, known = places[group, city], arrived[INFECTED, group, city]
            hidden = arrived[KNOWN + INFECTED, group, city] if states > KNOWN else 0.0
            spreaders += place.infectiousness * (place.contact * known + hidden)
            patients += place.hospital_share * place.bed_need * (known + hidden)
            eligible += _susceptible(arrived, group, city)
            for state in range(states):
                living += arrived[state, group, city]
        pressure = spreaders / living if living > 0.0 else 0.0
        for group in range(groups):
            place = places[group, city]
            exposed = (1.0 - _share(extras[_DOSES, group, city], eligible)) * (1.0 - place.vaccination)
            infection = exposed * min(infection_chance(place, pressure), 1.0)
            recovery, death = fate_chances(place, hospital_load(place, patients), True)
            hazards[IMMUNISED, group, city], hazards[FALLS_ILL, group, city] = 1.0 - exposed, infection
            hazards[RECOVERS, group, city], hazards[DIES, group, city] = recovery, death
            hazards[TESTED, group, city] = extras[_TESTING, group, city]
            spared += (exposed - infection) * _susceptible(arrived, group, city)
        for group in range(groups):
            imported = _share(extras[_IMPORTED, group, city], spared)
            hazards[FALLS_ILL, group, city] += imported * _stays_well(hazards, group, city)


@leaf
def _susceptible(people: Floats, group: int, city: int) -> float:
    return float(people[SUSCEPTIBLE, group, city] + (people[KNOWN, group, city] if len(people) > KNOWN else 0.0))


@leaf
def _share(number: float, eligible: float) -> float:
    """Where nobody is left, the next to arrive would be chosen for certain."""
    return 0.0 if number == 0.0 else number / eligible if number < eligible else 1.0


@leaf
def _stays_well(hazards: Floats, group: int, city: int) -> float:
    return float(max(1.0 - hazards[IMMUNISED, group, city] - hazards[FALLS_ILL, group, city], 0.0))


@leaf
def _stays_ill(hazards: Floats, group: int, city: int) -> float:
    return float(max(1.0 - hazards[RECOVERS, group, city] - hazards[DIES, group, city], 0.0))


@leaf
def progress(hazards: Floats, arrived: Floats, after: Floats) -> None:
    """Fill the living at the tick's end."""
    states, groups, cities = arrived.shape
    for g in range(groups):
        for j in range(cities):
            at_risk, known = _susceptible(arrived, g, j), arrived[INFECTED, g, j]
            recovery, stays_ill, tested = hazards[RECOVERS, g, j], _stays_ill(hazards, g, j), hazards[TESTED, g, j]
            well, ill, immune = _stays_well(hazards, g, j) * at_risk, hazards[FALLS_ILL, g, j] * at_risk, 0.0
            if states > KNOWN:
                ill += stays_ill * arrived[KNOWN + INFECTED, g, j]
                immune = arrived[KNOWN + RECOVERED, g, j] + recovery * arrived[KNOWN + INFECTED, g, j]
                after[KNOWN + SUSCEPTIBLE, g, j] = (1.0 - tested) * well
                after[KNOWN + INFECTED, g, j] = (1.0 - tested) * ill
                after[KNOWN + RECOVERED, g, j] = (1.0 - tested) * immune
            after[SUSCEPTIBLE, g, j] = tested * well
            after[INFECTED, g, j] = tested * ill + stays_ill * known
            after[RECOVERED, g, j] = (
                tested * immune + arrived[RECOVERED, g, j] + recovery * known + hazards[IMMUNISED, g, j] * at_risk
            )


@leaf
def expect(hazards: Floats, values: Floats, ahead: Floats) -> None:
    """Fill what arriving in each true state is worth, from the values at the tick's end. The dead have none."""
    states, groups, cities = values.shape
    for g in range(groups):
        for j in range(cities):
            well, ill, immune = values[SUSCEPTIBLE, g, j], values[INFECTED, g, j], values[RECOVERED, g, j]
            recovery, stays_ill, missed = hazards[RECOVERS, g, j], _stays_ill(hazards, g, j), 1 - hazards[TESTED, g, j]
            ahead[INFECTED, g, j], ahead[RECOVERED, g, j] = stays_ill * ill + recovery * immune, immune
            if states > KNOWN:
                well += missed * (values[KNOWN + SUSCEPTIBLE, g, j] - well)
                ill += missed * (values[KNOWN + INFECTED, g, j] - ill)
                immune += missed * (values[KNOWN + RECOVERED, g, j] - immune)
            ahead[SUSCEPTIBLE, g, j] = (
                _stays_well(hazards, g, j) * well
                + hazards[FALLS_ILL, g, j] * ill
                + hazards[IMMUNISED, g, j] * values[RECOVERED, g, j]
            )
            if states > KNOWN:
                ahead[KNOWN + SUSCEPTIBLE, g, j] = ahead[SUSCEPTIBLE, g, j]
                ahead[KNOWN + INFECTED, g, j] = stays_ill * ill + recovery * immune
                ahead[KNOWN + RECOVERED, g, j] = immune
