"""The ticks at which interventions' windows open and close."""

from collections.abc import Iterable

from epimigrate.scenarios.interventions import Policy


def turning_ticks(policies: Iterable[Policy]) -> list[int]:
    """Give, in order, each window's first tick and the tick after its last. None is before tick 1."""
    windows = [policy.given for policy in policies]
    return sorted({max(given.start, 1) for given in windows} | {given.end + 1 for given in windows if given.end})
