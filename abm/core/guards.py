"""The guard between rules or diseases, which users may write, and kernels, which trust their input."""

import contextlib
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from epimigrate.core.graph import Arrow, Graph
from epimigrate.core.situation import Situation
from epimigrate.errors import InputError, SolverError
from epimigrate.kernels.disease.continuous import first_improper_rate
from epimigrate.kernels.random.flows import first_improper_cell
from epimigrate.kernels.runtime.jit import Array, Flags, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.errors import listing, suggest
from epimigrate.scenarios.keys.traits import TRAITS


def check_chances(scenario: Scenario, graph: Graph, chances: Floats, now: Situation) -> Floats:
    """Give the chances by [replication or 1, edge], once sure that they are probabilities."""
    by_edge = _by_edge(graph, chances, now, "chances")
    if not scenario.bounded:
        if np.abs(now.counts).max() > 1e50 or not np.isfinite(by_edge).all():
            raise SolverError(
                f"The paper's unbounded equations diverge at tick {now.tick + 1}. "
                'Run fewer ticks, or set equations = "bounded".'
            )
    elif (cell := first_improper_cell(graph.first, by_edge)) >= 0:
        state, _, place = np.unravel_index(cell, scenario.shape)
        raise SolverError(
            f"At tick {now.tick + 1} the chances for the {scenario.states[state]} in '{_city(scenario, place)}' "
            "are not probabilities. A rule or disease must keep each at 0 or more, and their sum at 1 or less."
        )
    return by_edge


def check_rates(scenario: Scenario, graph: Graph, rates: Floats, now: Situation) -> Floats:
    """Give the rates of continuous time by [replication or 1, edge], once sure that none is negative or infinite."""
    by_edge = _by_edge(graph, rates, now, "rates")
    if (edge := first_improper_rate(by_edge)) >= 0:
        state, _, place = np.unravel_index(graph.source[edge], scenario.shape)
        raise SolverError(
            f"At tick {now.tick + 1} a rate for the {scenario.states[state]} in '{_city(scenario, place)}' is "
            "negative or not finite. A rule or disease must keep each rate finite, and at 0 or more."
        )
    return by_edge


def _city(scenario: Scenario, place: Any) -> str:
    return scenario.cities[int(scenario.routes.city_of[place])]


def _by_edge(graph: Graph, values: Floats, now: Situation, kind: str) -> Floats:
    values = _numbers(values, kind)
    if values.shape[1:] != graph.layout or len(values) not in (1, len(now.counts)):
        raise InputError(
            f"A rule or disease gave {kind} of shape {np.shape(values)}. "
            f"Give them the shape {(len(now.counts), *graph.layout)}, or the same with 1 first."
        )
    return graph.by_edge(values)


def check_arrows(scenario: Scenario, arrows: Sequence[Arrow]) -> None:
    if not isinstance(arrows, Sequence) or not arrows or not all(isinstance(arrow, Arrow) for arrow in arrows):
        raise InputError(
            f"A disease gave {arrows!r:.60} as its arrows. Give a tuple of one Arrow or more, or None from a stage "
            "that has nothing to do."
        )
    for arrow in arrows:
        for state in (arrow.source, arrow.target):
            if not isinstance(state, Integral) or not 0 <= state < len(scenario.states):
                states = listing(f"{number} ({name})" for number, name in enumerate(scenario.states))
                raise InputError(f"The arrow '{arrow.name}' names the state {state!r:.40}. Give one of: {states}.")
        if arrow.trait not in (None, *TRAITS) and scenario.spec.traits.names:
            raise InputError(
                f"The arrow '{arrow.name}' names the trait {arrow.trait!r:.40}. {suggest(arrow.trait, TRAITS)}"
            )


def check_kind(given: object, kind: type, what: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"{what} gave {given!r:.60}. It must give em.{kind.__name__}(…).")


def check_amounts(values: object, now: Situation, kind: str, *, least: float = -np.inf) -> None:
    """Check numbers that are given by [replication, group, city]."""
    numbers = _fitting(values, _shape_for(values, now), kind)
    if not (np.isfinite(numbers) & (numbers >= least)).all():
        raise SolverError(f"At tick {now.tick + 1} a rule or disease gave {kind} that are not finite, or are negative.")


def check_bounds(bounds: Mapping[str, Flags], now: Situation) -> None:
    for name, active in bounds.items():
        _fitting(active, now.counts[:, 0, 0].shape, f"the bound '{name}'")


def check_columns(columns: Mapping[str, Any], now: Situation) -> dict[str, Array]:
    """Check what a `report` gave."""
    if not isinstance(columns, Mapping):
        raise InputError(f"report gave {columns!r:.60}. Give a dict of arrays by name.")
    checked = {}
    for name, values in columns.items():
        if not isinstance(name, str) or name in ("replication", "tick", "city", "group"):
            raise InputError(f"report gave a column named {name!r:.40}, which the results cannot hold. Rename it.")
        shape = now.counts[:, 0, 0].shape if np.ndim(values) == 2 else _shape_for(values, now)
        numbers = _fitting(values, shape, f"the column '{name}'")
        checked[name] = numbers if numbers.ndim in (2, 3) else np.broadcast_to(numbers, now.counts[:, 0, 0].shape)
    return checked


def _shape_for(values: Any, now: Situation) -> tuple[int, ...]:
    """With homes, numbers by group may be by place as well as by city."""
    by_place = isinstance(values, np.ndarray) and values.shape[-1:] == now.cells.shape[-1:]
    return (now.cells if by_place else now.counts)[:, 0].shape


def _fitting(values: object, shape: tuple[int, ...], kind: str) -> Array:
    numbers = _numbers(values, kind)
    if numbers.ndim > len(shape) or any(
        size not in (1, full) for size, full in zip(numbers.shape[::-1], shape[::-1], strict=False)
    ):
        raise InputError(f"A rule or disease gave {kind} with shape {numbers.shape}. Give the shape {shape}.")
    return numbers


def _numbers(values: object, kind: str) -> Array:
    with contextlib.suppress(ValueError, TypeError):
        numbers = np.asarray(values)
        numbers = numbers.astype(float) if numbers.dtype == object and values is not None else numbers
        if numbers.dtype.kind in "biuf":
            return numbers
    raise InputError(f"A rule or disease gave {values!r:.60} as {kind}. Give an array of real numbers.")
