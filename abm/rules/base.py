"""What every migration rule provides, and rule `natural`, under which everyone moves at the peacetime rates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from epimigrate.core.situation import Situation
from epimigrate.core.welfare import has_welfare, welfare
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass(frozen=True)
class Moves:
    """One tick's chances of taking each route.

    rates: by [replication or 1, living state, group, route]. Those out of one city sum to at most 1.
    costs: what people pay for those rates, as [replication, group, origin]. It comes off welfare.
    exact: exactly rate × count people move, in place of a draw for each.
    bounds: by name, where a bound was active, as [replication, city]. The summary counts them.

    >>> em.Moves(em.load("three-cities").parameters["natural_rate"]).rates.shape
    (1, 3, 1, 6)
    """

    rates: Floats  # [replication or 1, living state, group, route]
    costs: Floats | float = 0.0  # what people pay for those rates: [replication, group, origin]
    exact: bool = False  # exactly rate × count people move, in place of a draw for each
    bounds: Mapping[str, Flags] = field(default_factory=dict)  # where each is active: [replication, city]


class Rule(ABC):
    """Subclass this to write a migration rule of your own, and pass the class to `run` as `rule`.

    It is made with the scenario. One instance serves a whole run, on several threads at once. The run raises
    InputError if `moves` gives the wrong shape, and SolverError if its rates are not probabilities.

    >>> class Still(em.Rule):
    ...     def moves(self, now):
    ...         return em.Moves(0 * now.parameters["natural_rate"])
    >>> len(em.run("three-cities", rule=Still, flows=True).flows)
    0
    """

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


class Natural(Rule):
    def moves(self, now: Situation) -> Moves:
        return Moves(now.parameters["natural_rate"])
