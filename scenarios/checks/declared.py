"""What a declared disease, contacts, commuting and homes ask of the rest of a scenario, and notes on likely slips."""

import itertools
from collections.abc import Iterator

import numpy as np

from epimigrate.scenarios.arrays.disease import disease_arrays, quota_sizes, resting_chances
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under, spells
from epimigrate.scenarios.arrays.r0_factor import r0_factors
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import labour_weights
from epimigrate.scenarios.errors import InputError, listing
from epimigrate.scenarios.keys.declared import DeclaredKeys, check_formula, check_state
from epimigrate.scenarios.keys.disease_graph import reachable
from epimigrate.scenarios.keys.formulas import evaluate

_ONE_TICK_RULES = ("natural", "laissez-faire", "logit")
_MOST_SPELLS = 20  # to try at loading; the run itself checks every one
_WHY_NOT = {
    "planner": "its search is built on the hospital paper's own model",
    "sorting": "its land market is built on the sorting paper's own model",
    "forward-logit": "its people choose a city in which to live and work, and have no other",
}


def mixing_keys(scenario: Scenario) -> list[str]:
    """Name the keys in use that take a scenario beyond cities in which everyone mixes evenly and nobody has a home."""
    spec = scenario.spec
    given = {"contacts": spec.contacts, "commuting": spec.commuting, "migration.return_rate": scenario.has_homes}
    return [key for key, value in given.items() if value]


def looks_further(scenario: Scenario) -> bool:
    """Whether people weigh anything but the next tick in their own state."""
    return bool(scenario.spec.migration.acts_as) or bool(scenario.parameters["lookahead"].max() > 1)


def check_combinations(scenario: Scenario) -> None:
    spec, rule = scenario.spec, scenario.spec.migration.rule
    declared = spec.disease.kind == "declared"
    for key in mixing_keys(scenario) if rule not in _ONE_TICK_RULES else ():
        if key != "contacts" or rule != "forward-logit":
            raise InputError(
                f"{key}: rule '{rule}' cannot use it, as {_WHY_NOT[rule]}. Remove it, or use one of "
                f"{listing(_ONE_TICK_RULES)}."
            )
    further = any((each.lookahead or 1) > 1 for each in (spec.preferences, *spec.groups)) or spec.migration.acts_as
    new = [
        *mixing_keys(scenario),
        *["a declared disease"] * declared,
        *["lookahead or acts_as"] * bool(further and rule in _ONE_TICK_RULES[1:]),
    ]
    if new and not scenario.bounded:
        raise InputError(
            f'equations: "paper" is for the papers\' own models, which lack {new[0]}. Set equations = "bounded".'
        )


def check_declared(scenario: Scenario) -> list[str]:
    """Refuse what cannot run, set the factor that `r0` asks for, and give notes."""
    spec, keys = scenario.spec, scenario.spec.disease
    if not isinstance(keys, DeclaredKeys):
        return []
    for key, preferences in (
        ("preferences", spec.preferences),
        *((f"groups.{group.name}", group) for group in spec.groups),
    ):
        for state in preferences.utility or ():
            check_state(keys.states, state, f"{key}.utility")
    for state, weight in ((spec.trade and spec.trade.labour) or {}).items():
        check_state(keys.states, state, "trade.labour")
        check_formula(keys, weight, f"trade.labour.{state}")
    notes = []
    if keys.r0 is not None:
        scenario.r0_factor = float(r0_factors(scenario, keys.r0)[0])
        notes.append(
            f"disease.r0: to give {keys.r0:g}, every infection's chance is multiplied by {scenario.r0_factor:.6g}."
        )
    policies = [
        policy for policy in find_policies(scenario) if any(change.key in keys.parameters for change in policy.changes)
    ]
    clipped: dict[str, str] = {}
    for active in itertools.chain([[]], itertools.islice(spells(scenario, policies), _MOST_SPELLS)):
        parameters = parameters_under(scenario, active)
        arrays = disease_arrays(scenario, parameters)
        quota_sizes(scenario, parameters)
        if spec.migration.rule == "forward-logit":
            labour_weights(scenario, parameters)
        unstated = np.array([city.beds is None for city in spec.cities])
        for arrow, _, city in np.argwhere((arrays.crowding[0] != 0) & unstated)[:1]:
            raise InputError(
                f"cities.{scenario.cities[city]}.beds: missing, and the crowding of "
                f"{scenario.disease.passages[arrow].label} "
                "needs it. Give the city its beds, or remove the crowding."
            )
        for way, raw, kept in zip(scenario.disease.passages, *resting_chances(arrays), strict=True):
            for place in np.argwhere(np.abs(raw - kept) > 1e-12)[:1]:
                stages = f" in each of its {way.stages} stages" * (way.stages > 1)
                text = (
                    f"comes to {raw[*place]:.6g}{stages} in '{scenario.cities[place[1]]}', and is clipped to "
                    f"{kept[*place]:.6g}"
                )
                clipped.setdefault(way.label, text)
        for way in (way for way in scenario.disease.passages if way.by):
            if (least := evaluate(way.chance, parameters).min()) < 0:
                clipped.setdefault(way.label, f"comes to {least:.6g}, and is clipped to 0")
    notes += [
        f"{label}: it {text}. A state's chances lie from 0 to 1 together; a shorter tick lowers them."
        for label, text in clipped.items()
    ]
    return [*notes, *_unreached(scenario), *_short_sight(scenario), *_worth_of_the_dead(scenario)]


def _unreached(scenario: Scenario) -> Iterator[str]:
    graph = scenario.disease
    steps = [(way.source, way.target) for way in graph.passages]
    steps += [(source, quota.target) for quota in graph.quotas for source in quota.sources]
    peopled = {
        graph.states.index(name) for name in graph.columns if any(getattr(city, name) for city in scenario.spec.cities)
    }
    found = reachable({0, *peopled}, steps)
    for name in (name for name in graph.columns if graph.states.index(name) not in found):
        yield (
            f"disease.states: nobody can reach '{name}'. No city starts with anyone there, and no transition leads "
            "there."
        )


def _worth_of_the_dead(scenario: Scenario) -> Iterator[str]:
    spec = scenario.spec
    tables = {"preferences.utility": spec.preferences.utility, "trade.labour": spec.trade and spec.trade.labour}
    tables |= {f"groups.{group.name}.utility": group.utility for group in spec.groups}
    for key, table in tables.items() if spec.migration.rule == "forward-logit" else ():
        if (table or {}).get("dead"):
            yield f"{key}.dead has no effect: under rule 'forward-logit' the dead do no work, and get 0."


def _short_sight(scenario: Scenario) -> Iterator[str]:
    if scenario.spec.migration.rule not in ("laissez-faire", "logit") or not len(scenario.routes):
        return
    graph, utility = scenario.disease, scenario.parameters["utility"][0, ..., 0]
    onward = [(way.source, way.target) for way in graph.passages if not way.by]
    ticks = [
        1 + steps
        for way in graph.passages
        if way.by
        for state, steps in reachable({way.target}, onward).items()
        if (utility[state] != utility[way.source]).any()
    ]
    if not ticks and graph.ill:
        yield (
            "preferences.utility: infection leads to no state that is worth less, so nobody avoids it. Give one, as "
            "in { ill = 0.5 }."
        )
    elif (
        ticks
        and not scenario.spec.disease.continuous
        and (sight := int(scenario.parameters["lookahead"].min())) < min(ticks)
    ):
        yield (
            f"preferences.lookahead: {sight} is too short for infection to cost anything, since its first harm comes "
            f"after {min(ticks)} ticks. So nobody avoids it. Set lookahead = {min(ticks)}, or better the length of "
            "the illness."
        )
