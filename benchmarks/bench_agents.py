"""The cost of an agent-tick, against a NumPy uniform draw and against the speed of memory."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Figure, median, times_by_round
from benchmarks.workload import CHOOSING, numpy_draws, whole_run, workload

AGENT_TICKS = 100_000_000
GAMMA = {"distribution": "gamma", "cv": 1}
TRAIT_PAIRS = (("susceptibility", "frailty"), ("susceptibility", "infectiousness"), ("infectiousness", "bed_need"))


def measure() -> Iterator[Figure]:
    yield from _at_a_million()
    yield from _at_twenty_million()


def _at_a_million() -> Iterator[Figure]:
    variants = [{}, CHOOSING, CHOOSING | {"migration.rule": "logit"}, {"migration.natural_rate": 0.8 / 49}]
    variants += [{"traits": dict.fromkeys(pair, GAMMA)} for pair in TRAIT_PAIRS]
    draws, natural, choosing, logit, restless, *with_traits = times_by_round(
        numpy_draws(AGENT_TICKS), *(whole_run(workload(variant)) for variant in variants), rounds=7
    )
    yield Figure("NumPy uniform draw, ns", median(draws) / AGENT_TICKS * 1e9)
    yield Figure("laissez-faire with crowding, million agent-ticks a second", AGENT_TICKS / 1e6 / median(choosing))
    yield Figure("the same: an agent-tick in NumPy draws", median(choosing / draws), at_most=0.33)
    yield Figure("agent-tick under natural, in NumPy draws", median(natural / draws))
    yield Figure("laissez-faire with crowding, over natural", median(choosing / natural), at_most=1.5)
    yield Figure("logit with crowding, over natural", median(logit / natural))
    yield Figure("agent-tick with 80% moving, in NumPy draws", median(restless / draws))
    for pair, seconds in zip(TRAIT_PAIRS, with_traits, strict=True):
        yield Figure(f"traits {' and '.join(pair)}, over none", median(seconds / natural), at_most=2)


def _at_twenty_million() -> Iterator[Figure]:
    choosing = workload(CHOOSING | {"scale": 20})
    cells = np.zeros(choosing.population, np.uint16)

    def touch_every_agent() -> None:
        """The least that two passes a tick could do: read and write each agent's two bytes."""
        for _ in range(2 * choosing.ticks):
            np.add(cells, 1, out=cells)

    draws, seconds, memory = times_by_round(
        numpy_draws(20 * AGENT_TICKS), whole_run(choosing), touch_every_agent, rounds=3
    )
    yield Figure("scale 20: agent-tick under laissez-faire, in NumPy draws", median(seconds / draws), at_most=0.7)
    yield Figure("scale 20: the same, over only reading and writing the agents", median(seconds / memory))
