"""The columns of the counts at one tick, as the recorder stores them and a fit reads them."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.kernels.runtime.jit import Array
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.tick.simulation import Step

Column = Callable[
    [Array, Step | None], Array
]  # from the cells and the step that led there: [replication, group, place]


def own_columns(scenario: Scenario, *, leads_anywhere: bool = False) -> dict[str, Column]:
    """Give those that no rule or disease reports. A user's own disease `leads_anywhere`."""
    graph = scenario.disease
    entered = {way.target for way in graph.passages} | {quota.target for quota in graph.quotas}
    columns: dict[str, Column] = {name: functools.partial(_people, graph.stages_of(name)) for name in graph.columns}
    columns["new_infections"] = functools.partial(_taking, _infects)
    for state in map(graph.names.index, graph.columns if scenario.spec.disease.kind == "declared" else ()):
        if state in entered or leads_anywhere:
            enters = functools.partial(_enters, graph.names, state)
            columns[f"new_{scenario.states[state]}"] = functools.partial(_taking, enters)
    if scenario.has_homes:
        columns["visitors"] = functools.partial(_visitors, scenario)
    return columns


def in_state(scenario: Scenario, people: Array, name: str) -> Array:
    return _people(scenario.disease.stages_of(name), people, None)


def _people(stages: Sequence[int], cells: Array, _: Step | None) -> Array:
    first, *later = stages
    return cells[:, first] + cells[:, later].sum(axis=1) if later else cells[:, first]


def _taking(chosen: Callable[[Arrow], bool], cells: Array, step: Step | None) -> Array:
    people = step.taking(chosen) if step else None
    return np.zeros_like(cells[:, 0]) if people is None else people


def _visitors(scenario: Scenario, cells: Array, _: Step | None) -> Array:
    people: Array = cells[:, : len(scenario.living_states)].sum(axis=1)
    people[..., : len(scenario.cities)] = 0
    return people


def _infects(arrow: Arrow) -> bool:
    return arrow.name == "infection"


def _enters(names: Sequence[str], state: int, arrow: Arrow) -> bool:
    return arrow.target == state and names[arrow.source] != names[state]
