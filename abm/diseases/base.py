"""What every disease provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epimigrate.core.graph import Arrow
from epimigrate.core.situation import Situation
from epimigrate.kernels.runtime.jit import Flags, Floats
from epimigrate.scenarios.arrays.parameters import Parameters
from epimigrate.scenarios.arrays.scenario import Scenario


@dataclass(frozen=True)
class Transitions:
    """One draw's chances of changing state.

    arrows: the ways to change state. Those from one state share the draw, so their chances sum to at most 1.
    chances: by [replication or 1, arrow, group, city].
    exact: exactly chance × count people change, in place of a draw for each.
    bounds: by name, where a bound was active, as [replication, city]. The summary counts them.

    >>> em.Transitions((em.Arrow("recovery", 1, 2),), np.full((1, 1, 1, 3), 0.1)).exact
    False
    """

    arrows: tuple[Arrow, ...]
    chances: Floats  # [replication or 1, arrow, group, city]
    exact: bool = False  # exactly chance × count people change, in place of a draw for each
    bounds: Mapping[str, Flags] = field(default_factory=dict)  # where each is active: [replication, city]


# A stage sees the tick's start and the present. It gives None when it has nothing to do.
Stage = Callable[[Situation, Situation], Transitions | None]


class Disease(ABC):
    """Subclass this to write a disease of your own, and pass the class to `run` as `disease`.

    It is made with the scenario, whose states it uses. `stages` gives the draws that follow moving. The run raises
    InputError if one has the wrong shape, and SolverError if its chances are not probabilities.

    >>> class Cure(em.Disease):
    ...     def stages(self):
    ...         arrows = (em.Arrow("recovery", 1, 2),)
    ...         return [lambda start, now: em.Transitions(arrows, now.parameters["recovery"][:, None])]
    >>> int(em.run("three-cities", disease=Cure).outcomes.cases[0])
    0
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @abstractmethod
    def stages(self) -> Sequence[Stage]:
        """Give what happens after moving, in order."""

    def report(self, now: Situation) -> dict[str, Floats]:
        """Give the disease's own columns for the tick just ended, as `Rule.report` does."""
        return {}


class ContinuousDisease(Disease):
    """A disease in continuous time. It gives rates per tick, and the rule's numbers are read as rates too.

    Set `arrows` and override `rates`. The run raises SolverError for a rate that is negative or not finite.

    >>> class Decay(em.ContinuousDisease):
    ...     arrows = (em.Arrow("onset", 1, 2),)
    ...     def rates(self, now):
    ...         return now.parameters["onset"][:, None]
    >>> float(em.run(em.load("two-patch", {"ticks": 2}), disease=Decay, engine="meanfield").outcomes.cases[0])
    0.0
    """

    arrows: tuple[Arrow, ...]  # of a state's arrows, list last the one that a trait multiplies

    @abstractmethod
    def rates(self, now: Situation) -> Floats:
        """Give each person's rate of taking each arrow, as [replication or 1, arrow, group, city]."""

    def quotas(self, parameters: Parameters) -> Sequence[tuple[Arrow, Floats]]:
        """Give arrows that a fixed number of people take in each tick, with that number shaped as a parameter."""
        return ()

    def fastest_rate(self, now: Situation) -> Floats:
        """Give the largest rate that the coming tick may see, by [replication or 1]. It sets the sub-steps.

        This one tries the present counts, and then everyone in each state in turn.
        """
        trials = [now]
        for state in range(now.counts.shape[1]):
            counts = np.zeros_like(now.counts)
            counts[:, state] = now.counts.sum(axis=1)
            trials.append(Situation(now.tick, now.replications, counts, now.parameters))
        return np.asarray(np.max([self.rates(trial).max(axis=(1, 2, 3)) for trial in trials], axis=0))

    def stages(self) -> Sequence[Stage]:
        return ()


def exactly(arrows: tuple[Arrow, ...], people: Floats, now: Situation) -> Transitions:
    """Send a number of people along some arrows in each city, or all who are left. Groups share them in proportion."""
    eligible = now.counts[:, [arrow.source for arrow in arrows]].sum(axis=(1, 2))[:, None]
    people = np.minimum(people, eligible)
    shares = np.divide(people, eligible, out=np.zeros(people.shape), where=eligible > 0)
    return Transitions(arrows, np.repeat(shares[:, None], len(arrows), axis=1), exact=True)


def from_every_stage(scenario: Scenario, arrow: Arrow) -> tuple[Arrow, ...]:
    """A quota draws on all the stages of its state."""
    stages = scenario.disease.stages_of(scenario.disease.names[arrow.source])
    return tuple(arrow._replace(source=stage) for stage in stages)
