"""The linear-noise approximation, and an estimate of its own error.

    m' = F(m)        Σ' = J Σ Jᵀ + V

F is the mean-field tick, choices included, J its Jacobian and V the covariance of one tick's draws. Σ starts at 0,
but for the luck of which bin of a trait each person is in.

This takes F for a straight line over the range of the noise. Probes measure how far it is from one. Most noise makes a
city's epidemic early or late, so each city has two probes, at m ± z u + r. Here u is one standard deviation in that
direction, z = √3, and r is what the curvature of F has added so far:

    r' = J r + F(m + d) − F(m) − J d,  with d = ± z u + r

By three-point Gauss–Hermite quadrature, a count's variance then gains (u + b)² − u² + 2 c², where b = (r₊ − r₋) / 2z
and c = (r₊ + r₋) / 2z². The estimated error is the most that any city's probes change the standard deviation.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from epimigrate.analysis.theory.draws import bin_covariance
from epimigrate.analysis.theory.nudged import LinearTick, NudgedSimulation
from epimigrate.engines.by_name import new_engine
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Flags, Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.checks.forward import has_testing
from epimigrate.scenarios.errors import listing
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

RULES = ("natural", "laissez-faire", "logit")
MOST_CELLS = 1_200  # a tick takes their cube in time
MOST_CELL_EDGES = 10_000_000  # cells × ways to move, which the batch holds three times over
_REACH = math.sqrt(3.0)
_LAGS = 3

Name = TypeVar("Name")


class CellSums:
    """The sums of cells that are followed. `matrix` has a row for each, and the other attributes say which."""

    def __init__(self, scenario: Scenario) -> None:
        graph, cities = scenario.disease, len(scenario.cities)
        state, _, place = np.indices(scenario.shape).reshape(3, -1)
        true = [name.removeprefix("untested_") if has_testing(scenario) else name for name in graph.names]
        self.names = tuple(dict.fromkeys(true))
        in_state = np.equal.outer(self.names, true)[:, state]
        self.in_city = np.append(np.equal.outer(range(cities), scenario.routes.city_of[place]), [[0]] * cities, axis=1)
        named = np.vstack([in_state, np.isin(true, graph.infected)[state]])
        named = np.append(named, [[0]] * len(named), axis=1)
        places = np.vstack([self.in_city, self.in_city.any(axis=0)])
        self.matrix = np.vstack([(named[:, None] * places).reshape(-1, len(state) + 1), 1 - places[-1]]).astype(float)
        numbers = np.arange(len(self.matrix) - 1).reshape(len(named), cities + 1)
        self.states, self.infected = numbers[:-1], numbers[-1]  # last by city, and then everyone
        self.cases = len(self.matrix) - 1


class Noise(NamedTuple):
    """Arrays lead with the tick. A last axis of sums follows `sums`."""

    sums: CellSums
    mean: Floats  # [sum]
    sd: Floats  # [choosing and perhaps fixed, sum]
    error: Floats  # [sum]: the estimated relative error of the first `sd`
    drawn: Floats  # [sum]: the mean of the stochastic engines' own steps, which in continuous time is not `mean`
    lagged: Floats  # [choosing and perhaps fixed, lag]: the covariance of all the infected with themselves, earlier
    probed: Floats  # [straight and curved, + and −, city]: all the infected, on each probe
    bounds: dict[str, Flags]  # [city]: where each is active
    switches: dict[int, Flags]  # [city]: by number, where each intervention is on


def refusal(scenario: Scenario, most_cells: int = MOST_CELLS) -> str | None:
    """Say why the approximation cannot be made, if it cannot."""
    (states, groups, places), rule = scenario.shape, scenario.spec.migration.rule
    cells, edges = states * groups * places, len(scenario.living_states) * groups * len(scenario.routes)
    instead = "Or measure the spread, with run --engine counts --replications 200."
    if rule not in RULES:
        return f"migration.rule: theory does not cover '{rule}'. Use one of {listing(RULES)}. {instead}"
    if not scenario.bounded:
        return 'equations: "paper" has no replications to predict. Set equations = "bounded".'
    if cells > most_cells:
        kind = "pairs of home and city" if scenario.has_homes else "cities"
        parts, cure = ("groups × bins", "Lower traits.bins") if scenario.strata.bins > 1 else ("groups", "Merge some")
        return (
            f"theory: states × {parts} × {kind} come to {cells:,} cells, past the limit of {most_cells:,}. "
            f"{cure}. {instead}"
        )
    if cells * edges > MOST_CELL_EDGES:
        return (
            f"theory: {cells:,} cells × {edges:,} ways to move are past the limit of {MOST_CELL_EDGES:,}. "
            f"Merge some cities or groups, or drop the least used routes. {instead}"
        )
    return None


def linear_noise(
    scenario: Scenario, start: Floats | None = None, on_tick: Callable[[int], None] = lambda _: None
) -> Noise:
    """Follow the mean field and its covariance from `start`, which is [state, group, place], or the scenario's own."""
    if reason := refusal(scenario):
        raise InputError(reason)
    sums, engine = CellSums(scenario), new_engine("meanfield", scenario, range(1), 0)
    engine.counts = engine.counts if start is None else start[None].astype(float)
    path, probes = np.append(engine.counts, 0.0), _Probes(sums)
    chooses = scenario.spec.migration.rule != "natural" and len(scenario.routes) > 0
    simulation = NudgedSimulation(scenario, 2 * len(scenario.cities), fixed_too=chooses)
    covariance, infected = np.array([bin_covariance(scenario, path)] * (1 + chooses)), sums.matrix[sums.infected[-1]]
    earlier = np.zeros((1 + chooses, len(path), _LAGS))  # each entry's covariance with the infected, by lag
    ticks, rows = scenario.ticks, []
    bounds: dict[str, Flags] = {}
    switches: dict[int, Flags] = {}
    for tick in range(ticks + 1):
        if tick:
            points = probes.points(path)
            step = simulation.linear_step(path, points)
            covariance = step.jacobians @ covariance @ step.jacobians.swapaxes(1, 2) + step.noise
            earlier = np.concatenate([(covariance @ infected)[..., None], step.jacobians @ earlier[..., :-1]], axis=2)
            probes.follow(path, points, step, covariance[0])
            path = step.path
            _mark(bounds, step.bounds, tick, ticks)
            _mark(switches, step.switches, tick, ticks)
            on_tick(1)
        variance = np.maximum(np.einsum("kse,se->ks", sums.matrix @ covariance, sums.matrix), 0.0)
        rows.append(
            (sums.matrix @ path, np.sqrt(variance), probes.error(variance[0]), infected @ earlier, probes.on(infected))
        )
    drawn, sd, error, lagged, probed = map(np.array, zip(*rows, strict=True))
    continuous = scenario.spec.disease.continuous
    mean = _solved(Simulation(Model(scenario), engine)) @ sums.matrix.T if continuous else drawn
    return Noise(
        sums, mean, sd, error, drawn, lagged, probed + drawn[:, sums.infected[-1], None, None, None], bounds, switches
    )


def _mark(kept: dict[Name, Flags], found: dict[Name, Flags], tick: int, ticks: int) -> None:
    for name, active in found.items():
        if name not in kept:
            kept[name] = np.zeros((ticks + 1, len(active)), bool)
        kept[name][tick] = active


def _solved(simulation: Simulation) -> Floats:
    """Give the path of engine `meanfield`, as [tick, entry]."""
    path = [np.append(simulation.engine.counts, 0.0)]
    for _ in range(simulation.model.scenario.ticks):
        cases = simulation.step().taking(lambda arrow: arrow.name == "infection")
        path.append(np.append(simulation.engine.counts, path[-1][-1] + (0.0 if cases is None else cases.sum())))
    return np.array(path)


class _Probes:
    def __init__(self, sums: CellSums) -> None:
        self._sums, self._signs = sums, _REACH * np.array([1.0, -1.0])[:, None, None]
        self._ahead = np.zeros(sums.in_city.shape)  # u, by [city, entry]
        self._bend = np.zeros((2, *self._ahead.shape))  # r

    def points(self, path: Floats) -> Floats:
        """Give the counts to take through F. Beyond what counts can be, F is taken to go on in a straight line."""
        points = (path + self._signs * self._ahead + self._bend).reshape(-1, len(path))
        return np.asarray(np.clip(points, 0.0, path.sum()))

    def follow(self, before: Floats, points: Floats, step: LinearTick, covariance: Floats) -> None:
        jacobian = step.jacobians[0].T
        off_line = (before - points).reshape(self._bend.shape) + self._bend
        self._bend = off_line @ jacobian + (step.probes - step.path).reshape(off_line.shape)
        # These weights estimate how early a city is, if its counts vary as Poisson's do.
        weights = self._sums.in_city * (step.path - before) / (step.path + before + 1.0)
        ahead = weights @ covariance
        size = np.sqrt(np.maximum(np.einsum("ce,ce->c", ahead, weights), 0.0))
        turned = np.einsum("ce,ce->c", self._ahead @ jacobian, weights) < 0
        self._ahead = ahead * (np.where(turned, -1.0, 1.0) / np.where(size > 0, size, np.inf))[:, None]

    def error(self, variance: Floats) -> Floats:
        matrix = self._sums.matrix.T
        return np.asarray(
            relative_error(self._signs * (self._ahead @ matrix), self._bend @ matrix, variance).max(axis=0)
        )

    def on(self, weights: Floats) -> Floats:
        """Give a sum's distance from the path, as [straight and curved, + and −, city]."""
        straight = self._signs[..., 0] * (self._ahead @ weights)
        return np.array([straight, straight + self._bend @ weights])


def relative_error(straight: Floats, bend: Floats, variance: Floats | float) -> Floats:
    """Give the share by which curvature changes a standard deviation, from ± z u and r, as [+ and −, …].

    A variance of under one person is not held to a share of itself.
    """
    slope, curve = (bend[0] - bend[1]) / (2 * _REACH), (bend[0] + bend[1]) / (2 * _REACH**2)
    gained = slope * (2 * straight[0] / _REACH + slope) + 2 * curve**2
    return np.asarray(np.abs(np.sqrt(np.maximum(1.0 + gained / (variance + 1.0), 0.0)) - 1.0))
