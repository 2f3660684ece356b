"""What a rule or a disease sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epimigrate.kernels.jit import Array, Floats, Integers
from epimigrate.scenarios.parameters import Parameters


@dataclass(frozen=True)
class Situation:
    """A batch of replications at one moment. Never write to its arrays."""

    tick: int  # the ticks completed
    replications: Integers  # the number of each row
    counts: Array  # [replication, state, group, city]
    parameters: Parameters
    trait_totals: Mapping[str, Floats] = field(default_factory=dict)

    def weighted(self, trait: str) -> Floats:
        """Give the counts with each agent weighted by its trait, relative to everyone's mean."""
        return self.trait_totals[trait] if trait in self.trait_totals else self.counts.astype(float, copy=False)
