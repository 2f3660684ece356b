"""Table 2 and Figure 1: an agent's chances of each city and state after a tick, in the three-city example."""

import itertools

import numpy as np
import pandas as pd

import epimigrate as em
from epimigrate.analysis.papers.findings import Finding, Reproduction
from epimigrate.analysis.papers.hospital.setups import (
    STATES,
    counts_at,
    rates_taken,
    run_as,
    side_by_side,
    three_cities,
)
from epimigrate.scenarios.array_types import Floats


def transition_matrix(rates: Floats, start: Floats, given: dict[str, Floats], *, bounded: bool) -> Floats:
    """Give Table 2 as [state, city] before and then after. `rates` is [state, origin, destination]."""
    cities = start.shape[1]
    moves = rates + np.eye(cities) * (1.0 - rates.sum(axis=2, keepdims=True))
    arrived = np.einsum("si,sij->sj", start[:3], moves)
    p = given["transmission"] * arrived[1] / (arrived if bounded else start[:3]).sum(axis=0)
    q = given["recovery"] - given["recovery_crowding"] * arrived[1] / given["beds"]
    r = given["death"] + given["death_crowding"] * arrived[1] / given["beds"]
    if bounded:
        p, r = np.clip(p, 0.0, 1.0), np.clip(r, 0.0, 1.0)
        q = np.clip(q, 0.0, 1.0 - r)
    matrix = np.zeros((4, cities, 4, cities))
    for (before, after), chance in {(0, 0): 1 - p, (0, 1): p, (1, 1): 1 - q - r, (1, 2): q, (1, 3): r}.items():
        matrix[before, :, after] = moves[before] * chance
    matrix[2, :, 2], matrix[3, :, 3] = moves[2], np.eye(cities)
    return matrix


def parameters_of(scenario: em.Scenario) -> dict[str, Floats]:
    return {key: values[0, 0] for key, values in scenario.parameters.items()}


def reproduce() -> Reproduction:
    scenario, matrices, errors = three_cities(), {}, []
    for reading in ("paper", "bounded"):
        result = run_as(scenario, reading, flows=True)
        start = counts_at(result, 0)[0]
        matrix = transition_matrix(rates_taken(result)[0], start, parameters_of(scenario), bounded=reading == "bounded")
        errors.append(np.abs(np.einsum("si,sitj->tj", start, matrix) - counts_at(result, 1)[0]).max())
        matrices[reading] = matrix[None]
    matrices["agents"] = _observed(run_as(scenario, "agents", histories=scenario.population))
    cells = itertools.product(STATES, scenario.cities, repeat=2)
    table = pd.DataFrame(cells, columns=["from_state", "from_city", "to_state", "to_city"])
    table = table.assign(**side_by_side(matrices))
    seen = table.dropna()
    inside = seen["bounded"].between(seen["agents_low"] - 1e-12, seen["agents_high"] + 1e-12)[seen["bounded"] > 0]
    paper, bounded = table["paper"], table["bounded"]
    findings = [
        _timeline(scenario),
        Finding(
            "Table 2",
            "the transition matrix carries the counts to those of equations 4 to 7",
            "formulas only",
            f"to within {errors[0]:.0e} people (bounded {errors[1]:.0e}; the agents' intervals hold "
            f"{inside.sum()} of its {len(inside)} entries above zero)",
            bool(errors[0] < 1e-6),
        ),
        Finding(
            "Table 2",
            "its entries are probabilities in the three-city example",
            "all from 0 to 1",
            f"{paper.min():.3f} to {paper.max():.3f} (bounded {bounded.min():.3f} to {bounded.max():.3f})",
            bool(paper.between(0.0, 1.0).all()),
        ),
    ]
    return Reproduction("Table 2", findings, {"table_2": table})


def _timeline(scenario: em.Scenario) -> Finding:
    """Set the run beside the two orders. Were the disease first, it would see the counts from before moving."""
    result, given = run_as(scenario, "paper", flows=True), parameters_of(scenario)
    start, rates = counts_at(result, 0)[0], rates_taken(result)[0]
    moving_first, moving_last = (
        np.abs(np.einsum("si,sij->j", start, matrix[:, :, 3]) - counts_at(result, 1)[0, 3]).max()
        for matrix in (transition_matrix(each, start, given, bounded=False) for each in (rates, 0 * rates))
    )
    return Finding(
        "Figure 1",
        "people move first, and are then treated in their new city",
        "a diagram",
        f"each city's dead are within {moving_first:.0e} of that order's, and up to {moving_last:.1f} from the reverse",
        bool(moving_first < 1e-6 < moving_last),
    )


def _observed(result: em.Result) -> Floats:
    """Follow every agent, and give the shares by [replication, …]. A cell that nobody started in is NaN."""
    rows, start = result.histories, counts_at(result, 0)
    cell = rows["state"].cat.codes.to_numpy(int) * start.shape[2] + rows["city"].cat.codes.to_numpy(int)
    # An agent has a row at tick 0, and then one at tick 1 if anything changed.
    first = np.flatnonzero(rows["tick"] == 0)
    last = np.append(first[1:], len(rows)) - 1
    size = start[0].size
    index = (rows["replication"].to_numpy()[first] * size + cell[first]) * size + cell[last]
    people = np.bincount(index, minlength=len(start) * size**2).reshape(*start.shape, *start.shape[1:])
    return np.asarray(people / np.where(start > 0, start, np.nan)[..., None, None])
