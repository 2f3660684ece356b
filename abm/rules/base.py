"""What every migration rule provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from epimigrate.kernels.jit import Flags, Floats
from epimigrate.scenarios.scenario import Scenario
from epimigrate.situation import Situation
from epimigrate.welfare import has_welfare, welfare


@dataclass(frozen=True)
class Moves:
    """One tick's chances of taking each route."""

    rates: Floats  # [replication or 1, living state, group, route]
    costs: Floats | float = 0.0  # what people pay for those rates: [replication, group, origin]
    exact: bool = False  # exactly rate × count people move, in place of a draw for each
    bounds: Mapping[str, Flags] = field(default_factory=dict)  # where each is active: [replication, city]


class Rule(ABC):
    """One instance serves a whole run, on several threads at once."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def moves(self, now: Situation) -> Moves:
        """Give the rates for the tick after `now`. A replication's rates must not depend on another's."""

    def report(self, now: Situation, moves: Moves | None) -> dict[str, Floats]:
        """Give the rule's own columns for the tick just ended. `moves` is None at tick 0.

        Each is [replication or 1, group, city], or [replication or 1, city] if the whole city shares it.
        """
        if not has_welfare(self.scenario):
            return {}
        return {"welfare": welfare(self.scenario, now, moves.costs if moves else 0.0)}

    def report_routes(self, now: Situation) -> dict[str, Floats]:
        """Give the rule's own columns of the `rates` table, each [living state, group, route], for one replication."""
        return {}

    def for_batch(self) -> "Rule":
        """Give the rule for a new batch of replications. A rule that remembers earlier ticks gives a copy."""
        return self
