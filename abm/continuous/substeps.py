"""One tick of continuous time in a stochastic engine: many small draws, each with chance 1 − exp(−rate · span)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epimigrate.continuous.pace import Pace
from epimigrate.kernels.jit import Floats


class Substep(NamedTuple):
    """Each array is [replication or 1]. A replication whose tick is over has spans of 0."""

    span: Floats  # the disease's draw covers this much of the tick
    round_from: Floats  # travel and quotas then cover the tick from here
    round_to: Floats  # to here
    has_round: bool  # in any replication


def cut_tick(pace: Pace) -> Iterator[Substep]:
    """A round follows the sub-step that takes the clock to its middle, or past it."""
    substeps, rounds = pace
    before = np.zeros(len(substeps))
    numbers = np.minimum(np.arange(substeps.max() + 1)[:, None], substeps)
    covered = (2 * numbers * rounds + substeps) // (2 * substeps) / rounds
    has_round = np.diff(covered, axis=0).any(axis=1).tolist()
    for span, after, due in zip(np.diff(numbers, axis=0) / substeps, covered[1:], has_round, strict=True):
        yield Substep(span, before, after, due)
        before = after


def instalment(people: Floats, substep: Substep) -> Floats:
    """Give a round's part of a quota, in whole people as far as it goes, so that a tick's parts add up exactly."""
    before, after = substep.round_from[:, None, None], substep.round_to[:, None, None]
    whole = np.floor(people)
    return np.asarray(np.rint(whole * after) - np.rint(whole * before) + (people - whole) * (after - before))
