"""A step of the mean field with the replications innermost, where vector instructions serve several at once."""

from typing import Any

import numpy as np

from epimigrate.kernels.disease.chances import all_chances
from epimigrate.kernels.runtime.jit import Floats, Integers, kernel


@kernel
def expected_flows(counts: Floats, ends: Integers, chances: Floats) -> tuple[Floats, Floats]:
    """Give the counts after a step, by [state, group, lane], and the people on each arrow, by [arrow, group, lane].

    `ends` is each arrow's source and target. The sums run in the order of `apply_flows`, and so give its digits.
    """
    after, flows, staying = np.zeros(counts.shape), np.empty(chances.shape), np.empty(counts.shape[2])
    for state in range(len(counts)):
        for group in range(counts.shape[1]):
            people, here = counts[state, group], after[state, group]
            for lane in range(len(people)):
                staying[lane] = people[lane]
            for arrow in range(len(ends)):
                chance, flow, there = chances[arrow, group], flows[arrow, group], after[ends[arrow, 1], group]
                for lane in range(len(people) if ends[arrow, 0] == state else 0):
                    flow[lane] = chance[lane] * people[lane]
                    staying[lane] -= flow[lane]
                    there[lane] += flow[lane]
            for lane in range(len(people)):
                here[lane] += 0.0 if (-1e-8 * people[lane] <= staying[lane]) & (staying[lane] < 0) else staying[lane]
    return after, flows


@kernel
def expected_ticks(disease: Any, seen: Floats, counts: Floats, ends: Integers, path: Floats, taken: Floats) -> None:
    """Fill the counts after each tick, by [state, group, tick, lane], and the people on each arrow in the same way.

    `counts` is [1, state, group, lane], and is overwritten. `seen` is a read-only view of it, as `all_chances` is
    compiled for those.
    """
    for tick in range(path.shape[2]):
        after, flows = expected_flows(seen[0], ends, all_chances(disease, seen, seen, seen, seen, 0)[0][0])
        for group in range(path.shape[1]):
            for state in range(len(path)):
                now, kept, new = counts[0, state, group], path[state, group, tick], after[state, group]
                for lane in range(len(new)):
                    now[lane] = kept[lane] = new[lane]
            for arrow in range(len(taken)):
                kept, new = taken[arrow, group, tick], flows[arrow, group]
                for lane in range(len(new)):
                    kept[lane] = new[lane]
