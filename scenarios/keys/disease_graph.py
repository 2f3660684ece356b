"""A disease as data: its states, and the ways between them. Every kind of `[disease]` comes down to one of these.

A state with k stages stands here as k states. The living come first, in the order named, then their later stages,
and `dead` last.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from epimigrate.scenarios.keys.formulas import Formula

Weights = tuple[tuple[int, Formula], ...]  # by state


class Passage(NamedTuple):
    """A way out of a state, taken with a chance, or at a rate."""

    name: str  # those named "infection" make up the new infections
    source: int
    target: int
    chance: Formula
    by: Weights = ()  # who transmits
    crowding: Formula = 0.0
    trait: str | None = None
    stages: int = 1  # of its state
    power: Formula = 1.0  # on the pressure of infection
    of_rest: bool = False  # the chance applies to those whom the state's earlier passages leave
    bounds: tuple[str | None, str | None] = (None, None)  # what to call it when the chance is clipped below, and above
    label: str = "disease"  # for messages


class Quota(NamedTuple):
    """An exact number of people in each city and tick."""

    name: str
    sources: tuple[int, ...]
    target: int
    people: Formula
    label: str = "disease"


@dataclass(frozen=True)
class DiseaseGraph:
    names: tuple[str, ...]  # each state's column in the results, which its stages share
    passages: tuple[Passage, ...]
    quotas: tuple[Quota, ...] = ()
    patients: Weights = ()
    infected: tuple[str, ...] = ("infected",)  # the columns that results count as the infected
    bounds: tuple[str, ...] = ()
    per_head: bool = True  # the pressure of infection divides by the living
    before_moving: bool = False  # and comes from the counts at the tick's start

    @functools.cached_property
    def states(self) -> tuple[str, ...]:
        stages = (self.names[: index + 1].count(name) for index, name in enumerate(self.names))
        return tuple(name if stage == 1 else f"{name}#{stage}" for name, stage in zip(self.names, stages, strict=True))

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names))

    def stages_of(self, name: str) -> tuple[int, ...]:
        return tuple(state for state, each in enumerate(self.names) if each == name)

    @functools.cached_property
    def ill(self) -> tuple[int, ...]:
        """The states that transmit, and those on the way there from an infection."""
        onward = [(way.source, way.target) for way in self.passages if not way.by]
        spreading = {state for way in self.passages for state, _ in way.by}
        at_risk = {way.source for way in self.passages if way.by} - spreading
        leading = reachable(spreading, [(after, before) for before, after in onward if before not in at_risk])
        caught = reachable({way.target for way in self.passages if way.by}, onward)
        return tuple(sorted(spreading | (leading.keys() & caught.keys())))

    @functools.cached_property
    def carrying(self) -> list[int]:
        """The ill, and any others whom results count as infected."""
        return [state for state, name in enumerate(self.names) if state in self.ill or name in self.infected]


def reachable(starts: set[int], steps: list[tuple[int, int]]) -> dict[int, int]:
    """Give the fewest steps to each state that can be reached."""
    found, distance = dict.fromkeys(starts, 0), 0
    while fresh := {after for before, after in steps if before in found and after not in found}:
        distance += 1
        found |= dict.fromkeys(fresh, distance)
    return found
