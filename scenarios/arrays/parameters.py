"""A scenario's parameters as arrays, with `scale`, cities' own values and groups applied.

Each array leads with a replication axis, of length 1 unless replications differ. They do where a trigger fires in some,
and where a number of the spec is an array with a value for each, as in batch.py.

    disease, city and preference keys     [replication, group, city]
    ROUTE_KEYS                            [replication, living state, group, route]
    ORIGIN_KEYS and time_away             [replication, living state, group, city]
    share, of commuters                   [replication, living state, group, commuters' route]
    utility                               [replication, state, group, 1]
A key that the scenario does not give is absent.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from epimigrate.scenarios.array_types import Floats, make_read_only
from epimigrate.scenarios.arrays.routes import Routes
from epimigrate.scenarios.arrays.strata import Strata
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.groups import Preferences
from epimigrate.scenarios.keys.migration import ORIGIN_KEYS, ROUTE_KEYS, RULES
from epimigrate.scenarios.keys.pairs import PairTable, PairValue
from epimigrate.scenarios.keys.spec import Spec


def by_row(numbers: Sequence[Any]) -> Floats:
    """Give [replication or 1, number]. Each number is one value, or an array with one for each replication."""
    rows = next((len(number) for number in numbers if isinstance(number, np.ndarray)), 0)
    if not rows:
        return np.array([numbers], float)
    table = np.empty((rows, len(numbers)))
    for column, number in enumerate(numbers):
        table[:, column] = number
    return table


def _everywhere(given: Any, width: int) -> Floats:
    """Give [width], or [replication, 1, width] if replications differ."""
    return np.repeat(given[:, None, None], width, axis=2) if np.ndim(given) else np.full(width, given, float)


def travels_continuously(spec: Spec) -> bool:
    """Whether natural rates are rates, and not chances. People who choose do so once, at a tick's start."""
    return spec.disease.continuous and spec.migration.rule == "natural"


def most_leaving(spec: Spec, max_rate: Floats | float) -> Floats:
    """Give the most that an origin's natural rates may sum to.

    `max_rate` limits the chance of leaving in a tick. In continuous time that is 1 − exp(−sum), so 1 is no limit.
    """
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-max_rate) if travels_continuously(spec) else max_rate)


def state_rates(spec: Spec, routes: Routes, living_states: list[str]) -> dict[str, Floats]:
    """Give each route's rate for the states that have their own."""
    rates = {}
    for state, given in (spec.migration.state_rates or {}).items():
        key = f"migration.state_rates.{state}"
        if state not in living_states:
            raise InputError(f"{key}: this is not a state that can move. {suggest(state, living_states)}")
        if state not in (spec.migration.travellers or living_states):
            raise InputError(f"{key}: migration.travellers keeps the {state} at home. Add them there, or remove this.")
        rates[state] = _on_routes(spec, routes, given, key)
    return rates


def _on_routes(spec: Spec, routes: Routes, given: PairValue, key: str) -> Floats:
    """A pair that a table leaves out has no travellers."""
    if not isinstance(given, PairTable):
        if np.any(given) and not len(routes) and len(spec.cities) > 1:
            raise InputError(f"{key}: there are no routes. Make natural_rate above 0 for the pairs that are used.")
        return _everywhere(given, len(routes))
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


Derived = TypeVar("Derived")

_ROUTE_MULTIPLIERS = {"natural_rate": "mobility", "fee": "fee_factor"}


class Parameters(Mapping[str, Floats]):
    """The arrays in force for a tick. They are read-only, since ticks and threads share them."""

    def __init__(self, arrays: Mapping[str, Floats], switches: Mapping[int, NDArray[np.bool_]] | None = None) -> None:
        self.switches = switches or {}  # by number, where each intervention in force is on: [replication or 1, city]
        self._arrays = dict(arrays)
        make_read_only(*self._arrays.values())
        self._derived: dict[Any, Any] = {}

    def __getitem__(self, key: str) -> Floats:
        return self._arrays[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameters, (self._arrays, self.switches)

    def of_row(self, row: int) -> "Parameters":
        """Give one replication's parameters."""

        def own(arrays: Mapping[Any, Any]) -> dict[Any, Any]:
            return {key: values[row % len(values)][None] for key, values in arrays.items()}

        return Parameters(own(self._arrays), own(self.switches))

    def derived(self, compute: Callable[..., Derived], *leading: Any) -> Derived:
        """Compute something from these parameters once, however many ticks use them. `leading` must never differ."""
        if compute not in self._derived:
            self._derived[compute] = compute(*leading, self)
        result: Derived = self._derived[compute]
        return result


def base_parameters(spec: Spec, routes: Routes, commutes: Routes, strata: Strata) -> Parameters:
    layers = _Layers(spec, strata)
    arrays = {key: layers.by_city(layers.with_groups(key, _disease_values(spec, key))) for key in spec.disease.numeric}
    arrays |= {key: layers.by_city(layers.multiplier(key)) for key in spec.disease.multipliers}
    arrays |= {name: layers.by_city(np.ones(1)) for name in spec.contacts or ()}
    arrays["productivity"] = layers.by_city(by_row([city.productivity for city in spec.cities])[:, None])
    if any(city.beds is not None for city in spec.cities):
        beds = [math.inf if city.beds is None else city.beds * spec.scale for city in spec.cities]
        arrays["beds"] = layers.by_city(by_row(beds)[:, None])
    for key, given in spec.preferences:
        if key != "utility" and (values := layers.replaced(key, given)) is not None:
            arrays[key] = layers.by_city(values * strata.factor(key)[:, None])
    if spec.disease.kind == "declared":
        arrays["utility"] = _utility(spec, strata)
    travels = [state in (spec.migration.travellers or layers.living_states) for state in layers.living_states]
    arrays |= _moving(spec, routes, layers)
    if spec.commuting:
        arrays["share"] = layers.by_state(_commuters(spec, commutes), len(commutes))
        arrays["time_away"] = layers.by_state(_everywhere(spec.commuting.time_away, 1), len(spec.cities))
    for key in arrays.keys() & {"natural_rate", "share"}:
        arrays[key] *= np.array(travels)[:, None, None]
    return Parameters(arrays)


def _moving(spec: Spec, routes: Routes, layers: "_Layers") -> dict[str, Floats]:
    migration, outward, arrays = spec.migration, getattr(routes, "outward", routes), {}

    def both_ways(key: str, out: Floats) -> Floats:
        if outward is not routes:
            back = _everywhere(migration.return_rate, len(outward)) if key == "natural_rate" else out
            out = np.concatenate(np.broadcast_arrays(out, back), axis=-1)
        return np.asarray(out * layers.multiplier(_ROUTE_MULTIPLIERS.get(key, key)))

    for key in ORIGIN_KEYS:
        if (values := layers.replaced(key, getattr(migration, key))) is not None:
            arrays[key] = layers.by_state(values, len(spec.cities))
    for key in ROUTE_KEYS:
        if key in (*used_keys(spec), migration.route_key):
            arrays[key] = layers.by_state(both_ways(key, route_values(spec, outward, key)), len(routes))
    if migration.route_key == "shares":  # `cost` is then relative to the costs behind the shares
        arrays["cost"] = layers.by_state(np.ones(1), len(routes))
    for state, rates in state_rates(spec, outward, layers.living_states).items() if "natural_rate" in arrays else ():
        is_own = np.array([name == state for name in layers.living_states])[:, None, None]
        arrays["natural_rate"] = np.where(is_own, both_ways("natural_rate", rates)[:, None], arrays["natural_rate"])
    return arrays


def _utility(spec: Spec, strata: Strata) -> Floats:
    shared = spec.preferences.utility or {}
    by_group = [shared | (group.utility or {}) for group in spec.groups] or [shared]
    worth = by_row([given.get(name, 1.0) for name in spec.disease.graph.names for given in by_group])
    return np.repeat(worth.reshape(len(worth), -1, len(by_group), 1), strata.bins, axis=2)


def _commuters(spec: Spec, commutes: Routes) -> Floats:
    assert spec.commuting is not None
    if not isinstance(given := spec.commuting.share, PairTable):
        return _everywhere(given, len(commutes))
    shares = given.at(commutes.origin, commutes.destination)
    if given.people_per_ticks is None:
        return shares
    return np.asarray(shares / np.array([max(city.population, 1e-100) for city in spec.cities])[commutes.origin])


def multiplier_within(spec: Spec, strata: Strata, key: str) -> Floats:
    """Give, as [replication or 1, group, 1], the factor in a parameter that comes from other keys than its own."""
    if key in _ROUTE_MULTIPLIERS:
        return _Layers(spec, strata).multiplier(_ROUTE_MULTIPLIERS[key])
    return strata.factor(key)[None, :, None]


def used_keys(spec: Spec) -> list[str]:
    """Give the migration and preference keys that the scenario's rule must have."""
    return [key.partition(".")[2] for key in RULES[spec.migration.rule].keys]


class _Layers:
    """Spreads values, which broadcast against [replication, group, city or route], over the axes of the arrays."""

    def __init__(self, spec: Spec, strata: Strata) -> None:
        self._spec, self._strata = spec, strata
        self.living_states = [name for name in spec.disease.graph.names if name != "dead"]  # a name for each stage

    def by_city(self, values: Floats) -> Floats:
        spread = np.empty((len(values) if values.ndim == 3 else 1, len(self._strata), len(self._spec.cities)))
        spread[:] = values
        return spread

    def by_state(self, values: Floats, width: int) -> Floats:
        values = values if values.ndim == 3 else values[None, None]
        spread = np.empty((len(values), len(self.living_states), len(self._strata), width))
        spread[:] = values[:, None]
        return spread

    def by_stratum(self, by_group: Sequence[Any]) -> Floats:
        return np.repeat(by_row(by_group), self._strata.bins, axis=1)[..., None]

    def multiplier(self, key: str) -> Floats:
        by_group = [getattr(group, key, 1.0) for group in self._spec.groups] or [1.0]
        return np.asarray(self.by_stratum(by_group) * self._strata.factor(key)[:, None])

    def with_groups(self, key: str, by_city: Floats) -> Floats:
        """Put in the values that groups give a declared disease's parameter."""
        own = [getattr(group, key, None) for group in self._spec.groups]
        if all(value is None for value in own):
            return by_city
        for city in (city for city in self._spec.cities if getattr(city, key) is not None):
            group = next(group for group in self._spec.groups if getattr(group, key) is not None)
            raise InputError(
                f"groups.{group.name}.{key}: the city '{city.name}' sets it too, and neither comes first. Give one of "
                f'them a parameter of its own, and multiply the two, as in "{key} * local".'
            )
        by_stratum = self.by_stratum([math.nan if value is None else value for value in own])
        return np.where(np.isnan(by_stratum), by_city, by_stratum)

    def replaced(self, key: str, shared: float | None) -> Floats | None:
        """Give each stratum its group's own value, or else the shared one. None if any has neither."""
        own = [getattr(group, key, None) for group in self._spec.groups] or [None]
        fallback = {"endowment": 0.0, "lookahead": 1.0}.get(key) if shared is None else shared
        by_group = [fallback if value is None else value for value in own]
        return None if any(value is None for value in by_group) else self.by_stratum(by_group)


def _disease_values(spec: Spec, key: str) -> Floats:
    shared = spec.disease.shared(key)
    values = [shared if getattr(city, key) is None else getattr(city, key) for city in spec.cities]
    missing = [value is None for value in values]
    if key in spec.disease.required and any(missing):
        city = spec.cities[missing.index(True)].name
        raise InputError(f"disease.{key}: missing for '{city}'. Give it under [disease], or in every city.")
    finite_or_not = by_row([math.inf if value is None else value for value in values])[:, None]
    return np.asarray(finite_or_not * spec.scale ** spec.disease.scale_power(key))


def route_values(spec: Spec, routes: Routes, key: str) -> Floats:
    given = getattr(spec.migration, key)
    if not isinstance(given, PairTable):
        return _everywhere(given, len(routes))
    values = given.at(routes.origin, routes.destination)
    may_be_zero = RULES[spec.migration.rule].joins_all
    for route in np.flatnonzero(~(values >= 0 if may_be_zero else values > 0))[:1]:
        origin, destination = (given.cities[ends[route]] for ends in (routes.origin, routes.destination))
        raise InputError(
            f"migration.{key}: the route from '{origin}' to '{destination}' has no value"
            f"{'' if may_be_zero else ' above 0'}. Give it one, or give the table a default."
        )
    if given.people_per_ticks is None:
        return values
    population = np.array([city.population for city in spec.cities], float)[routes.origin]
    for route in np.flatnonzero(population == 0)[:1]:
        raise InputError(
            f"migration.{key}: people leave '{given.cities[routes.origin[route]]}', whose population is 0. "
            "Correct the population, or remove those moves."
        )
    return np.asarray(values / population / given.people_per_ticks)


PREFERENCE_KEYS = tuple(Preferences.model_fields)


def as_believed(strata: Strata, parameters: Parameters) -> Parameters:
    """Give the parameters that people choose by: everyone is taken to have the mean of a trait that is not known."""
    arrays = dict(parameters)
    for trait, mean in strata.hidden.items():
        given, axis = parameters[trait], 2 + list(strata.means).index(trait)
        by_bin = given.reshape(len(given), *strata.shape, -1)
        # The top bin's own mean cannot be 0.
        typical = by_bin.take([-1], axis) * (mean / strata.means[trait][-1])
        arrays[trait] = np.broadcast_to(typical, by_bin.shape).reshape(given.shape).copy()
    return Parameters(arrays, parameters.switches)
