"""What the equations of every rule and disease provide, and where a draw takes people from and to.

A cell is one state, group and place, numbered as in a flattened [state, group, place] array. A place is a city or, with
homes, the people of one home in one city. An edge is one entry of a draw's chances, flattened likewise. An exit is one
row of `names`, in one group and place.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide, giving 0 where there is nothing to divide by."""
    quotient = np.zeros(np.broadcast_shapes(np.shape(top), np.shape(bottom)))
    np.divide(top, bottom, out=quotient, where=np.not_equal(bottom, 0))
    return quotient


def add_up(values: NDArray[Any], places: NDArray[Any], size: int) -> Floats:
    """Turn [..., item] into [..., place], adding each item to its place."""
    rows = math.prod(values.shape[:-1])
    bins = (size * np.arange(rows)[:, None] + places).ravel()
    return np.bincount(bins, values.ravel(), rows * size).astype(float, copy=False).reshape(*values.shape[:-1], size)


def in_cities(scenario: Scenario, values: Floats) -> Floats:
    """Turn [..., place] into [..., city]."""
    return add_up(values, scenario.routes.city_of, len(scenario.cities)) if scenario.has_homes else values


def at_places(scenario: Scenario, values: Floats) -> Floats:
    """Give each place its city's value."""
    return values[..., scenario.routes.city_of] if scenario.has_homes else values


class Transition(NamedTuple):
    name: str
    source: int  # a place in the scenario's states
    target: int
    trait: str | None = None  # multiplies an agent's own chance; later transitions give way if the sum passes 1


class Edges:
    def __init__(self, scenario: Scenario, transitions: tuple[Transition, ...]) -> None:
        self.shape = _, groups, cities = scenario.shape
        self.cells, self.transitions = math.prod(self.shape), transitions
        if transitions:
            self.names = [transition.name for transition in transitions]
            sources, targets = np.array([(each.source, each.target) for each in transitions]).T
            origin = destination = np.arange(cities)
        else:
            self.names = [departures(state) for state in scenario.living_states]
            sources = targets = np.arange(len(self.names))
            origin, destination = scenario.routes.source.astype(int), scenario.routes.target.astype(int)
        self.layout = (len(self.names), groups, len(origin))
        row, group, place = np.indices(self.layout).reshape(3, -1)
        self.source = (sources[row] * groups + group) * cities + origin[place]
        self.target = (targets[row] * groups + group) * cities + destination[place]
        self.exit = (row * groups + group) * cities + origin[place]
        self.exit_states = sources
        pairs = list(zip(sources.tolist(), targets.tolist(), strict=True))
        self._first_alike = np.array([pairs.index(pair) for pair in pairs]) if len(set(pairs)) < len(pairs) else None

    def flat(self, values: Floats) -> Floats:
        """Turn [replication, *layout] into [replication, edge]."""
        return np.broadcast_to(values, (len(values), *self.layout)).reshape(len(values), len(self.source))

    def merged(self, values: Floats) -> Floats:
        """Add transitions between the same two states into the first of them, as no count can tell them apart."""
        if self._first_alike is None:
            return values
        by_transition = values.reshape(len(values), len(self.names), -1).swapaxes(1, 2)
        return add_up(by_transition, self._first_alike, len(self.names)).swapaxes(1, 2).reshape(values.shape)

    def at_source(self, values: Floats) -> Floats:
        """Give each edge the value of the cell that it leaves."""
        return values.reshape(len(values), self.cells)[:, self.source]

    def by_source(self, values: Floats) -> Floats:
        """Turn [replication, edge] into [replication, cell]."""
        return add_up(values, self.source, self.cells)

    def by_exit(self, values: Floats) -> Floats:
        """Turn [replication, edge] into [replication, name, group, city]."""
        shape = (len(self.names), *self.shape[1:])
        return add_up(values, self.exit, math.prod(shape)).reshape(len(values), *shape)

    def after(self, counts: Floats, flows: Floats) -> Floats:
        return counts + (add_up(flows, self.target, self.cells) - self.by_source(flows)).reshape(counts.shape)


def departures(state: str) -> str:
    return f"departures of the {state}"


@functools.lru_cache(maxsize=16)
def find_edges(scenario: Scenario, transitions: tuple[Transition, ...]) -> Edges:
    return Edges(scenario, transitions)


if TYPE_CHECKING:
    from epimigrate.tick.simulation import Simulation

_NUDGE = 1e-4


class Fault(Exception):
    """A departure from the equations that luck cannot explain. It fails the validation, with this message."""


@dataclass
class Present:
    """A batch of replications as a tick goes on. Its arrays are replaced and never edited, so keep any."""

    tick: int  # the ticks completed
    counts: Floats  # [replication, state, group, place]
    parameters: Parameters  # those in force for the coming tick
    weigh: Callable[[str], Floats | None] = lambda _: None
    # The stochastic run under test, if any. Read only numerical choices from it, such as the length of a sub-step.
    simulation: "Simulation | None" = None

    def weighted(self, trait: str) -> Floats:
        """Give the counts with each agent weighted by its trait, relative to everyone's mean."""
        totals = self.weigh(trait)
        return self.counts if totals is None else totals


class Draw(NamedTuple):
    """One chance for everyone to move, or else to change state."""

    chances: Floats  # [replication or 1, living state, group, route], or [replication or 1, transition, group, city]
    transitions: tuple[Transition, ...] = ()  # none for moves
    exact: bool = False  # chance × count people go, give or take rounding
    # By parameter: how the chances change with its logarithm. Evidence is pooled along each of these.
    # A rough one costs power, and never causes a false alarm. The names must not depend on the counts.
    directions: Mapping[str, Floats] = {}


class RuleEquations(ABC):
    tolerance: ClassVar[float] = 1e-6  # the relative error that the solvers on either side may leave

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def moves(self, now: Present) -> Draw:
        """Give the moves from `now`."""

    def for_batch(self) -> "RuleEquations":
        """Give the equations for a new batch, or a new path. Those that remember earlier ticks give a copy."""
        return self


@dataclass
class DiseaseEquations(ABC):
    scenario: Scenario
    simulated: Scenario = field(repr=False)  # differs under `against`

    tolerance: ClassVar[float] = 1e-6

    def recorded_as(self) -> Mapping[str, str]:
        """Name the transitions that the engines count together with another."""
        return {"doses": "vaccination", "imported cases": "infection"}

    @abstractmethod
    def draws(self, rule: RuleEquations, now: Present) -> Iterator[Draw]:
        """Yield a tick's draws in order. One with nothing to do may be yielded: engines are free to skip it."""

    def follow(self, rule: RuleEquations, now: Present) -> dict[str, Floats]:
        """Take `now.counts` through one tick of the mean field.

        Give the people who made each transition or left each city, as [replication, group, city], where known.
        """
        totals: dict[str, Floats] = {}
        for draw in self.draws(rule, now):
            edges = find_edges(self.scenario, draw.transitions)
            flows = edges.flat(draw.chances) * edges.at_source(now.counts)
            now.counts = edges.after(now.counts, flows)
            for name, people in zip(edges.names, edges.by_exit(flows).swapaxes(0, 1), strict=True):
                totals[name] = totals.get(name, 0.0) + people
        return totals


def nudged(
    chances: Callable[[Mapping[str, Floats]], Floats], parameters: Parameters, keys: Sequence[str]
) -> dict[str, Floats]:
    """Find a draw's `directions` by finite differences, for those keys that the scenario has."""
    usual = chances(parameters)
    return {
        key: (chances({**parameters, key: parameters[key] * (1.0 + _NUDGE)}) - usual) / _NUDGE
        for key in keys
        if key in parameters
    }


def quota(scenario: Scenario, transitions: tuple[Transition, ...], people: Floats, now: Present) -> Draw:
    """Send a number of people in each city, shared in proportion among all who can go, while any are left."""
    eligible = in_cities(scenario, now.counts[:, [each.source for each in transitions]].sum(axis=(1, 2)))
    shares = at_places(scenario, np.clip(ratio(people, eligible[:, None]), 0.0, 1.0))
    return Draw(np.stack([shares] * len(transitions), axis=1), transitions, exact=True)
