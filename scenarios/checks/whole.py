"""The checks that span several parts of a scenario."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from epimigrate.scenarios.array_types import Flags
from epimigrate.scenarios.arrays.interventions import Policy, check_ranges, find_policies, spells, values_under
from epimigrate.scenarios.arrays.parameters import Parameters, most_leaving, travels_continuously
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.arrays.strata import mixing_matrix
from epimigrate.scenarios.checks.declared import check_combinations, check_declared, mixing_keys
from epimigrate.scenarios.checks.forward import check_forward
from epimigrate.scenarios.checks.seir import check_seir
from epimigrate.scenarios.checks.sorting import check_sis, check_sorting_cities
from epimigrate.scenarios.errors import InputError, listing, suggest
from epimigrate.scenarios.keys.groups import group_shares
from epimigrate.scenarios.keys.migration import RULES
from epimigrate.scenarios.keys.series import Series
from epimigrate.scenarios.keys.spec import DISEASES
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS, PREFERENCE_TRAITS
from epimigrate.scenarios.limits import MOST_PEOPLE, MOST_ROUTES


def check(scenario: Scenario) -> list[str]:
    """Refuse a scenario that cannot run. Give notes on what is allowed but may be a slip."""
    _check_rule(scenario)
    check_combinations(scenario)
    check_sorting_cities(scenario)
    check_forward(scenario)
    _check_size(scenario)
    _check_groups(scenario)
    _check_traits(scenario)
    _check_natural_rates(scenario)
    _check_commuters(scenario)
    if scenario.spec.disease.kind != "declared":
        _check_preferences(scenario.parameters)
    _check_beds(scenario, [[]])
    declared_notes = check_declared(scenario)
    return [
        *declared_notes,
        *_fractions_of_people(scenario),
        *_check_interventions(scenario),
        *check_sis(scenario),
        *check_seir(scenario),
    ]


def _check_rule(scenario: Scenario) -> None:
    spec = scenario.spec
    rule, needs = spec.migration.rule, RULES[spec.migration.rule]
    if needs.diseases and spec.disease.kind not in needs.diseases:
        pairs = "; ".join(f"{name} with {listing(other.diseases or DISEASES)}" for name, other in RULES.items())
        raise InputError(
            f"migration.rule: '{rule}' does not work with disease '{spec.disease.kind}'. These pairs work: {pairs}."
        )
    for dotted in needs.keys:
        section, key = dotted.split(".")
        in_every_group = spec.groups and all(getattr(group, key, None) is not None for group in spec.groups)
        only_commuters = rule == "natural" and spec.commuting is not None
        nowhere_to_go = (len(spec.cities) == 1 or only_commuters) and key == needs.routes_from
        if spec.disease.kind == "declared" and key.endswith("_utility"):
            continue
        if getattr(getattr(spec, section), key, None) is None and not in_every_group and not nowhere_to_go:
            raise InputError(f"{dotted}: missing, and rule '{rule}' needs it. Add it under [{section}].")
    living, acts_as = [name for name in scenario.disease.columns if name != "dead"], spec.migration.acts_as or {}
    for key, states in (("travellers", spec.migration.travellers or ()), ("acts_as", [*acts_as, *acts_as.values()])):
        for state in (state for state in states if state not in living):
            raise InputError(f"migration.{key}: '{state}' is not a state that can move. {suggest(state, living)}")
    for state, other in acts_as.items():
        if acts_as.get(other, other) != other:
            raise InputError(
                f"migration.acts_as.{state}: '{other}' itself acts as another. Write {state} = \"{acts_as[other]}\"."
            )


def _check_size(scenario: Scenario) -> None:
    if scenario.population > MOST_PEOPLE:
        raise InputError(
            f"scale: the cities hold {scenario.population:.3g} people, past the limit of {MOST_PEOPLE:.0e}. Lower it."
        )
    graph, (_, groups, places) = scenario.disease, scenario.shape
    sizes = (len(graph.passages) * places, len(graph.states) * (len(scenario.routes) + len(scenario.commutes)) // 4)
    entries = groups * max(*sizes, len(scenario.cities) * len(scenario.groups) * bool(scenario.spec.contacts) // 4)
    if entries > 2 * MOST_ROUTES and (scenario.spec.disease.kind == "declared" or mixing_keys(scenario)):
        raise InputError(
            f"groups: with these states, transitions, places and routes they make arrays of {entries:,} numbers, past "
            f"the limit of {2 * MOST_ROUTES:,}. Merge some groups or cities, or drop some routes or stages."
        )
    if len(scenario.routes) * len(scenario.strata) > MOST_ROUTES:
        raise InputError(
            f"groups: {len(scenario.strata)} groups on each of {len(scenario.routes):,} routes are past the limit "
            f"of {MOST_ROUTES:,} in all. Merge some groups, or drop some routes."
        )


def _check_groups(scenario: Scenario) -> None:
    spec = scenario.spec
    group_shares(spec.groups, scenario.cities)
    for key in sorted(set(HEALTH_TRAITS) - set(spec.disease.multipliers)):
        users = [f"groups.{group.name}" for group in spec.groups if getattr(group, key) != 1.0]
        for user in [*users, *(["traits"] if key in spec.traits.names else [])]:
            raise InputError(f"{user}.{key}: disease '{spec.disease.kind}' has no use for it. Remove it.")


def _check_traits(scenario: Scenario) -> None:
    traits, rule = scenario.spec.traits, scenario.spec.migration.rule
    if not traits.names:
        return
    mixing_matrix(traits)
    for trait in traits.names:
        if not scenario.bounded:
            raise InputError(f'traits.{trait}: traits need agents, and so equations = "bounded". Set that.')
        if trait in PREFERENCE_TRAITS and RULES[rule].routes_from != "natural_rate":
            raise InputError(f"traits.{trait}: rule '{rule}' has no use for it. Remove it.")
    if traits.known and RULES[rule].routes_from != "natural_rate":
        raise InputError(f"traits.known: rule '{rule}' plans for whole groups. Remove it, and use [[groups]].")
    if not (scenario.strata.factor("fee_factor") > 0).all():
        raise InputError("traits.fee_factor: some agents would pay no fee. Keep its values above 0.")
    for key, names in (("city", scenario.cities), ("group", scenario.groups)):
        for name in sorted(set(getattr(traits.agents, key, None) or ()) - set(names)):
            raise InputError(f"traits.agents: unknown {key} '{name}'. {suggest(name, names)}")


def _check_natural_rates(scenario: Scenario) -> None:
    if "natural_rate" not in scenario.parameters:
        return
    totals, limit = (
        scenario.routes.sum_by_origin(scenario.parameters["natural_rate"]),
        scenario.spec.migration.max_rate,
    )
    worst = np.unravel_index(totals.argmax(), totals.shape)
    if totals[worst] > most_leaving(scenario.spec, limit) * (1 + 1e-9):
        meaning = (
            "They set the chance of leaving in a tick"
            if travels_continuously(scenario.spec)
            else "Each is a chance per route and tick"
        )
        mobile = " for its most mobile people" if len(scenario.strata) > 1 else ""
        if worst[-1] >= len(scenario.cities):
            raise InputError(
                f"migration.return_rate: it is {totals[worst]:.6g}{mobile}, past max_rate = {limit:g}. Lower it."
            )
        raise InputError(
            f"migration.natural_rate: the rates out of '{scenario.cities[worst[-1]]}' sum to {totals[worst]:.6g}"
            f"{mobile}, past max_rate = {limit:g}. {meaning}, so lower them; "
            "if a table counts people, give it people_per_ticks."
        )


def _check_commuters(scenario: Scenario) -> None:
    away = scenario.commutes.sum_by_origin(scenario.parameters.get("share", np.zeros((1, 1, 1, 0)))).max(axis=(0, 1, 2))
    for city in np.flatnonzero(away > 1 + 1e-9)[:1]:
        raise InputError(
            f"commuting.share: '{scenario.cities[city]}' has more commuters than residents: {away[city]:,.4g} for "
            "each. "
            "If the table counts people, give it people = true. Otherwise check that its rows are where people live."
        )


def _check_preferences(parameters: Parameters) -> None:
    if parameters.keys() >= {"death_utility", "infected_utility"} and np.any(
        parameters["death_utility"] > parameters["infected_utility"]
    ):
        raise InputError(
            "preferences.death_utility: it is above infected_utility, so the sick would seek out crowded hospitals "
            "and the equilibrium need not be unique. Lower it."
        )


def _check_beds(scenario: Scenario, in_force: Sequence[Sequence[tuple[Policy, Flags]]]) -> None:
    unstated = np.array([city.beds is None for city in scenario.spec.cities])
    for key, active in itertools.product(scenario.spec.disease.needing_beds, in_force if unstated.any() else ()):
        for city in np.flatnonzero(unstated & values_under(scenario, key, active).any(axis=(0, 1)))[:1]:
            raise InputError(
                f"cities.{scenario.cities[city]}.beds: missing, and disease.{key} needs it. "
                "Give the city its beds, or set the crowding terms to 0."
            )


def _fractions_of_people(scenario: Scenario) -> Iterator[str]:
    for key in ("population", *scenario.disease.columns[1:]):
        for city in scenario.spec.cities:
            if (getattr(city, key, 0) or 0) % 1:
                yield (
                    f"cities.{city.name}.{key} is {getattr(city, key):,.10g}, which is not whole. It counts people, "
                    "not shares or thousands. Engine 'meanfield' keeps fractions, and the others round them."
                )
                return


def _check_interventions(scenario: Scenario) -> list[str]:
    policies = find_policies(scenario)
    for policy in policies:
        _check_trigger(scenario, policy)
    check_ranges(scenario, policies)
    crowding = [
        policy
        for policy in policies
        if any(change.key in scenario.spec.disease.needing_beds for change in policy.changes)
    ]
    _check_beds(scenario, list(spells(scenario, crowding)))
    return [note for policy in policies for note in _shared_quotas(scenario, policy)]


def _shared_quotas(scenario: Scenario, policy: Policy) -> Iterator[str]:
    """Doses that are set for one group look as if that group gets them all."""
    given = policy.given
    for key, people in [*given.set.items(), *given.add.items()]:
        if isinstance(people, Series):
            if key in scenario.spec.disease.head_counts and (people.group or given.groups):
                yield (
                    f"{policy.key}: {key} is a number for the whole city, of which a group gets only its share of the "
                    "susceptible."
                )
        elif given.groups and key in scenario.spec.disease.head_counts and people > 0:
            city = int(policy.mask("cities", given.cities, scenario.cities).argmax())
            chosen = policy.mask("groups", given.groups, scenario.groups)
            if 0 < (share := group_shares(scenario.spec.groups, scenario.cities)[chosen, city].sum()) < 1 - 1e-9:
                yield (
                    f"{policy.key}: {key} is a number for the whole city, of which a group gets its share of the "
                    f"susceptible. In '{scenario.cities[city]}' that starts at only {people * share:,.6g} of the "
                    f"{people:,.10g}. To reach {people:,.10g} at that share, write {key} = {people / share:.6g}."
                )


def _check_trigger(scenario: Scenario, policy: Policy) -> None:
    if (trigger := policy.given.trigger) is None:
        return
    policy.mask("trigger.watch", trigger.watch, scenario.cities)
    has_hospitals = "beds" in scenario.parameters and scenario.disease.patients
    if trigger.measure == "hospital_load" and not has_hospitals:
        raise InputError(f"{policy.key}.trigger.measure: the scenario has no hospitals. Give the cities beds.")
    if trigger.measure not in (measures := ("hospital_load", *scenario.disease.columns)):
        cure = suggest(trigger.measure, measures)
        raise InputError(f"{policy.key}.trigger.measure: unknown measure '{trigger.measure}'. {cure}")
