"""The paper's figures and its propositions on which steady states exist, each put to a test that can fail."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epimigrate.analysis.equilibria.sorting_economy import TwoCities, crossing_cost, rent_bounds
from epimigrate.analysis.equilibria.sorting_states import find_states, growth
from epimigrate.analysis.papers.findings import Finding
from epimigrate.analysis.papers.sorting.example import HILL, MARSH, OUTBREAK, Example
from epimigrate.analysis.papers.sorting.pareto import welfare_findings


def findings(example: Example, curves: pd.DataFrame, drawn: list[TwoCities]) -> list[Finding]:
    return [
        *_figures(example, curves, drawn),
        _directions(example, drawn),
        *_without_moves(example),
        *_sorted_states(example, drawn),
        *_ranges(example),
        *welfare_findings(example, drawn),
        *_asides(example),
    ]


def _m_star(economy: TwoCities, sink: int = MARSH) -> float:
    return crossing_cost(economy, economy.sorted_state(sink), sink)


def _stable(economy: TwoCities) -> set[tuple[str, int | None]]:
    return {(state.kind, state.sink) for state in find_states(economy) if state.stable}


def _figures(example: Example, curves: pd.DataFrame, drawn: list[TwoCities]) -> Iterator[Finding]:
    m_star, m_prime, _ = example.thresholds["bellman"]
    slopes = curves[curves["sink"] == example.scenario.cities[MARSH]][["rent_healthy", "rent_sick"]].diff().dropna()
    yield Finding(
        "Figure 1",
        "r^H falls and r^S rises with the cost of moving, and they cross at m* > 0",
        "a sketch",
        f"m* = {m_star:.6f} from the Bellman equations, and {example.m_star:.6f} in closed form",
        bool((slopes["rent_healthy"] < 0).all() and (slopes["rent_sick"] > 0).all() and m_star > 0),
    )
    ordered = sum(0 < _m_star(economy, HILL) < _m_star(economy) for economy in drawn)
    yield Finding(
        "Figure 2",
        "with the less disease-prone city as the sink, the curves cross at a lower cost",
        "0 < m′ < m*",
        f"m′ = {m_prime:.6f} from the Bellman equations, and {example.m_prime:.6f} in closed form; "
        f"0 < m′ < m* in {ordered} of {len(drawn)} drawn cases",
        bool(0 < m_prime < m_star) and ordered == len(drawn),
    )


def _directions(example: Example, drawn: list[TwoCities]) -> Finding:
    def one_way(economy: TwoCities) -> bool:
        """No rent makes the healthy enter the riskier city while the sick leave it."""
        riskier = [(state, np.argmax(economy.transmission * state.prevalence)) for state in find_states(economy)]
        return all(np.less(*rent_bounds(economy, state.prevalence, 1 - int(city))) for state, city in riskier)

    flows, cases = example.runs(example.costs.low, example.economy.endemic).flows, sum(map(one_way, drawn))
    wrong = flows["people"][(flows["state"] == "susceptible") != (flows["origin"] == example.scenario.cities[MARSH])]
    return Finding(
        "Proposition 1",
        "the healthy move only to the healthy city, and the sick only away from it",
        "always",
        f"at every steady state of {cases} of {len(drawn)} drawn cases; in runs, {wrong.sum():,.0f} of "
        f"{flows['people'].sum():,.0f} moves go the other way",
        cases == len(drawn) and wrong.empty and not flows.empty,
    )


def _without_moves(example: Example) -> Iterator[Finding]:
    economy, clear = example.economy, example.runs(example.costs.low, np.zeros(2))
    yield Finding(
        "Proposition 2",
        "there is a steady state with no disease and no migration, and it is unstable",
        "(0, 0)",
        f"runs stay at {clear.ending}; an outbreak grows by a factor {growth(economy, np.zeros(2)):.3g} a tick",
        clear.reach(np.zeros(2)) and clear.flows.empty and growth(economy, np.zeros(2)) > 1,
    )
    closed, expected = example.runs(1e6, np.full(2, OUTBREAK)), 1.0 - economy.recovery / economy.transmission
    yield Finding(
        "Proposition 3",
        "when migration is impossible, each city settles at 1 − π/α",
        f"({expected[0]:.4g}, {expected[1]:.4g})",
        f"runs from a small outbreak end at {closed.ending}",
        closed.reach(expected) and closed.flows.empty,
    )


def _sorted_states(example: Example, drawn: list[TwoCities]) -> Iterator[Finding]:
    claims = (
        ("Proposition 4", "below m*, migration out of the steady state keeps city 2 free of disease", example.m_star),
        ("Proposition 5", "the healthy city may be the more disease-prone one", example.m_prime),
    )
    for sink, (source, claim, threshold) in enumerate(claims):
        state, runs = example.economy.sorted_state(sink), example.outbreak(0.99 * threshold, sink)
        cases = sum(("sorted", sink) in _stable(economy) for economy in drawn)
        yield Finding(
            source,
            claim,
            f"({state[0]:.4g}, {state[1]:.4g})",
            f"at a cost of {0.99 * threshold:.4f}, an outbreak in the healthy city ends at {runs.ending}; "
            f"the state is stable in {cases} of {len(drawn)} drawn cases",
            runs.reach(state) and not runs.flows.empty and cases == len(drawn),
        )


def _ranges(example: Example) -> Iterator[Finding]:
    economy, costs = example.economy, example.costs
    runs = example.outbreak(1.01 * example.m_star, MARSH)
    yield Finding(
        "Proposition 6(1)",
        "above m* nobody moves, and both cities are endemic",
        "one stable steady state",
        f"at a cost of {1.01 * example.m_star:.4f}, an outbreak in city 2 ends at {runs.ending}",
        runs.reach(economy.endemic)
        and runs.flows.empty
        and _stable(economy.at_cost(costs.high)) == {("unsorted", None)},
    )
    runs, stable = example.runs(costs.under_m_star, economy.endemic), _stable(economy.at_cost(costs.under_m_star))
    yield Finding(
        "Proposition 6(2)",
        "between m′ and m* the only equilibrium is the sorted one",
        "one stable steady state",
        f"{len(stable)} are stable at a cost of {costs.under_m_star:g}, and runs from the state without migration "
        f"end at {runs.ending}: sorting starts from there only below {example.m_unsorted:.6f}",
        stable == {("sorted", MARSH)} and runs.reach(economy.sorted_state(MARSH)),
    )
    low, middle = (_stable(economy.at_cost(cost)) for cost in (costs.low, costs.under_m_prime))
    yield Finding(
        "Proposition 6(3)",
        "below m′ there are two sorted steady states, one for each city as the sink",
        "both exist",
        f"{len(low)} steady states are stable at a cost of {costs.low:g}, and {len(middle)} at "
        f"{costs.under_m_prime:g}, counting the one without migration",
        {("sorted", MARSH), ("sorted", HILL)} <= low & middle,
    )


def _asides(example: Example) -> Iterator[Finding]:
    economy = example.economy.at_cost(example.costs.under_m_star)
    swapping = [
        f"an unstable one at ({state.prevalence[0]:.4f}, {state.prevalence[1]:.4f}), where {state.swaps:.2%} of each "
        "city move in every tick, and inequalities 13 and 14 both bind"
        for state in find_states(economy)
        if state.swaps
    ]
    found = f"at a cost of {example.costs.under_m_star:g}, {'; '.join(swapping) or 'none'}"
    yield Finding("Section 5.2", "no steady state has migration in it", "none", found, not swapping)
    alphas = [economy.transmission[HILL], economy.transmission.mean()]
    lower, higher = (_m_star(replace(economy, transmission=np.array([economy.transmission[MARSH], a]))) for a in alphas)
    found = f"{lower:.6f} at α₂ = {alphas[0]:g}, and {higher:.6f} at {alphas[1]:g}"
    yield Finding("Section 5.2", "m* falls as the healthy city's α rises", "it falls", found, higher < lower - 1e-9)
    factor = growth(economy, economy.sorted_state(MARSH))
    yield Finding(
        "Appendix B",
        "the sorted steady state is locally unstable",
        f"a root of 1 + α₂ − π = {1 + economy.transmission[HILL] - economy.recovery[HILL]:g}, which assumes no swaps",
        f"the largest root is {factor:.4g}, because below m* every new case is swapped out",
        factor > 1,
    )
