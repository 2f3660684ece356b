"""Everyone's freely chosen rates for one tick, over a batch of replications."""

import numpy as np

from epimigrate.kernels.choice import Choice, Menu, add_costs, choose
from epimigrate.kernels.equilibrium import solve_infected
from epimigrate.kernels.jit import Array, Flags, Floats, Indices, kernel, leaf
from epimigrate.kernels.sird import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE, susceptible_value


@kernel
def choose_freely(
    form: int,
    bounded: bool,
    first: Indices,
    destination: Indices,
    natural: Floats,
    ease: Floats,
    max_rate: Floats,
    places: Array,
    counts: Floats,
) -> tuple[Floats, Floats, Flags, int]:
    """Give the rates, their costs, the active bounds, and the first row with no equilibrium (or −1).

    `counts`, `natural`, `ease` and `max_rate` lead with [replication, state, group].
    """
    replications, _, groups, cities = counts.shape
    routes = len(destination)
    rates = np.empty((replications, DEAD, groups, routes))
    costs = np.zeros((replications, groups, cities))
    active = np.zeros((replications, 2, cities), np.bool_)
    slopes, pools = np.empty((groups, routes)), np.empty((groups, cities))
    arrivals, values = np.empty((groups, cities)), np.empty((groups, cities))
    for row in range(replications):
        here, usual = places[row % len(places)], natural[row % len(natural)]
        # The infected go first: the susceptible choose on where they will arrive.
        for state in (INFECTED, SUSCEPTIBLE):
            limits = max_rate[row % len(max_rate), state]
            menu = Menu(form, bounded, first, destination, usual[state], ease[row % len(ease), state], limits)
            choice = Choice(rates[row, state], slopes, pools)
            if state == SUSCEPTIBLE:
                _value_for_susceptible(here, counts[row], arrivals, bounded, values)
                choose(menu, values, choice)
            elif not solve_infected(menu, here, counts[row, state], choice, arrivals):
                return rates, costs, active, row
            add_costs(menu, choice.rates, counts[row, state], costs[row], active[row])
        for group in range(groups):
            for route in range(routes):
                rates[row, RECOVERED, group, route] = usual[RECOVERED, group, route]
    return rates, costs, active, -1


@leaf
def _value_for_susceptible(places: Array, counts: Floats, arrivals: Floats, bounded: bool, values: Floats) -> None:
    """Agents divide by the living at the tick's start, as in the hospital paper."""
    for city in range(values.shape[1]):
        living = spreaders = 0.0
        for group in range(values.shape[0]):
            place = places[group, city]
            spreaders += place.contact * place.infectiousness * arrivals[group, city]
            for state in range(DEAD):
                living += counts[state, group, city]
        pressure = spreaders / living if living != 0.0 else 0.0
        for group in range(values.shape[0]):
            values[group, city] = susceptible_value(places[group, city], pressure, bounded)
