"""A disease under one set of parameters, as the arrays that kernels/disease/chances.py reads."""

import math
from typing import Any, NamedTuple

import numpy as np

from epimigrate.scenarios.array_types import Array, Floats, Integers, read_only
from epimigrate.scenarios.arrays.parameters import Parameters, by_row
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.formulas import Formula, evaluate

R0_FACTOR = "_r0_factor"  # a parameter, in a batch whose replications differ in it
_ARROW = np.dtype([(name, np.int64) for name in ("source", "target", "force", "stages", "of_rest", "floor", "ceiling")])


class DiseaseArrays(NamedTuple):
    """Numbers lead with [replication or 1]. A force is one `by`, and a pool is the people who are met as one group."""

    arrows: Array  # _ARROW records. `force`, and the numbers of the bounds `floor` and `ceiling`, are −1 for none.
    chance: Floats  # this and the next three are [arrow, group, city]
    crowding: Floats
    trait: Floats
    power: Floats
    terms: Integers  # [term]: a force, or the number of forces for patients; and then a state
    weights: Floats  # [term, group, city]
    contacts: Floats  # [group, pool, city]
    pool: Integers  # by group
    hospitals: Floats  # [beds and max_load, city]
    first: Array  # by city: its first commuters' route
    workplace: Array  # by commuters' route
    time: Floats  # spent there: [living state, group, commuters' route]
    forces: int
    bounded: bool
    continuous: bool
    per_head: bool


def disease_arrays(scenario: Scenario, parameters: Parameters) -> DiseaseArrays:
    graph, spec, commutes = scenario.disease, scenario.spec, scenario.commutes
    forces = list(dict.fromkeys(way.by for way in graph.passages if way.by))
    terms, weights = [], []
    for number, by in enumerate([*forces, graph.patients]):
        label = next((f"{way.label}: by" for way in graph.passages if way.by == by), "disease.patients")
        for state, weight in by:
            own = parameters["infectiousness" if number < len(forces) else "bed_need"]
            terms.append((number, state))
            weights.append(formula_values(scenario, parameters, weight, label, least=0.0) * own)
    numbers = []
    for way in graph.passages:
        given = (way.chance, way.crowding, way.power)
        chance, crowding, power = (formula_values(scenario, parameters, each, way.label) for each in given)
        trait = parameters[way.trait] if way.trait else np.ones(1)
        if way.by and spec.disease.kind == "declared":
            factor = parameters.get(R0_FACTOR, scenario.r0_factor)
            chance, crowding = np.maximum(chance, 0.0) * factor, crowding * factor
        elif way.by and not len(commutes):  # the order of multiplying that stored runs rest on
            chance, trait = trait * chance, np.ones(1)
        numbers.append((chance, crowding, trait, power))
    bounds = {name: number for number, name in enumerate(graph.bounds)}
    arrows = [
        (
            way.source,
            way.target,
            forces.index(way.by) if way.by else -1,
            way.stages,
            way.of_rest,
            *(bounds.get(name or "", -1) for name in way.bounds),
        )
        for way in graph.passages
    ]
    limits = [parameters[key][:, :1] if key in parameters else np.array(math.inf) for key in ("beds", "max_load")]
    chance, crowding, trait, power = (_stacked(scenario, list(column)) for column in zip(*numbers, strict=True))
    time = np.zeros((1, len(scenario.living_states), len(scenario.strata), 0))
    if len(commutes):
        time = np.ascontiguousarray(parameters["share"] * parameters["time_away"][..., commutes.origin])
    return DiseaseArrays(
        np.array(arrows, _ARROW),
        chance,
        crowding,
        trait,
        power,
        np.array(terms, np.int64).reshape(-1, 2),
        _stacked(scenario, weights),
        _contacts(scenario, parameters),
        np.arange(len(scenario.strata)) // scenario.strata.bins * bool(spec.contacts),
        _stacked(scenario, limits)[:, :, 0].copy(),
        commutes.first,
        read_only(commutes.destination),
        time,
        len(forces),
        scenario.bounded,
        spec.disease.continuous,
        graph.per_head,
    )


def side_by_side(arrays: DiseaseArrays, rows: int) -> DiseaseArrays:
    """Give a batch without commuters as one replication, whose cities are those of each row in turn."""

    def joined(values: Floats) -> Floats:
        wide = np.empty((*values.shape[1:-1], rows, values.shape[-1]))
        wide[:] = np.moveaxis(values, 0, -2)
        return wide.reshape(1, *wide.shape[:-2], rows * values.shape[-1])

    by_city = ("chance", "crowding", "trait", "power", "weights", "contacts", "hospitals")
    fields: dict[str, Any] = {name: joined(getattr(arrays, name)) for name in by_city}
    first = read_only(np.zeros(rows * (len(arrays.first) - 1) + 1, arrays.first.dtype))
    return arrays._replace(**fields, first=first, time=arrays.time[:1])


def quota_sizes(scenario: Scenario, parameters: Parameters) -> Floats:
    """Give each quota's people, as [replication or 1, quota, group, city]."""
    scale = scenario.spec.scale if scenario.spec.disease.kind == "declared" else 1.0
    quotas = scenario.disease.quotas
    return _stacked(
        scenario, [formula_values(scenario, parameters, each.people, each.label, least=0.0) * scale for each in quotas]
    )


def acted_states(scenario: Scenario) -> Integers:
    """Give the state whose values each one chooses by: its own, or the first stage of the one that it acts as."""
    names, acts_as = scenario.disease.names, scenario.spec.migration.acts_as or {}
    others = [acts_as.get(name, name) for name in names]
    return np.array([state if other == names[state] else names.index(other) for state, other in enumerate(others)])


def formula_values(
    scenario: Scenario, parameters: Parameters, formula: Formula, label: str, least: float = -math.inf
) -> Floats:
    values = evaluate(formula, parameters)
    if not (proper := (np.abs(values) <= 1e200) & (values >= least)).all():
        where = f" in '{scenario.cities[np.argwhere(~proper)[0][-1]]}'" if values.ndim else ""
        raise InputError(
            f"{label}: {formula!r} comes to {values[~proper][0]:g}{where}. "
            f"Change it or its parameters, so that it is a finite number{' of 0 or more' * (least == 0)}."
        )
    return values


def resting_chances(
    arrays: DiseaseArrays, load: Floats | float = 0.0, trait: Floats | None = None
) -> tuple[Floats, Floats]:
    """Give the first replication's chances where nobody transmits, by [arrow, group, city]: written, and clipped."""
    arrows = arrays.arrows
    raw = (arrays.trait[0] if trait is None else trait) * (
        arrays.chance[0] * (arrows["force"] < 0)[:, None, None] + arrays.crowding[0] * load
    )
    chances, used = np.maximum(raw, 0.0), np.zeros((arrows["source"].max() + 1, *raw.shape[1:]))
    if not arrays.bounded:
        chances = np.where(np.asarray(load) < 1e100, raw, chances)
    for chance, state in zip(chances, arrows["source"], strict=True):
        if not arrays.continuous:
            np.minimum(chance, 1.0 - used[state], out=chance, where=arrays.bounded | (np.asarray(load) >= 1e100))
        used[state] += chance
    stages = arrows["stages"][:, None, None]
    most = np.inf if arrays.continuous else 1.0 / np.maximum(used[arrows["source"]], 1e-300)
    return raw * stages, chances * np.where(stages > 1, np.minimum(stages, most), 1.0)


def _stacked(scenario: Scenario, parts: list[Floats]) -> Floats:
    rows = max((len(part) for part in parts if part.ndim == 3), default=1)
    stacked = np.empty((rows, len(parts), len(scenario.strata), len(scenario.cities)))
    for index, part in enumerate(parts):
        stacked[:, index] = part
    return stacked


def _contacts(scenario: Scenario, parameters: Parameters) -> Floats:
    total = np.full((1, len(scenario.strata), 1, len(scenario.cities)), float(not scenario.spec.contacts))
    for name, matrix in (scenario.spec.contacts or {}).items():
        rows = by_row([entry for line in matrix for entry in line]).reshape(-1, len(matrix), len(matrix), 1)
        total = total + parameters[name][:, :, None] * np.repeat(rows, scenario.strata.bins, axis=1)
    return total
