"""What every disease provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epimigrate.graph import Arrow
from epimigrate.kernels.jit import Flags, Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation


@dataclass(frozen=True)
class Transitions:
    """One draw's chances of changing state."""

    arrows: tuple[Arrow, ...]
    chances: Floats  # [replication or 1, arrow, group, city]
    exact: bool = False  # exactly chance × count people change, in place of a draw for each
    bounds: Mapping[str, Flags] = field(default_factory=dict)  # where each is active: [replication, city]


# A stage sees the tick's start and the present. It gives None when it has nothing to do.
Stage = Callable[[Situation, Situation], Transitions | None]


class Disease(ABC):
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def stages(self) -> Sequence[Stage]:
        """Give what happens after moving, in order."""

    def report(self, now: Situation) -> dict[str, Floats]:
        """Give the disease's own columns for the tick just ended, as `Rule.report` does."""
        return {}


def fixed_number(arrow: Arrow, key: str) -> Stage:
    """Make a stage in which each city sends the parameter `key`'s number of people along an arrow.

    Groups share them in proportion, and they stop when nobody is left to send.
    """

    def stage(_: Situation, now: Situation) -> Transitions | None:
        if not now.parameters[key].any():
            return None
        eligible = now.counts[:, arrow.source].sum(axis=1, keepdims=True)
        people = np.minimum(now.parameters[key], eligible)
        shares = np.divide(people, eligible, out=np.zeros(people.shape), where=eligible > 0)
        return Transitions((arrow,), shares[:, None], exact=True)

    return stage
