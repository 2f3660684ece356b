"""Lemmas 1 to 4, judged on values from the Bellman equations and not on the closed forms of their proofs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from epimigrate.analysis.equilibria.sorting_economy import (
    HEALTHY,
    SICK,
    TwoCities,
    clearing_burden,
    offer,
    rent_bounds,
    values,
)
from epimigrate.analysis.papers.findings import Finding
from epimigrate.analysis.papers.sorting.example import HILL, MARSH
from epimigrate.scenarios.array_types import Floats

_HILL_SHARES = (0.05, 0.5, 1.0)  # of its endemic prevalence
_RISE = 1.001
_CLOSED = 1e6
_Measure = Callable[[TwoCities, Floats], float]


def lemmas(economies: Sequence[TwoCities]) -> Iterator[Finding]:
    def judged(source: str, claim: str, test: Callable[[TwoCities], bool]) -> Finding:
        cases = sum(map(test, economies))
        return Finding(source, claim, "always", f"in {cases} of {len(economies)} cases", cases == len(economies))

    yield judged("Lemma 1", "no rent makes people of one state of health move both ways", _one_way)
    yield _market_clears(economies)
    yield judged(
        "Lemma 3",
        "in a steady state, health is worth more than sickness in each city",
        lambda each: all(_health(each, state).min() > 0 for state in _still_states(each)),
    )
    yield judged(
        "Lemma 3",
        "for those who stay, that worth falls as p, α or π rises",
        lambda each: _falls(each, lambda economy, prevalence: float(_health(economy, prevalence)[HILL])),
    )
    yield judged(
        "Lemma 4",
        "in a steady state, the healthy gain more than the sick from living in the safer city",
        lambda each: all(_premium(each, state) > 0 for state in _still_states(each)),
    )
    yield judged(
        "Lemma 4",
        "for those who stay, that excess falls as the safer city's p or α rises, or π does",
        lambda each: _falls(each, _premium),
    )


def _starts(economy: TwoCities) -> Floats:
    return np.array([economy.endemic * [1.0, share] for share in _HILL_SHARES])


def _still_states(economy: TwoCities) -> list[Floats]:
    states = (economy.endemic, economy.sorted_state(MARSH), economy.sorted_state(HILL))
    return [state for state in states if not economy.swaps(state)]


def _one_way(economy: TwoCities) -> bool:
    """People enter the hill while its rent is below their first offer, and leave it above their second."""
    return all(
        offer(economy, start, state, MARSH) < offer(economy, start, state, HILL)
        for start in _starts(economy)
        for state in (HEALTHY, SICK)
    )


def _market_clears(economies: Sequence[TwoCities]) -> Finding:
    """Where r^H > r^S all the hill's sick want to leave, so h is those sick over the marsh's healthy."""
    shares, gaps = [], []
    for economy in economies:
        for start in _starts(economy):
            leaving = start[HILL] * np.greater(*rent_bounds(economy, start, MARSH))
            shares.append(leaving / (1.0 - start[MARSH]))
            gaps.append(abs(economy.swaps(start) - leaving))
    return Finding(
        "Lemma 2",
        "some share h of the healthy, from 0 to 1, always clears the land market",
        "always",
        f"of {len(shares)} starts, {np.count_nonzero(shares)} have moves, with h at most {max(shares):.3f}",
        bool(0 < max(shares) <= 1 and max(gaps) < 1e-12),
    )


def _health(economy: TwoCities, prevalence: Floats) -> Floats:
    """Give W(healthy) − W(sick) by city, at the rent that clears the market."""
    worth = values(economy, prevalence, clearing_burden(economy, prevalence) if economy.cost[0] < _CLOSED else 0.0)
    return np.asarray(worth[HEALTHY] - worth[SICK])


def _premium(economy: TwoCities, prevalence: Floats) -> float:
    safer, health = np.argmin(economy.transmission * prevalence), _health(economy, prevalence)
    return float(health[safer] - health[1 - safer])


def _falls(economy: TwoCities, measure: _Measure) -> bool:
    """Raise one of the hill's p, its α and π at a time. As in the proofs, nobody moves and the rest is held."""
    economy, on_hill = economy.at_cost(_CLOSED), np.array([1.0, _RISE])
    prevalence = _starts(economy)[1]
    raised = (
        measure(economy, prevalence * on_hill),
        measure(replace(economy, transmission=economy.transmission * on_hill), prevalence),
        measure(replace(economy, recovery=economy.recovery * _RISE), prevalence),
    )
    return max(raised) < measure(economy, prevalence)
