"""What arriving in each city is worth to the agents themselves, once they follow the planner's rates."""

import numpy as np

from epimigrate.kernels.choice import arrive
from epimigrate.kernels.free_choice import _value_for_susceptible
from epimigrate.kernels.jit import Floats, kernel
from epimigrate.kernels.planner_welfare import Problem, contagion
from epimigrate.kernels.sird import infected_value


@kernel
def private_values(problem: Problem, rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Give laissez-faire's values by [row, city], and the price of a recovered arrival by city."""
    menu, places = problem.menu, problem.places
    groups, cities = places.shape
    arrivals, values = np.empty((2 * groups, cities)), np.empty((2 * groups, cities))
    arrive(menu.first, menu.destination, rates, problem.people, arrivals)
    dilution = np.empty(cities)
    for city in range(cities):
        dilution[city] = contagion(problem, arrivals, city, values)[1]
        patients = 0.0
        for group in range(groups):
            place = places[group, city]
            patients += place.hospital_share * place.bed_need * arrivals[groups + group, city]
        for group in range(groups):
            values[groups + group, city] = infected_value(places[group, city], patients, menu.bounded)[0]
    _value_for_susceptible(places, counts, arrivals[groups:], menu.bounded, values[:groups])
    return values, dilution
