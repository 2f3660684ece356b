"""What each intervention changes, and the parameters that result when some are in force."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epimigrate.scenarios.arrays import Flags, Floats
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import city_model
from epimigrate.scenarios.keys.interventions import Intervention
from epimigrate.scenarios.keys.migration import ORIGIN_KEYS, ROUTE_KEYS, RULES
from epimigrate.scenarios.parameters import PREFERENCE_KEYS, Parameters
from epimigrate.scenarios.scenario import Scenario
from epimigrate.scenarios.section import validated
from epimigrate.scenarios.travel import most_leaving

_WHOLE_CITY_KEYS = ("beds", "max_load", "productivity")
_POSITIVE_KEYS = ("fee", "dispersion", "cost")


@dataclass(frozen=True)
class _Change:
    key: str
    action: str
    amount: float

    def of(self, values: Floats) -> Floats:
        if self.action == "scale":
            return values * self.amount if self.amount else np.zeros_like(values)
        return values + self.amount if self.action == "add" else np.full_like(values, self.amount)


class Policy:
    """One intervention, with its names turned into masks."""

    def __init__(self, scenario: Scenario, given: Intervention, number: int) -> None:
        self.given, self.number = given, number
        self.key = f"interventions.{given.name or number}"
        self._scenario = scenario
        self._groups = np.repeat(self.mask("groups", given.groups, scenario.groups), scenario.strata.bins)
        self._states = self.mask("states", given.states, scenario.living_states)
        self._travellers = self.mask("states", scenario.spec.migration.travellers, scenario.living_states)
        self._cities = self.mask("cities", given.cities, scenario.cities)
        self._origins = self.mask("origins", given.origins, scenario.cities)
        self._routes = self._route_mask()
        self.changes = [
            self._change(key, action, amount)
            for action in ("set", "scale", "add")
            for key, amount in getattr(given, action).items()
        ]

    def mask(self, key: str, chosen: Sequence[str] | None, names: Sequence[str]) -> Flags:
        for name in sorted(set(chosen or ()) - set(names)):
            raise InputError(f"{self.key}.{key}: '{name}' is not in the scenario. {suggest(name, names)}")
        return np.isin(names, chosen) if chosen else np.ones(len(names) or 1, bool)

    def apply(self, arrays: dict[str, Floats], on: Flags) -> None:
        """Change `arrays` wherever the intervention is `on`, which is [replication, city]."""
        for change in self.changes:
            if change.key in arrays:  # another rule's key has nothing to change
                values = arrays[change.key]
                arrays[change.key] = np.where(self._reach(change.key, on), change.of(values), values)

    def _reach(self, key: str, on: Flags) -> Flags:
        on = on & self._cities
        if key in ROUTE_KEYS:
            places = self._routes_on(on)
        elif key in ORIGIN_KEYS:
            places = on & self._origins
        else:
            return on[:, None] & self._groups[:, None]
        states = self._travellers if key == "natural_rate" and not self.given.states else self._states
        return places[:, None, None] & states[:, None, None] & self._groups[:, None]

    def _routes_on(self, on: Flags) -> Flags:
        """A route follows the end that the intervention names, or else either end."""
        routes, given = self._scenario.routes, self.given
        leaving, entering = on[:, routes.origin], on[:, routes.destination]
        if not given.cities and bool(given.origins) != bool(given.destinations):
            return np.asarray(self._routes & (leaving if given.origins else entering))
        return np.asarray(self._routes & (leaving | entering))

    def _route_mask(self) -> Flags:
        cities, routes, given = self._scenario.cities, self._scenario.routes, self.given
        destinations = self.mask("destinations", given.destinations, cities)
        chosen: Flags = self._origins[routes.origin] & destinations[routes.destination]
        if given.routes:
            self.mask("routes", [name for pair in given.routes for name in pair], cities)
            index = {name: number for number, name in enumerate(cities)}
            wanted = [index[origin] * len(cities) + index[destination] for origin, destination in given.routes]
            existing = routes.origin.astype(np.int64) * len(cities) + routes.destination
            for missing in np.flatnonzero(~np.isin(wanted, existing))[:1]:
                raise InputError(
                    f"{self.key}.routes: there is no route {list(given.routes[missing])}. "
                    "Name pairs that have a value above 0 under [migration]."
                )
            chosen &= np.isin(existing, wanted)
        return chosen

    def _change(self, key: str, action: str, amount: float) -> _Change:
        spec, where = self._scenario.spec, f"{self.key}.{action}.{key}"
        known = [*(name for name in self._scenario.parameters if name not in PREFERENCE_KEYS), *ROUTE_KEYS]
        if key not in (*known, *ORIGIN_KEYS):
            raise InputError(f"{where}: the scenario has no such parameter. {suggest(key, known)}")
        for selector in _selectors_refused(key):
            if getattr(self.given, selector):
                raise InputError(
                    f"{where}: {key} does not vary by {selector}. "
                    f"Remove {selector}, or give {key} an intervention of its own."
                )
        factor = 1.0 if action == "scale" else spec.scale ** spec.disease.scale_power(key)
        return _Change(key, action, amount * factor)


def _selectors_refused(key: str) -> tuple[str, ...]:
    if key in ROUTE_KEYS:
        return ()
    if key in ORIGIN_KEYS:
        return "destinations", "routes"
    return "origins", "destinations", "routes", "states", *(["groups"] if key in _WHOLE_CITY_KEYS else [])


def find_policies(scenario: Scenario) -> list[Policy]:
    return [Policy(scenario, given, number) for number, given in enumerate(scenario.spec.interventions)]


def parameters_under(scenario: Scenario, active: Sequence[tuple[Policy, Flags]]) -> Parameters:
    """Apply interventions in the order written, each in the replications and cities where it is on."""
    if not active:
        return scenario.parameters
    arrays = dict(scenario.parameters)
    for policy, on in active:
        policy.apply(arrays, on)
    last_change = {change.key: policy for policy, _ in active for change in policy.changes}
    for key, policy in last_change.items():
        if key in arrays and arrays[key].size:
            _check_range(scenario, key, arrays[key], policy)
    if "natural_rate" in arrays and ("natural_rate" in last_change or "max_rate" in last_change):
        arrays["natural_rate"] = _within_max_rate(scenario, arrays["natural_rate"], arrays["max_rate"])
    switches = {policy.number: on for policy, on in active}
    return Parameters({key: np.ascontiguousarray(values) for key, values in arrays.items()}, switches)


def _within_max_rate(scenario: Scenario, natural: Floats, max_rate: Floats) -> Floats:
    """Scale an origin's natural rates down together where they would sum past its limit."""
    totals, max_rate = scenario.routes.sum_by_origin(natural), most_leaving(scenario.spec, max_rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        shrink = np.where(totals > max_rate * (1 + 1e-9), max_rate / totals, 1.0)
    return np.asarray(natural * shrink[..., scenario.routes.origin])


def _check_range(scenario: Scenario, key: str, values: Floats, policy: Policy) -> None:
    for value in (float(values.min()), float(values.max())):
        if not _in_range(scenario, key, value):
            raise InputError(f"{policy.key}: it takes {key} to {value:g}, which is out of range. Change the amount.")


def _in_range(scenario: Scenario, key: str, value: float) -> bool:
    model, needs = city_model(type(scenario.spec.disease)), RULES[scenario.spec.migration.rule]
    if needs.joins_all and key == needs.routes_from:
        return 0 <= value < math.inf
    if key not in model.model_fields or math.isinf(value):
        return 0 <= value <= 1 if key == "max_rate" else value > 0 or (value == 0 and key not in _POSITIVE_KEYS)
    try:
        validated(model, {"name": "any", "population": 0, key: value})
    except InputError:
        return False
    return True
