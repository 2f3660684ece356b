"""Notes on the keys and interventions that cannot affect a run, each with the reason."""

import functools
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epimigrate.scenarios.arrays.interventions import Change, Policy, find_policies
from epimigrate.scenarios.arrays.parameters import PREFERENCE_KEYS
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.bundle import bundled_path, bundled_scenarios
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.keys.declared import DeclaredKeys
from epimigrate.scenarios.keys.formulas import names_in
from epimigrate.scenarios.keys.migration import COMMUTING_KEYS, ORIGIN_KEYS, ROUTE_KEYS, Migration
from epimigrate.scenarios.overrides import key_parts
from epimigrate.scenarios.section import Section

_BY_NATURAL_RATES = ("natural", "laissez-faire", "planner", "logit")
_RULES_THAT_USE = {
    **dict.fromkeys(("natural_rate", "state_rates", "max_rate"), _BY_NATURAL_RATES),
    **dict.fromkeys(("fee", "fee_scaling", "fee_factor"), ("laissez-faire", "planner")),
    **dict.fromkeys(("shares", "horizon", "replan", "trade", "productivity"), ("forward-logit",)),
    **dict.fromkeys(("cost", "discount"), ("forward-logit", "sorting")),
    "dispersion": ("logit", "forward-logit"),
    "expectations": ("sorting",),
    "lookahead": ("laissez-faire", "logit"),
    "acts_as": ("laissez-faire", "logit", "forward-logit"),
    "travellers": (*_BY_NATURAL_RATES, "forward-logit"),
}
_MOVING_KEYS = (*(key for key in Migration.model_fields if key not in ("rule", "discount", "horizon")), "mobility")
_FIRST_LOOK = 1000  # places; most interventions show an effect there


def idle_notes(scenario: Scenario) -> Iterator[str]:
    policies = find_policies(scenario)
    reasons, by_reason = _idle_keys(scenario, policies), defaultdict(list)
    for key in _settings(scenario):
        if reason := reasons.get(key.rpartition(".")[2]) or _replaced_everywhere(scenario, key):
            by_reason[reason].append(key)
    for number, policy in enumerate(policies):
        if reason := _never_on(scenario, policy):
            by_reason[reason].append(policy.key)
            continue
        for change in policy.changes:
            if reason := reasons.get(change.key) or _changes_nothing(scenario, policies[: number + 1], change):
                by_reason[reason].append(f"{policy.key}.{change.action}.{change.key}")
    for reason, keys in by_reason.items():
        yield f"{listing(keys)} {'has' if len(keys) == 1 else 'have'} no effect: {reason}"


def _settings(scenario: Scenario) -> list[str]:
    """List the keys that the user gave. Bundled scenarios and their copies hold other rules' keys on purpose."""
    spec, recipe = scenario.spec, scenario.recipe
    sections = {"disease": spec.disease, "preferences": spec.preferences, "migration": spec.migration}
    sections |= {"traits": spec.traits, **{f"groups.{group.name}": group for group in spec.groups}}
    keys = [f"{name}.{key}" for name, section in sections.items() for key in _given(section)]
    keys = [key for key in keys if not key.endswith(".share")]  # a group's, which is not the commuters'
    keys += [f"traits.agents.{trait}" for trait in spec.traits.listed]
    keys += ["trade"] * (spec.trade is not None) + ["days_per_tick"] * (spec.days_per_tick is not None)
    keys += ["trade.labour"] * bool(spec.trade and spec.trade.labour) + ["commuting"] * bool(spec.commuting)
    keys += [f"disease.parameters.{name}" for name in getattr(spec.disease, "parameters", ())]
    defaults = {key: field.default for key, field in type(spec.cities[0]).model_fields.items()}
    by_city = set().union(*(city.model_fields_set for city in spec.cities))
    keys += [f"cities.{key}" for key in sorted(by_city) if any(getattr(c, key) != defaults[key] for c in spec.cities)]
    overridden = [key_parts(key) for key in recipe.overridden] if recipe else []
    inherited = set(keys) if recipe and recipe.bundled else _from_a_template(spec.migration)
    asked = {key for key in inherited if any(_addresses(parts, key.split(".")) for parts in overridden)}
    return [key for key in keys if key in asked or key not in inherited]


def _from_a_template(migration: Migration) -> set[str]:
    templates = [given for given in _bundled_migrations() if given.get("rule") == migration.rule]
    return {f"migration.{key}" for given in templates for key in given if given[key] == getattr(migration, key)}


@functools.cache
def _bundled_migrations() -> list[dict[str, Any]]:
    return [tomllib.loads(bundled_path(name).read_text(encoding="utf-8"))["migration"] for name in bundled_scenarios()]


def _given(section: Section) -> list[str]:
    fields = type(section).model_fields
    return [key for key, field in fields.items() if getattr(section, key) not in (None, field.default)]


def _addresses(override: list[str], key: list[str]) -> bool:
    return override[0] == key[0] and (len(override) == 1 or key[-1] in override)


def _idle_keys(scenario: Scenario, policies: Sequence[Policy]) -> dict[str, str]:
    """Give the reason for each bare key that would do nothing, wherever it were set."""
    spec, parameters = scenario.spec, scenario.parameters
    rule, raised = spec.migration.rule, {c.key for policy in policies for c in policy.changes if c.action != "scale"}

    def always_zero(*keys: str) -> bool:
        return not any(key in raised or np.any(parameters.get(key, 0)) for key in keys)

    reasons = _idle_preferences(scenario)
    for key, rules in _RULES_THAT_USE.items():
        if rule not in rules:
            holds_back = rule not in _BY_NATURAL_RATES and key in ("natural_rate", "max_rate", "travellers")
            cure = " To hold people back, raise migration.cost." * holds_back
            reasons[key] = (
                f"rule '{rule}' ignores {key}.{cure}" if cure else f"the rule is '{rule}', which ignores such keys."
            )
    changed = {change.key for policy in policies for change in policy.changes}
    if rule == "natural" and not changed & {"natural_rate", "max_rate"}:
        reasons["max_rate"] = "under rule 'natural' the rates are already within it. Lower natural_rate instead."
    if not len(scenario.routes):
        reasons |= dict.fromkeys((*_MOVING_KEYS, "fee_factor"), "there are no routes, so nobody can move.")
    if not scenario.disease.patients:
        reasons |= dict.fromkeys(("max_load", "bed_need"), "nobody is a patient. Give disease.patients.")
        reasons["beds"] = f"disease '{spec.disease.kind}' has no hospitals."
    elif "beds" not in parameters:
        reasons |= dict.fromkeys(("hospital_share", "patients", "max_load", "bed_need"), "no city has beds.")
    if spec.start is None:
        reasons["days_per_tick"] = "there are no dates. Give start, the date of tick 0."
    if not len(scenario.commutes):
        reasons |= dict.fromkeys(("commuting", *COMMUTING_KEYS), "nobody commutes.")
    if isinstance(spec.disease, DeclaredKeys):
        reasons = {key: why for key, why in reasons.items() if key not in spec.disease.parameters} | _idle_declared(
            scenario, spec.disease
        )
    else:
        reasons |= dict.fromkeys(("utility", "labour"), 'it is for a disease of kind = "declared".')
        if always_zero("death", "death_crowding"):
            reasons["frailty"] = "the chance of death is 0."
        if np.all(parameters.get("testing", 1) == 1) and "testing" not in changed:
            reasons["self_healing"] = "no case goes untested. Set disease.testing below 1."
        if always_zero("doses", "vaccination"):
            reasons["vaccine_efficacy"] = "nobody is vaccinated. Set doses or vaccination."
    if getattr(spec.disease, "substeps", None):
        reasons["tolerance"] = "disease.substeps takes its place."
    if not spec.traits.names:
        reasons["bins"] = "there are no traits."
    if rule == "natural":
        reasons["known"] = "under rule 'natural' nobody chooses."
    return reasons


def _idle_declared(scenario: Scenario, keys: DeclaredKeys) -> dict[str, str]:
    labour = scenario.spec.trade and scenario.spec.trade.labour
    formulas = [formula for each in keys.transitions for formula in each.formulas().values()]
    used = {
        name
        for formula in (*formulas, *(keys.patients or {}).values(), *(labour or {}).values())
        for name in names_in(formula)
    }
    reasons = dict.fromkeys(keys.parameters.keys() - used, "it is unused, as no transition or weight names it.")
    for trait in {"susceptibility", "frailty"} - {way.trait for way in scenario.disease.passages}:
        reasons[trait] = f'no transition has trait = "{trait}".'
    if not keys.continuous:
        reasons |= dict.fromkeys(("tolerance", "substeps"), "time is discrete.")
    return reasons


def _idle_preferences(scenario: Scenario) -> dict[str, str]:
    spec, given = scenario.spec, scenario.parameters
    if spec.migration.rule == "forward-logit":
        return dict.fromkeys({*PREFERENCE_KEYS} - {"utility"}, "under rule 'forward-logit' utility is the real wage.")
    if spec.disease.kind == "declared":
        others = ("infected_utility", "death_utility", "sickness_cost", "risk_aversion")
        reasons = dict.fromkeys(others, "a declared disease takes each state's worth from preferences.utility.")
        why = "nobody chooses, and to report welfare [preferences] needs health_weight."
        return reasons | ({} if "health_weight" in given else dict.fromkeys(("endowment", "utility"), why))
    if spec.disease.kind == "sis" and "sickness_cost" in given:
        unused = ("health_weight", "infected_utility", "death_utility")
        return dict.fromkeys(unused, "with sickness_cost, that is the whole price of being ill.")
    needed = ["health_weight", "infected_utility", *["death_utility"] * ("dead" in scenario.states)]
    reasons = (
        {"death_utility": f"nobody dies of disease '{spec.disease.kind}'."} if "dead" not in scenario.states else {}
    )
    if missing := [key for key in needed if key not in given]:
        reason = f"nobody chooses, and to report welfare [preferences] needs {' and '.join(missing)}."
        reasons |= dict.fromkeys(["endowment", *needed], reason)
    return reasons | dict.fromkeys(("sickness_cost", "risk_aversion"), "it takes disease 'sis' with a sickness_cost.")


def _replaced_everywhere(scenario: Scenario, key: str) -> str | None:
    section, _, name = key.replace("disease.parameters.", "disease.").partition(".")
    if name == "utility":  # a group's adds to it
        return None
    owners: Sequence[Any] = {"disease": scenario.spec.cities, "preferences": scenario.spec.groups}.get(section, ())
    owners = scenario.spec.groups if key == "migration.dispersion" else owners
    if section == "disease" and any(getattr(group, name, None) is not None for group in scenario.spec.groups):
        section, owners = "groups", scenario.spec.groups
    if not owners or any(getattr(owner, name, None) is None for owner in owners):
        return None
    if section == "disease":
        return f"every city sets its own. To change them all, use cities.{name}."
    return f"every group sets its own. Change groups.{owners[0].name}.{name} and the like."


def _never_on(scenario: Scenario, policy: Policy) -> str | None:
    given, migration = policy.given, scenario.spec.migration
    foreseen = migration.rule == "forward-logit" or migration.expectations == "perfect-foresight"
    if given.start > scenario.ticks and (given.trigger or not foreseen):
        return f"it starts at tick {given.start}, after the last tick."
    if given.trigger and given.trigger.measure != "hospital_load" and given.trigger.above >= 1 and scenario.bounded:
        return f"its trigger measures a share of people, which cannot pass {given.trigger.above:g}. For 5%, write 0.05."
    return None


def _changes_nothing(scenario: Scenario, so_far: Sequence[Policy], change: Change) -> str | None:
    """Try the last policy's change on the scenario's own values."""
    policy, key = so_far[-1], change.key
    if key not in scenario.parameters:
        return "the scenario does not give that key."
    if change.timetable:
        late = change.timetable.turns[0] > scenario.ticks and scenario.spec.migration.rule != "forward-logit"
        return "its series starts after the last tick." if late else None
    if change.action != "set" and (change.amount == (change.action == "scale")).all():
        return "it multiplies by 1." if change.action == "scale" else "it adds 0."
    values, places = scenario.parameters[key], policy.places(change)
    if not isinstance(places, slice) and not len(places):
        return f"no {'route' if key in ROUTE_KEYS else 'city'} meets all its conditions."
    travellers = set(scenario.spec.migration.travellers or scenario.living_states)
    if key in (*ORIGIN_KEYS, "fee", "cost") and travellers.isdisjoint(policy.given.states or travellers):
        reopened = any(other.key == "natural_rate" for each in find_policies(scenario) for other in each.changes)
        return None if reopened else "migration.travellers already keeps those states at home."
    acts_as = scenario.spec.migration.acts_as or {}
    imitate = policy.given.states and all(acts_as.get(state, state) != state for state in policy.given.states)
    if key == "cost" and imitate and scenario.spec.migration.rule == "forward-logit":
        return "migration.acts_as gives those states another's chances of moving. Name that state instead."
    if sum(other.key == key for each in so_far for other in each.changes) > 1:
        return None  # an earlier change may have given it something to act on
    first = slice(_FIRST_LOOK) if isinstance(places, slice) else places[:_FIRST_LOOK]
    for part in (values[..., first], values[..., places]):
        if ((change.of(part) != part) & policy.people(key)).any():
            return None
    return f"{key} is already {'0' if change.action == 'scale' else 'that'} wherever it applies."
