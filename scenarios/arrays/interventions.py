"""What each intervention changes and when, and the parameters that result when some are in force."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from epimigrate.scenarios.array_types import Flags, Floats, Integers
from epimigrate.scenarios.arrays.parameters import PREFERENCE_KEYS, Parameters, most_leaving, multiplier_within
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import city_model
from epimigrate.scenarios.keys.interventions import Intervention
from epimigrate.scenarios.keys.migration import ORIGIN_KEYS, ROUTE_KEYS, RULES
from epimigrate.scenarios.section import validated

_WHOLE_CITY_KEYS = ("beds", "max_load", "productivity")
_POSITIVE_KEYS = ("fee", "dispersion", "cost")


@dataclass(frozen=True)
class Change:
    key: str
    action: str
    amount: Floats  # [group, 1], since a group's multiplier and a trait's mean still apply to what is set or added

    def of(self, values: Floats) -> Floats:
        if self.action == "scale":
            return values * self.amount if self.amount.any() else np.zeros_like(values)
        return values + self.amount if self.action == "add" else np.broadcast_to(self.amount, values.shape)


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
        self._destinations = self.mask("destinations", given.destinations, scenario.cities)
        self._named_routes = self._find_named_routes()
        self.changes = [
            self._change(key, action, amount)
            for action in ("set", "scale", "add")
            for key, amount in getattr(given, action).items()
        ]

    def mask(self, key: str, chosen: Sequence[str] | None, names: Sequence[str]) -> Flags:
        flags = np.full(len(names) or 1, not chosen)
        flags[self._numbers(key, chosen or (), names)] = True
        return flags

    def _numbers(self, key: str, chosen: Sequence[str], names: Sequence[str]) -> list[int]:
        scenario = self._scenario
        numbers = scenario.city_numbers if names is scenario.cities else {name: n for n, name in enumerate(names)}
        for name in sorted(name for name in chosen if name not in numbers):
            raise InputError(f"{self.key}.{key}: '{name}' is not in the scenario. {suggest(name, names)}")
        return [numbers[name] for name in chosen]

    def apply(self, change: Change, values: Floats, on: Flags) -> Floats:
        """Make a change wherever the intervention is `on`, which is [replication, city]. It may overwrite `values`."""
        if len(on) > len(values):
            values = np.repeat(values, len(on), axis=0)
        places = self.places(change.key)
        part = values[..., places]
        values[..., places] = np.where(self.reach(change.key, on, places), change.of(part), part)
        return values

    def places(self, key: str) -> Integers | slice:
        """Give the routes or cities that the intervention may reach."""
        if self.is_everywhere:
            return slice(None)
        return self._routes if key in ROUTE_KEYS else np.flatnonzero(self._cities & self._origins)

    @property
    def is_everywhere(self) -> bool:
        given = self.given
        return not (given.cities or given.origins or given.destinations or given.routes)

    def people(self, key: str) -> Flags:
        """Give whom it reaches, as [living state, group, 1] for a migration key and otherwise as [group, 1]."""
        if key not in (*ROUTE_KEYS, *ORIGIN_KEYS):
            return self._groups[:, None]
        states = self._travellers if key == "natural_rate" and not self.given.states else self._states
        return states[:, None, None] & self._groups[:, None]

    def reach(self, key: str, on: Flags, places: Integers | slice) -> Flags:
        """Say which of a parameter's values at `places` are changed."""
        people = self.people(key)
        if on.all():
            return people[None]
        here = self._routes_on(on & self._cities, places) if key in ROUTE_KEYS else on[:, places]
        return np.asarray(here.reshape(len(on), *[1] * (people.ndim - 1), -1) & people)

    def _routes_on(self, on: Flags, places: Integers | slice) -> Flags:
        """A route follows the end that the intervention names, or else either end."""
        routes, given = self._scenario.routes, self.given
        leaving, entering = on[:, routes.origin[places]], on[:, routes.destination[places]]
        if not given.cities and bool(given.origins) != bool(given.destinations):
            return np.asarray(leaving if given.origins else entering)
        return np.asarray(leaving | entering)

    @functools.cached_property
    def _routes(self) -> Integers:
        routes, given = self._scenario.routes, self.given
        if given.routes:
            found = self._named_routes
        elif given.origins or given.destinations:
            found = routes.leaving(self._origins) if given.origins else routes.entering(self._destinations)
        else:
            found = np.union1d(routes.leaving(self._cities), routes.entering(self._cities))
        origin, destination = routes.origin[found], routes.destination[found]
        touched = self._cities[origin] | self._cities[destination]
        return np.asarray(found[self._origins[origin] & self._destinations[destination] & touched])

    def _find_named_routes(self) -> Integers:
        pairs, routes = self.given.routes or (), self._scenario.routes
        ends = self._numbers("routes", [name for pair in pairs for name in pair], self._scenario.cities)
        found = [routes.find(origin, destination) for origin, destination in zip(ends[::2], ends[1::2], strict=True)]
        if None in found:
            raise InputError(
                f"{self.key}.routes: there is no route {list(pairs[found.index(None)])}. "
                "Name pairs that have a value above 0 under [migration]."
            )
        return np.unique(np.array(found, np.int64))

    def _change(self, key: str, action: str, amount: float) -> Change:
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
        kept = np.ones((1, 1)) if action == "scale" else multiplier_within(spec, self._scenario.strata, key)
        return Change(key, action, amount * factor * kept)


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
    # Another rule's key has nothing to change.
    keys = [change.key for policy, _ in active for change in policy.changes if change.key in scenario.parameters]
    arrays = dict(scenario.parameters) | {key: values_under(scenario, key, active) for key in dict.fromkeys(keys)}
    if "natural_rate" in arrays and ("natural_rate" in keys or "max_rate" in keys):
        arrays["natural_rate"] = _within_max_rate(scenario, arrays["natural_rate"], arrays["max_rate"])
    switches = {policy.number: on for policy, on in active}
    return Parameters({key: np.ascontiguousarray(values) for key, values in arrays.items()}, switches)


def values_under(scenario: Scenario, key: str, active: Sequence[tuple[Policy, Flags]]) -> Floats:
    """Give one parameter under interventions, once sure that it is in its range."""
    values, changes = scenario.parameters[key].copy(), changes_to(key, active)
    for policy, on, change in changes:
        values = policy.apply(change, values, on)
    for value in (float(values.min()), float(values.max())) if changes and values.size else ():
        if not _in_range(scenario, key, value):
            raise InputError(
                f"{changes[-1][0].key}: it takes {key} to {value:g}, which is out of range. Change the amount."
            )
    return values


def check_ranges(scenario: Scenario, spells: Sequence[Sequence[tuple[Policy, Flags]]]) -> None:
    """Refuse a parameter that leaves its range in any spell. Following its extremes mostly suffices."""
    for key in dict.fromkeys(change.key for active in spells for policy, _ in active for change in policy.changes):
        if not np.size(base := scenario.parameters.get(key, ())):
            continue
        extremes = np.stack([np.min(base, axis=-1)[0], np.max(base, axis=-1)[0]], axis=-1)
        for active in spells:
            ends = extremes
            for policy, _, change in changes_to(key, active):
                after = np.where(policy.people(key), change.of(ends), ends)
                ends = after if policy.is_everywhere else np.sort(np.concatenate([ends, after], axis=-1))[..., ::3]
            if not all(_in_range(scenario, key, float(end)) for end in (ends.min(), ends.max())):
                values_under(scenario, key, active)


def changes_to(key: str, active: Sequence[tuple[Policy, Flags]]) -> list[tuple[Policy, Flags, Change]]:
    return [(policy, on, change) for policy, on in active for change in policy.changes if change.key == key]


def _within_max_rate(scenario: Scenario, natural: Floats, max_rate: Floats) -> Floats:
    """Scale an origin's natural rates down together where they would sum past its limit."""
    totals, max_rate = scenario.routes.sum_by_origin(natural), most_leaving(scenario.spec, max_rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        shrink = np.where(totals > max_rate * (1 + 1e-9), max_rate / totals, 1.0)
    return np.asarray(natural * shrink[..., scenario.routes.origin])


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


def turning_ticks(policies: Iterable[Policy]) -> list[int]:
    """Give, in order, each window's first tick and the tick after its last. None is before tick 1."""
    windows = [policy.given for policy in policies]
    return sorted({max(given.start, 1) for given in windows} | {given.end + 1 for given in windows if given.end})


def spells(scenario: Scenario, policies: Sequence[Policy]) -> list[list[tuple[Policy, Flags]]]:
    """Give the interventions in force from each turning tick on, with every trigger on."""
    everywhere = np.ones((1, len(scenario.cities)), bool)
    return [
        [(policy, everywhere) for policy in policies if policy.given.covers(tick)] for tick in turning_ticks(policies)
    ]
