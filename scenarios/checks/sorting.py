"""What disease `sis` and rule `sorting` ask of a scenario, and where one leaves the sorting paper's assumptions."""

from collections.abc import Iterator

import numpy as np

from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under, spells
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError


def check_sorting_cities(scenario: Scenario) -> None:
    """Refuse what the land market cannot hold. This needs no parameters, and so comes before other checks."""
    spec = scenario.spec
    if spec.migration.rule != "sorting":
        return
    if len(spec.cities) != 2:
        raise InputError(
            f"cities: rule 'sorting' needs exactly two cities, not {len(spec.cities):,}. "
            "Give two of equal size, or use rule 'natural'."
        )
    first, second = spec.cities
    if first.population != second.population:
        raise InputError(
            f"cities: rule 'sorting' needs two cities of equal size, but '{first.name}' has {first.population:,} "
            f"people and '{second.name}' has {second.population:,}. Give them the same population."
        )
    if not scenario.population:
        raise InputError("cities: rule 'sorting' needs people, and at this scale there are none. Raise population.")
    for key in [*(["groups"] if spec.groups else []), *(f"traits.{name}" for name in spec.traits.names)]:
        raise InputError(
            f"{key}: rule 'sorting' prices land for people who differ only in being sick or healthy. "
            f"Remove {key}, or use rule 'natural'."
        )


def check_sis(scenario: Scenario) -> list[str]:
    """Refuse a utility that has no value, and give a note for each assumption that fails."""
    if scenario.spec.disease.kind != "sis":
        return []
    _check_utility(scenario)
    if scenario.spec.migration.rule != "sorting":
        return []
    failures = dict(_failed_assumptions(scenario, scenario.parameters))
    for policy in find_policies(scenario):
        for active in filter(None, spells(scenario, [policy])):
            for assumption, fact in _failed_assumptions(scenario, parameters_under(scenario, active)):
                failures.setdefault(assumption, f"under {policy.key} {fact}")
    return [
        f"the sorting paper assumes {assumption}, but {fact}. Warning: its propositions may not apply."
        for assumption, fact in failures.items()
    ]


def _check_utility(scenario: Scenario) -> None:
    spec = scenario.spec
    for key in ("sickness_cost", "risk_aversion"):
        if key not in scenario.parameters and any(getattr(group, key) is not None for group in spec.groups):
            raise InputError(f"preferences.{key}: missing for some groups. Give it here, or in every group.")
    concave = np.asarray(scenario.parameters.get("risk_aversion", 0.0)) > 0
    endowment = scenario.parameters["endowment"]
    if (concave & ((endowment < 1e-20) | (endowment > 1e20))).any():
        raise InputError(
            "preferences.endowment: with risk_aversion above 0 it must be above 0, from 1e-20 to 1e20. "
            "Give it such a value, or set risk_aversion = 0."
        )


def _failed_assumptions(scenario: Scenario, parameters: Parameters) -> Iterator[tuple[str, str]]:
    """Give each assumption that fails, with the fact that breaks it."""
    alpha = (parameters["transmission"] * parameters["susceptibility"] * parameters["infectiousness"])[0, 0]
    recovery = parameters["recovery"][0, 0]
    for city, name in enumerate(scenario.cities):
        if alpha[city] >= 1:
            yield "transmission below 1 (α < 1)", f"it is {alpha[city]:g} in '{name}'"
        if alpha[city] <= recovery[city]:
            fact = f"'{name}' has recovery {recovery[city]:g} and transmission {alpha[city]:g}"
            yield "recovery below transmission (π < α), so that the disease is endemic", fact
    if alpha[0] == alpha[1]:
        yield "that one city has the higher transmission (α₂ < α₁)", f"both have {alpha[0]:g}"
    if recovery[0] != recovery[1]:
        yield "one chance of recovery in both cities (π)", f"they have {recovery[0]:g} and {recovery[1]:g}"
    at_start = sum(city.infected for city in scenario.spec.cities) / scenario.spec.cities[0].population
    endemic = sum(1.0 - cure / spread for cure, spread in zip(recovery, alpha, strict=True) if spread > cure)
    for when, total in (("without migration settle at a sum of", endemic), ("start at a sum of", at_start)):
        if total >= 1:
            yield "that the sick are a minority (p₁ + p₂ < 1)", f"the prevalences {when} {total:.3g}"
    if (cost := parameters["cost"]).min() != cost.max():
        yield "one cost of moving for everyone (m)", f"it runs from {cost.min():g} to {cost.max():g}"
    elif not cost.any():
        yield "a cost of moving above zero (m > 0)", "cost is 0"
    if not parameters["sickness_cost"].any():
        yield "that sickness lowers utility", "sickness_cost is 0"
