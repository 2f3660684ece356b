"""Disease `sis`: recovery gives no immunity, and nobody dies.

With I and N a city's counts before moving, and the sum taken over groups:

    p = susceptibility · transmission · Σ infectiousness · I / N        infection
    q = recovery

Both apply to people in the city where they arrive. Bounded equations clip p at 1.
"""

from collections.abc import Sequence

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation
from epimigrate.diseases.base import Disease, Stage, Transitions, fixed_number

SUSCEPTIBLE, INFECTED = range(2)

INFECTION = Arrow("infection", SUSCEPTIBLE, INFECTED, "susceptibility")
ARROWS = (INFECTION, Arrow("recovery", INFECTED, SUSCEPTIBLE))


class Sis(Disease):
    def stages(self) -> Sequence[Stage]:
        return self.progress, fixed_number(INFECTION._replace(trait=None), "imported")

    def progress(self, start: Situation, now: Situation) -> Transitions:
        """One draw from the state on arrival, so nobody falls ill and recovers in one tick."""
        parameters = now.parameters
        spreaders = (parameters["infectiousness"] * start.weighted("infectiousness")[:, INFECTED]).sum(axis=1)
        people = start.counts.sum(axis=(1, 2))
        prevalence = np.divide(spreaders, people, out=np.zeros(spreaders.shape), where=people != 0)
        infection = parameters["susceptibility"] * parameters["transmission"] * prevalence[:, None]
        chances = np.empty((len(infection), len(ARROWS), *infection.shape[1:]))
        chances[:, 0] = np.minimum(infection, 1.0) if self.scenario.bounded else infection
        chances[:, 1] = parameters["recovery"]
        return Transitions(ARROWS, chances, bounds={"infection_ceiling": (infection > 1.0).any(axis=1)})
