"""The paper's welfare comparisons, made on people's lifetime values and not on prevalence alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epimigrate.analysis.equilibria.sorting_economy import HEALTHY, SICK, TwoCities, clearing_burden, values
from epimigrate.analysis.papers.findings import Finding
from epimigrate.analysis.papers.sorting.example import HILL, MARSH, Example
from epimigrate.scenarios.array_types import Floats

_ROUNDING = 1e-9


class Lot(NamedTuple):
    """How people fare in a steady state."""

    prevalence: Floats
    values: Floats  # [state, city]


def lot(economy: TwoCities, prevalence: Floats) -> Lot:
    return Lot(prevalence, values(economy, prevalence, clearing_burden(economy, prevalence)))


def gains(before: Lot, after: Lot) -> Floats:
    """Give the change in value for each kind of resident, with as few as possible changing their state of health."""
    changes = []
    for city in range(2):
        cured = before.prevalence[city] - after.prevalence[city]
        sick = sorted([before.prevalence[city], after.prevalence[city]])
        shares = {
            (SICK, SICK): sick[0],
            (HEALTHY, HEALTHY): 1 - sick[1],
            (SICK, HEALTHY): cured,
            (HEALTHY, SICK): -cured,
        }
        changes += [after.values[new, city] - before.values[old, city] for (old, new), n in shares.items() if n > 0]
    return np.array(changes)


def is_improvement(changes: Floats) -> bool:
    return bool(changes.min() > -_ROUNDING and changes.max() > _ROUNDING)


def welfare_findings(example: Example, drawn: list[TwoCities]) -> Iterator[Finding]:
    economy = example.economy.at_cost(example.costs.under_m_prime)
    unsorted, first, second = (lot(economy, state) for state in _three_states(economy))
    over_unsorted = np.concatenate([gains(unsorted, first), gains(unsorted, second)])
    cases = sum(map(_sorting_improves, drawn))
    yield Finding(
        "Proposition 7",
        "at one cost of moving, the sorted steady states are Pareto superior to the one without migration",
        "nobody loses",
        f"at a cost of {example.costs.under_m_prime:g}, {_spread(over_unsorted)}; "
        f"the first is superior in {cases} of {len(drawn)} drawn cases",
        is_improvement(gains(unsorted, first)) and is_improvement(gains(unsorted, second)) and cases == len(drawn),
    )
    changes, cases = _role_gains(economy), sum(is_improvement(_role_gains(each)) for each in drawn)
    yield Finding(
        "Proposition 8",
        "the sorted state whose sink is less disease-prone has lower prevalence, and is Pareto superior",
        "nobody loses",
        f"{second.prevalence.mean():.1%} are sick against {first.prevalence.mean():.1%}. Comparing sink with sink, as "
        f"the paper does, {_spread(changes)}, and it is superior in {cases} of {len(drawn)} drawn cases. Comparing the "
        f"hill with the hill, its worst-placed residents' values change by {gains(first, second).min():+.3f}",
        bool(second.prevalence.sum() < first.prevalence.sum()) and is_improvement(changes) and cases == len(drawn),
    )
    changes = gains(lot(economy.at_cost(example.costs.high), economy.endemic), first)
    yield Finding(
        "Section 5.3",
        "lowering the cost of moving until the cities sort has no offsetting cost",
        "nobody loses",
        f"from a cost of {example.costs.high:g} to {example.costs.under_m_prime:g}, {_spread(changes)}: "
        "city 2's healthy tenants pay more in rent than their safety is worth",
        is_improvement(changes),
    )


def _three_states(economy: TwoCities) -> tuple[Floats, Floats, Floats]:
    return economy.endemic, economy.sorted_state(MARSH), economy.sorted_state(HILL)


def _sorting_improves(economy: TwoCities) -> bool:
    """Compare at a cost where both states are stable."""
    unsorted, first, _ = _three_states(economy)
    economy = economy.at_cost((economy.threshold(unsorted, MARSH) + economy.threshold(first, MARSH)).item() / 2)
    return is_improvement(gains(lot(economy, unsorted), lot(economy, first)))


def _role_gains(economy: TwoCities) -> Floats:
    """Compare the two sorted states with the sink listed first in both."""
    _, first, second = (lot(economy, state) for state in _three_states(economy))
    return gains(first, Lot(second.prevalence[::-1], second.values[:, ::-1]))


def _spread(changes: Floats) -> str:
    least, most = np.round([changes.min(), changes.max()], 3) + 0.0
    return f"residents' lifetime values change by {least:+.3f} to {most:+.3f}"
