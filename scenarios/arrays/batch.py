"""A batch whose replications have different parameters: a scenario in which some numbers are arrays, by replication.

A number is found by its path in the spec, such as ("cities", 2, "beds"). `is_carried` says which may differ.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from epimigrate.scenarios.array_types import Array, Floats
from epimigrate.scenarios.arrays.disease import R0_FACTOR, disease_arrays, quota_sizes
from epimigrate.scenarios.arrays.interventions import find_policies, parameters_under, spells
from epimigrate.scenarios.arrays.parameters import Parameters, base_parameters, most_leaving
from epimigrate.scenarios.arrays.r0_factor import is_small, r0_factors
from epimigrate.scenarios.arrays.scenario import Scenario, binned
from epimigrate.scenarios.errors import InputError
from epimigrate.scenarios.keys.disease_graph import DiseaseGraph
from epimigrate.scenarios.keys.pairs import PairTable
from epimigrate.scenarios.keys.spec import Spec

SpecPath: TypeAlias = tuple[str | int, ...]
Numbers: TypeAlias = Mapping[SpecPath, Any]

_RULES = ("natural", "laissez-faire", "logit")  # the others plan ahead from one set of parameters
_OF_MIGRATION = ("natural_rate", "state_rates", "return_rate", "max_rate", "fee", "dispersion")
_WHOLE = ("start", "end", "hold")
_MOST_SPELLS = 20  # to check before a run, which itself checks every one


class Batch(Scenario):
    """`scenario` with `numbers` put in. `alone` is each row's own scenario, where those have been loaded."""

    def __init__(self, scenario: Scenario, numbers: Numbers, alone: Sequence[Scenario] = ()) -> None:
        vars(self).update(vars(scenario), routes=scenario.routes, commutes=scenario.commutes, strata=scenario.strata)
        # A number within a formula becomes a parameter, so that the disease's graph holds no array.
        named = {path: f"_number_{index}" for index, path in enumerate(numbers) if _is_formula(path)}
        arrays = {path: values.astype(np.int64) if is_whole(path) else values for path, values in numbers.items()}
        self.spec = with_numbers(scenario.spec, arrays | named)
        self.disease = self.spec.disease.graph
        if alone:
            given = {key: _stacked([each.parameters[key] for each in alone]) for key in scenario.parameters}
        else:
            given = dict(base_parameters(self.spec, self.routes, self.commutes, self.strata))
        ones = np.ones((1, len(self.strata), len(self.cities)))
        given |= {name: numbers[path][:, None, None] * ones for path, name in named.items()}
        self.parameters, self.r0_factor = Parameters(given), 1.0
        if (r0 := getattr(self.spec.disease, "r0", None)) is not None:
            if alone:
                factors = np.array([each.r0_factor for each in alone])
            else:
                factors = r0_factors(self, r0) if is_small(scenario) else _r0_factors(scenario, numbers)
            self.parameters = Parameters(given | {R0_FACTOR: factors[:, None, None] * ones})


def is_carried(scenario: Scenario, path: SpecPath) -> bool:
    """Whether the rows of a batch may differ in a number."""
    spec, (section, *rest) = scenario.spec, path
    if spec.migration.rule not in _RULES or not rest or path[-1] == "lookahead":
        return False
    if section == "disease":
        return rest[0] in (*spec.disease.numeric, "parameters", "r0") or _is_formula(path)
    if section == "migration":
        return rest[0] in _OF_MIGRATION
    if section == "interventions":
        return len(rest) in (2, 3)  # and not a row of a series
    if section == "groups":
        return len(rest) == 2 or rest[1:2] == ["utility"]
    return section in ("cities", "preferences", "commuting", "contacts")


def is_whole(path: SpecPath) -> bool:
    return path[0] == "interventions" and path[-1] in _WHOLE and path[-2] not in ("set", "scale", "add")


def matters_at_zero(path: SpecPath) -> bool:
    """Whether a number, where it is 0, takes away routes or a part of the disease."""
    return _is_formula(path) or path[:2] in (("migration", "natural_rate"), ("commuting", "share"))


def divides_flows(scenario: Scenario, path: SpecPath) -> bool:
    """Whether a number is a population by which a table's head counts are divided."""
    migration, share = scenario.spec.migration, getattr(scenario.spec.commuting, "share", None)
    tables = [migration.natural_rate, share, *(migration.state_rates or {}).values()]
    return path[-1] == "population" and any(getattr(table, "people_per_ticks", None) for table in tables)


def sets_start(scenario: Scenario, path: SpecPath) -> bool:
    return path[0] in ("cities", "groups") and path[-1] in ("population", "share", *scenario.disease.columns)


def changes(old: Any, new: Any, path: SpecPath = ()) -> Iterator[tuple[SpecPath, Any, Any]]:
    """Give each path at which two specs differ, with both values."""
    if isinstance(old, BaseModel) and type(old) is type(new):
        old, new = ({name: value for name, value in each if not isinstance(value, DiseaseGraph)} for each in (old, new))
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        for name in old:
            yield from changes(old[name], new[name], (*path, name))
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, (*path, index))
    elif isinstance(old, PairTable) and isinstance(new, PairTable):
        if not all(map(np.array_equal, vars(old).values(), vars(new).values())):
            yield path, old, new
    elif old != new:
        yield path, old, new


def number_at(spec: Spec, path: SpecPath) -> Any:
    found: Any = spec
    for part in path:
        found = getattr(found, str(part)) if isinstance(found, BaseModel) else found[part]
    return found


def with_numbers(holder: Any, numbers: Numbers) -> Any:
    """Give a copy of a spec, or of a part of one, with other values at some paths. Nothing is checked."""
    if () in numbers:
        return numbers[()]
    within: dict[Any, dict[SpecPath, Any]] = {}
    for (part, *rest), value in numbers.items():
        within.setdefault(part, {})[tuple(rest)] = value
    if isinstance(holder, BaseModel):
        twin = holder.model_copy(update={name: with_numbers(getattr(holder, name), within[name]) for name in within})
        if within.keys() & {"transitions", "patients"}:
            vars(twin).pop("graph", None)
        return twin
    if isinstance(holder, dict):
        return holder | {name: with_numbers(holder[name], within[name]) for name in within}
    return type(holder)(with_numbers(item, within[at]) if at in within else item for at, item in enumerate(holder))


def check_rows(batch: Batch) -> None:
    """Refuse a batch in which some row's numbers do not fit together. Loading that row alone says why."""
    spec, parameters = batch.spec, batch.parameters
    faults = []
    for city in spec.cities:
        counts = [getattr(city, state, None) for state in batch.disease.columns[1:]]
        faults.append(sum(count for count in counts if count is not None) > city.population)
    for given in spec.interventions:
        faults.append(given.end is not None and given.end < np.maximum(given.start, 1))
        faults.append(
            given.trigger and given.trigger.until_below is not None and given.trigger.until_below > given.trigger.above
        )
    if len(batch.routes) and "natural_rate" in parameters:
        leaving = batch.routes.sum_by_origin(parameters["natural_rate"]).max(axis=(1, 2, 3))
        faults.append(leaving > most_leaving(spec, spec.migration.max_rate) * (1 + 1e-9))
    if len(batch.commutes):
        faults.append(batch.commutes.sum_by_origin(parameters["share"]) > 1 + 1e-9)
    if spec.disease.kind != "declared" and parameters.keys() >= {"death_utility", "infected_utility"}:
        faults.append(parameters["death_utility"] > parameters["infected_utility"])
    if any(map(np.any, faults)):
        raise InputError("these numbers do not fit together.")
    for active, _ in zip(spells(batch, find_policies(batch)), range(_MOST_SPELLS), strict=False):
        _check_formulas(batch, parameters_under(batch, active))
    _check_formulas(batch, parameters)


def _check_formulas(batch: Batch, parameters: Parameters) -> None:
    parameters.derived(disease_arrays, batch)
    parameters.derived(quota_sizes, batch)


def _is_formula(path: SpecPath) -> bool:
    return path[:2] in (("disease", "transitions"), ("disease", "patients"))


def _stacked(parts: list[Floats]) -> Floats:
    return parts[0] if all(np.array_equal(part, parts[0]) for part in parts) else np.concatenate(parts)


def _r0_factors(scenario: Scenario, numbers: Numbers) -> Floats:
    """Find the next-generation number once for each set of the numbers that it can depend on."""
    scenario, rows = binned(scenario, False), len(next(iter(numbers.values()), [0]))
    wanted = np.broadcast_to(numbers.get(("disease", "r0"), number_at(scenario.spec, ("disease", "r0"))), rows)
    paths = [path for path in numbers if _bears_on_r0(scenario, path)]
    distinct, which = np.unique(
        np.array([np.zeros(rows), *(numbers[path] for path in paths)]), axis=1, return_inverse=True
    )
    factors = np.empty(rows)
    for index, values in enumerate(distinct[1:].T.tolist()):
        own = Scenario(with_numbers(scenario.spec, dict(zip(paths, values, strict=True))))
        vars(own).update(routes=scenario.routes, commutes=scenario.commutes, strata=scenario.strata)
        chosen: Array = np.ravel(which) == index
        factors[chosen] = r0_factors(own, wanted[chosen])
    return factors


def _bears_on_r0(scenario: Scenario, path: SpecPath) -> bool:
    if path[0] in ("interventions", "preferences") or path[-1] in ("r0", "fee", "dispersion", "beds", "max_load"):
        return False
    return not (path[0] == "cities" and path[-1] in scenario.living_states)
