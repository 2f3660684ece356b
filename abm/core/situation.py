"""What a rule or a disease sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epimigrate.kernels.runtime.jit import Array, Floats, Integers
from epimigrate.scenarios.arrays.parameters import Parameters


@dataclass(frozen=True)
class Situation:
    """A batch of replications at one moment, as a rule or a disease is shown it. Its arrays are read-only.

    >>> class Watch(em.Rule):
    ...     def moves(self, now):
    ...         print(now.tick, now.counts.shape)
    ...         return em.Moves(now.parameters["natural_rate"])
    >>> _ = em.run(em.load("three-cities", {"ticks": 1}), rule=Watch)
    0 (1, 4, 1, 3)
    """

    tick: int  # the ticks completed
    replications: Integers  # the number of each row
    counts: Array  # [replication, state, group, city]
    parameters: Parameters
    trait_totals: Mapping[str, Floats] = field(default_factory=dict)

    def weighted(self, trait: str) -> Floats:
        """Give the counts with each agent weighted by its trait, relative to everyone's mean."""
        return self.trait_totals[trait] if trait in self.trait_totals else self.counts.astype(float, copy=False)
