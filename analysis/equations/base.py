"""What the equations of every rule and disease provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.edges import Transition, find_edges
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.parameters import Parameters
from epimigrate.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from epimigrate.simulation import Simulation

_NUDGE = 1e-4


class Fault(Exception):
    """A departure from the equations that luck cannot explain. It fails the validation, with this message."""


@dataclass
class Present:
    """A batch of replications as a tick goes on. Its arrays are replaced and never edited, so keep any."""

    tick: int  # the ticks completed
    counts: Floats  # [replication, state, group, city]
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


def quota(transition: Transition, people: Floats, now: Present) -> Draw:
    """Send a number of people in each city, shared among its groups in proportion, while any are left."""
    eligible = now.counts[:, transition.source].sum(axis=1, keepdims=True)
    return Draw(np.clip(ratio(people, eligible), 0.0, 1.0)[:, None], (transition,), exact=True)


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
