"""What each intervention changes and when, and the parameters that result when some are in force."""

import bisect
import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epimigrate.scenarios.array_types import Flags, Floats, Integers
from epimigrate.scenarios.arrays.parameters import PREFERENCE_KEYS, Parameters, most_leaving, multiplier_within
from epimigrate.scenarios.arrays.routes import Routes
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.timetables import Timetable
from epimigrate.scenarios.errors import InputError, suggest
from epimigrate.scenarios.keys.cities import city_model
from epimigrate.scenarios.keys.interventions import Intervention
from epimigrate.scenarios.keys.migration import COMMUTING_KEYS, ORIGIN_KEYS, ROUTE_KEYS, RULES
from epimigrate.scenarios.keys.series import Series
from epimigrate.scenarios.section import validated

_WHOLE_CITY_KEYS = ("beds", "max_load", "productivity")
_POSITIVE_KEYS = ("fee", "dispersion", "cost")


@dataclass(frozen=True)
class Change:
    key: str
    action: str
    # [replication or 1, group or 1, place or 1], NaN for no change. Groups' multipliers are in what is set or added.
    amount: Floats
    timetable: Timetable | None = None  # where the amounts come from, if they change over time

    def of(self, values: Floats) -> Floats:
        amount = self.amount[:, None] if values.ndim == 4 else self.amount[0] if values.ndim == 2 else self.amount
        if self.action == "scale":
            with np.errstate(invalid="ignore"):  # a factor of 0 also removes what was unlimited
                changed = np.where(amount == 0, 0.0, values * amount)
        else:
            changed = values + amount if self.action == "add" else np.broadcast_to(amount, values.shape)
        return changed if self.timetable is None else np.where(np.isnan(amount), values, changed)


class Policy:
    """One intervention, with its names turned into masks."""

    def __init__(self, scenario: Scenario, given: Intervention, number: int) -> None:
        self.given, self.number = given, number
        self.key = f"interventions.{given.name or number}"
        self._scenario = scenario
        self._groups = np.repeat(self.mask("groups", given.groups, scenario.groups), scenario.strata.bins)
        names = scenario.disease.names[: len(scenario.living_states)]
        named = list(dict.fromkeys(names))
        stages = [named.index(name) for name in names]
        self._states = self.mask("states", given.states, named)[stages]
        self._travellers = self.mask("states", scenario.spec.migration.travellers, named)[stages]
        self._cities = self.mask("cities", given.cities, scenario.cities)
        self._origins = self.mask("origins", given.origins, scenario.cities)
        self._destinations = self.mask("destinations", given.destinations, scenario.cities)
        self._numbers("routes", [name for pair in given.routes or () for name in pair], scenario.cities)
        self._places: dict[str, Integers] = {}
        self._latest: tuple[int, Policy] | None = None
        self.changes = [
            self._change(key, action, amount)
            for action in ("set", "scale", "add")
            for key, amount in getattr(given, action).items()
        ]
        self.turns = sorted({tick for change in self.changes if change.timetable for tick in change.timetable.turns})

    def at(self, tick: int) -> "Policy":
        """Give the intervention with the amounts that its series have at a tick. One object serves a spell."""
        if not self.turns:
            return self
        spell, latest = bisect.bisect_right(self.turns, tick), self._latest
        if latest is None or latest[0] != spell:
            moment = copy.copy(self)
            moment.changes = [
                replace(change, amount=change.amount * change.timetable.at(tick)) if change.timetable else change
                for change in self.changes
            ]
            moment.turns, moment._latest = [], None
            self._latest = latest = spell, moment
        return latest[1]

    def window(self, tick: int) -> Flags:
        """Say whether its window covers a tick, as [replication or 1, 1]."""
        start, end = self.given.start, math.inf if self.given.end is None else self.given.end
        return np.reshape((start <= tick) & (tick <= end), (-1, 1))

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
        if (rows := max(len(on), len(change.amount))) > len(values):
            values = np.repeat(values, rows, axis=0)
        places = self.places(change)
        part = values[..., places]
        values[..., places] = np.where(self.reach(change.key, on, places), change.of(part), part)
        return values

    def places(self, change: Change) -> Integers | slice:
        """Give the routes or cities that a change may reach."""
        if change.timetable and change.timetable.places is not None:
            return change.timetable.places
        return self._chosen(change.key)

    def _chosen(self, key: str) -> Integers | slice:
        if self.is_everywhere and key != "return_rate":
            return slice(None)
        if key not in self._places:
            routes = routes_of(self._scenario, key)
            self._places[key] = (
                np.flatnonzero(self._cities & self._origins) if routes is None else self._routes(routes, key)
            )
        return self._places[key]

    @property
    def is_everywhere(self) -> bool:
        given = self.given
        return not (given.cities or given.origins or given.destinations or given.routes)

    def people(self, key: str) -> Flags:
        """Give whom it reaches, as [living state, group, 1] for a migration key and otherwise as [group, 1]."""
        if key not in (*ROUTE_KEYS, *ORIGIN_KEYS, *COMMUTING_KEYS):
            return self._groups[:, None]
        states = self._travellers if key in ("natural_rate", "share") and not self.given.states else self._states
        return states[:, None, None] & self._groups[:, None]

    def reach(self, key: str, on: Flags, places: Integers | slice) -> Flags:
        """Say which of a parameter's values at `places` are changed."""
        people = self.people(key)
        if on.all():
            return people[None]
        routes = routes_of(self._scenario, key)
        here = on[:, places] if routes is None else self._routes_on(routes, on & self._cities, places)
        return np.asarray(here.reshape(len(on), *[1] * (people.ndim - 1), -1) & people)

    def _routes_on(self, routes: Routes, on: Flags, places: Integers | slice) -> Flags:
        """A route follows the end that the intervention names, or else either end."""
        given = self.given
        leaving, entering = on[:, routes.origin[places]], on[:, routes.destination[places]]
        if not given.cities and bool(given.origins) != bool(given.destinations):
            return np.asarray(leaving if given.origins else entering)
        return np.asarray(leaving | entering)

    def _routes(self, routes: Routes, key: str) -> Integers:
        given = self.given
        if given.routes:
            (distinct, pair_of), numbers = routes.pairs, self._scenario.city_numbers
            found = distinct.find(*np.array([[numbers[name] for name in pair] for pair in given.routes]).T)
            for missing in np.flatnonzero(found < 0)[:1]:
                raise InputError(
                    f"{self.key}.routes: there is no route {list(given.routes[missing])}. "
                    f"Name pairs that have a value above 0 under [{'commuting' if key == 'share' else 'migration'}]."
                )
            found = np.unique(found) if pair_of is None else np.flatnonzero(np.isin(pair_of, found))
        elif given.origins or given.destinations:
            found = routes.leaving(self._origins) if given.origins else routes.entering(self._destinations)
        else:
            found = np.union1d(routes.leaving(self._cities), routes.entering(self._cities))
        origin, destination = routes.origin[found], routes.destination[found]
        touched = (self._cities[origin] | self._cities[destination]) & (
            (found >= len(routes) // 2) | (key != "return_rate")
        )
        return np.asarray(found[self._origins[origin] & self._destinations[destination] & touched])

    def _change(self, key: str, action: str, amount: float | Series) -> Change:
        scenario, where = self._scenario, f"{self.key}.{action}.{key}"
        known = [*(name for name in scenario.parameters if name not in PREFERENCE_KEYS and name[0] != "_"), *ROUTE_KEYS]
        known += ["return_rate"] * scenario.has_homes
        if key not in (*known, *ORIGIN_KEYS):
            raise InputError(f"{where}: the scenario has no such parameter. {suggest(key, known)}")
        for selector in _selectors_refused(key):
            if getattr(self.given, selector) or (selector == "groups" and getattr(amount, "group", None)):
                raise InputError(
                    f"{where}: {key} does not vary by {selector}. Remove {selector}, or give {key} an intervention of "
                    "its own."
                )
        chosen, name = self._chosen(key), key
        if key == "return_rate":  # these are the natural rates of the routes back
            key = "natural_rate"
        factor = 1.0 if action == "scale" else scenario.spec.scale ** scenario.spec.disease.scale_power(key)
        kept = np.ones((1, 1, 1)) if action == "scale" else multiplier_within(scenario.spec, scenario.strata, key)
        if isinstance(amount, Series):
            return Change(
                key, action, factor * kept, Timetable(scenario, amount, routes_of(scenario, key), chosen, where)
            )
        if name != key:
            ways_back = Timetable(scenario, Series(tick=(0,), value=(1.0,)), None, chosen, where)
            return Change(key, action, factor * kept * np.reshape(amount, (-1, 1, 1)), ways_back)
        return Change(key, action, np.reshape(amount, (-1, 1, 1)) * factor * kept)


def routes_of(scenario: Scenario, key: str) -> Routes | None:
    """Give the routes along which a parameter varies, or None if it varies by city."""
    return scenario.commutes if key == "share" else scenario.routes if key in (*ROUTE_KEYS, "return_rate") else None


def in_force(switches: Iterable[tuple[Policy, Flags]], tick: int) -> list[tuple[Policy, Flags]]:
    """Keep the interventions whose window covers a tick, each as it is at that tick."""
    windows = ((policy, on, policy.window(tick)) for policy, on in switches)
    return [(policy.at(tick), on & window) for policy, on, window in windows if window.any()]


def _selectors_refused(key: str) -> tuple[str, ...]:
    if key in (*ROUTE_KEYS, "share", "return_rate"):
        return ()
    if key in (*ORIGIN_KEYS, "time_away"):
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
    if "share" in keys and scenario.commutes.sum_by_origin(arrays["share"]).max(initial=0) > 1 + 1e-9:
        raise InputError(
            f"{changes_to('share', active)[-1][0].key}: it makes more commuters than residents. Change the amount."
        )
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


def check_ranges(scenario: Scenario, policies: Sequence[Policy]) -> None:
    """Refuse a parameter that leaves its range in any spell. Following its extremes mostly suffices."""
    everywhere = np.ones((1, len(scenario.cities)), bool)
    for key in dict.fromkeys(change.key for policy in policies for change in policy.changes):
        if not np.size(base := scenario.parameters.get(key, ())):
            continue
        extremes = np.stack([np.min(base, axis=-1)[0], np.max(base, axis=-1)[0]], axis=-1)
        own = [(policy, everywhere) for policy in policies if any(change.key == key for change in policy.changes)]
        judged: dict[tuple[int, ...], bool] = {}
        for tick in turning_ticks(policy for policy, _ in own):
            active = [(policy, on) for policy, on in own if policy.given.covers(tick)]
            if (which := tuple(policy.number for policy, _ in active)) not in judged:
                ends = _extremes_after(extremes, key, active)
                judged[which] = key != "share" and all(_in_range(scenario, key, end) for end in ends)
            if not judged[which]:
                parameters_under(scenario, in_force(active, tick))


def _extremes_after(ends: Floats, key: str, active: Sequence[tuple[Policy, Flags]]) -> tuple[float, float]:
    for policy, _, change in changes_to(key, active):
        amounts = change.timetable.extremes if change.timetable else (1.0,)
        found = [
            np.where(policy.people(key), replace(change, amount=change.amount * each).of(ends), ends)
            for each in amounts
        ]
        found += [ends] * bool(change.timetable or not policy.is_everywhere)
        together = np.concatenate(found, axis=-1)
        ends = np.stack([together.min(axis=-1), together.max(axis=-1)], axis=-1)
    return float(ends.min()), float(ends.max())


def changes_to(key: str, active: Sequence[tuple[Policy, Flags]]) -> list[tuple[Policy, Flags, Change]]:
    return [(policy, on, change) for policy, on in active for change in policy.changes if change.key == key]


def _within_max_rate(scenario: Scenario, natural: Floats, max_rate: Floats) -> Floats:
    """Scale an origin's natural rates down together where they would sum past its limit."""
    totals = scenario.routes.sum_by_origin(natural)
    max_rate = most_leaving(scenario.spec, max_rate)[..., scenario.routes.city_of]
    with np.errstate(divide="ignore", invalid="ignore"):
        shrink = np.where(totals > max_rate * (1 + 1e-9), max_rate / totals, 1.0)
    return np.asarray(natural * shrink[..., scenario.routes.source])


def _in_range(scenario: Scenario, key: str, value: float) -> bool:
    model, needs = city_model(scenario.spec.disease), RULES[scenario.spec.migration.rule]
    if needs.joins_all and key == needs.routes_from:
        return 0 <= value < math.inf
    if key not in model.model_fields or math.isinf(value):
        return (
            0 <= value <= 1
            if key in ("max_rate", *COMMUTING_KEYS)
            else value > 0 or (value == 0 and key not in _POSITIVE_KEYS)
        )
    try:
        validated(model, {"name": "any", "population": 0, key: value})
    except InputError:
        return False
    return True


def turning_ticks(policies: Iterable[Policy]) -> list[int]:
    """Give, in order, the ticks from which something changes: a window opens or closes, or a series moves on."""
    turns: set[int] = set()
    for policy in policies:
        given = policy.given
        turns.update(np.unique(np.maximum(given.start, 1)).tolist())
        turns.update(() if given.end is None else np.unique(given.end + 1).tolist())
        turns |= {tick for tick in policy.turns if tick and policy.window(tick).any()}
    return sorted(turns)


def spells(scenario: Scenario, policies: Sequence[Policy]) -> Iterator[list[tuple[Policy, Flags]]]:
    """Give the interventions in force from each turning tick on, with every trigger on."""
    switches = [(policy, np.ones((1, len(scenario.cities)), bool)) for policy in policies]
    return (in_force(switches, tick) for tick in turning_ticks(policies))
