"""What the equations need to know of the agents' health traits, counted afresh from the agents themselves."""

import numpy as np

from epimigrate.analysis.equations.arrays import ratio
from epimigrate.analysis.equations.edges import Edges
from epimigrate.analysis.validation.pairing import Pairing
from epimigrate.engines.trait_agents import TraitAgents
from epimigrate.scenarios.arrays import Floats
from epimigrate.scenarios.keys.traits import HEALTH_TRAITS


class Census:
    def __init__(self, pairing: Pairing, engine: TraitAgents) -> None:
        self._pairing, self._engine = pairing, engine
        self._traits = {
            name: values.astype(float) / (pairing.reference.strata.means[name][0] or 1.0)
            for name, values in engine.trait_values(slice(None)).items()
            if name in HEALTH_TRAITS
        }
        self._largest = {name: values.max(initial=0.0) for name, values in self._traits.items()}

    def weigh(self, trait: str) -> Floats | None:
        """Total a trait by [replication, state, group, city]. None if agents do not differ in it."""
        if trait not in self._traits:
            return None
        engine = self._engine
        rows = zip(engine.cells[:, : engine.size], self._traits[trait], strict=True)
        return self._pairing.counts(np.array([np.bincount(*row, len(self._pairing.cell)) for row in rows]))

    def matters(self, edges: Edges) -> bool:
        return any(transition.trait in self._traits for transition in edges.transitions)

    def mean_chances(self, edges: Edges, counts: Floats, chances: Floats) -> Floats:
        """Average the agents' own chances over each cell.

        Unequal chances vary less than equal ones of the same mean, so the multinomial variance is a safe bound.
        """
        by_transition = np.broadcast_to(chances, (len(counts), chances.shape[1]))
        by_transition = by_transition.reshape(len(counts), len(edges.transitions), -1).copy()
        for state in {each.source for each in edges.transitions if each.trait in self._traits}:
            rows = [row for row, each in enumerate(edges.transitions) if each.source == state]
            traits = [edges.transitions[row].trait or "" for row in rows]
            people = counts[:, state].reshape(len(counts), 1, -1)
            by_transition[:, rows] = ratio(self._totals(state, traits, by_transition[:, rows], counts), people)
        return by_transition.reshape(len(counts), -1)

    def _totals(self, state: int, traits: list[str], chances: Floats, counts: Floats) -> Floats:
        """Add up the chances of one state's agents, as [replication, transition, place]."""
        largest = np.array([self._largest.get(trait, 1.0) for trait in traits])
        if (chances * largest[:, None]).sum(axis=1).max() <= 1.0:  # nobody's chances are clipped
            weights = [counts if (total := self.weigh(trait)) is None else total for trait in traits]
            return chances * np.stack([total[:, state] for total in weights], axis=1).reshape(chances.shape)
        totals, places = np.empty_like(chances), chances.shape[2]
        for row, cells in enumerate(self._engine.cells[:, : self._engine.size]):
            states, place = np.divmod(self._pairing.cell[cells], places)
            agents = np.flatnonzero(states == state)
            place, room = place[agents], np.ones(len(agents))
            for index, trait in enumerate(traits):
                own = self._traits[trait][row, agents] if trait in self._traits else 1.0
                chance = np.minimum(chances[row, index, place] * own, room)
                totals[row, index] = np.bincount(place, chance, places)
                room -= chance
        return totals
