"""The guard between rules or diseases, which users may write, and kernels, which trust their input."""

import numpy as np

from epimigrate.errors import InputError, SolverError
from epimigrate.graph import Graph
from epimigrate.kernels.continuous import first_improper_rate
from epimigrate.kernels.flows import first_improper_cell
from epimigrate.kernels.jit import Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation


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
        state, _, city = np.unravel_index(cell, scenario.shape)
        raise SolverError(
            f"At tick {now.tick + 1} the chances for the {scenario.states[state]} in '{scenario.cities[city]}' "
            "are not probabilities. A rule or disease must keep each at 0 or more, and their sum at 1 or less."
        )
    return by_edge


def check_rates(scenario: Scenario, graph: Graph, rates: Floats, now: Situation) -> Floats:
    """Give the rates of continuous time by [replication or 1, edge], once sure that none is negative or infinite."""
    by_edge = _by_edge(graph, rates, now, "rates")
    if (edge := first_improper_rate(by_edge)) >= 0:
        state, _, city = np.unravel_index(graph.source[edge], scenario.shape)
        raise SolverError(
            f"At tick {now.tick + 1} a rate for the {scenario.states[state]} in '{scenario.cities[city]}' is "
            "negative or not finite. A rule or disease must keep each rate finite, and at 0 or more."
        )
    return by_edge


def _by_edge(graph: Graph, values: Floats, now: Situation, kind: str) -> Floats:
    if np.shape(values)[1:] != graph.layout or len(values) not in (1, len(now.counts)):
        raise InputError(
            f"A rule or disease gave {kind} of shape {np.shape(values)}. "
            f"Give them the shape {(len(now.counts), *graph.layout)}, or the same with 1 first."
        )
    return graph.by_edge(values)
