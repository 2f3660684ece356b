"""The ticks at which interventions' windows open and close."""

from collections.abc import Iterable, Sequence

import numpy as np

from epimigrate.scenarios.arrays import Flags
from epimigrate.scenarios.interventions import Policy
from epimigrate.scenarios.scenario import Scenario


def turning_ticks(policies: Iterable[Policy]) -> list[int]:
    """Give, in order, each window's first tick and the tick after its last. None is before tick 1."""
    windows = [policy.given for policy in policies]
    return sorted({max(given.start, 1) for given in windows} | {given.end + 1 for given in windows if given.end})


def spells(scenario: Scenario, policies: Sequence[Policy]) -> list[list[tuple[Policy, Flags]]]:
    """Give the interventions in force from each turning tick on, with every trigger on."""
    everywhere = np.ones((1, len(scenario.cities)), bool)
    return [
        [(policy, everywhere) for policy in policies if policy.given.covers(tick)] for tick in turning_ticks(policies)
    ]
