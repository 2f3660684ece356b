"""Natural rates that differ by state, and the limit on their sum."""

import numpy as np

from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.pairs import PairTable, PairValue
from epimigrate.scenarios.keys.spec import Spec
from epimigrate.scenarios.routes import Routes


def most_leaving(spec: Spec, max_rate: Floats | float) -> Floats:
    """Give the most that an origin's natural rates may sum to.

    `max_rate` limits the chance of leaving in a tick. In continuous time that is 1 − exp(−sum), so 1 is no limit.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-max_rate) if spec.disease.continuous else max_rate)


def state_rates(spec: Spec, routes: Routes, living_states: list[str]) -> dict[int, Floats]:
    """Give each route's rate for the states that have their own, by state's number."""
    rates = {}
    for state, given in (spec.migration.state_rates or {}).items():
        key = f"migration.state_rates.{state}"
        if state not in living_states:
            raise InputError(f"{key}: this is not a state that can move. {suggest(state, living_states)}")
        if state not in (spec.migration.travellers or living_states):
            raise InputError(f"{key}: migration.travellers keeps the {state} at home. Add them there, or remove this.")
        rates[living_states.index(state)] = _on_routes(spec, routes, given, key)
    return rates


def _on_routes(spec: Spec, routes: Routes, given: PairValue, key: str) -> Floats:
    """A pair that a table leaves out has no travellers."""
    if not isinstance(given, PairTable):
        if given and not len(routes) and len(spec.cities) > 1:
            raise InputError(f"{key}: there are no routes. Make natural_rate above 0 for the pairs that are used.")
        return np.full(len(routes), given, float)
    size = len(spec.cities)
    is_route = np.isin(given.origin * size + given.destination, routes.origin * np.int64(size) + routes.destination)
    for pair in np.flatnonzero(~is_route & (given.value > 0))[:1]:
        origin, destination = given.cities[given.origin[pair]], given.cities[given.destination[pair]]
        raise InputError(f"{key}: '{origin}' to '{destination}' is not a route. Make its natural_rate above 0.")
    values = np.nan_to_num(given.at(routes.origin, routes.destination))
    if given.people_per_ticks is None:
        return values
    population = np.array([max(city.population, 1) for city in spec.cities], float)[routes.origin]
    return np.asarray(values / population / given.people_per_ticks)
