"""The thresholds and every steady state of a `sorting` scenario, with their stability under stationary expectations.

With no moves a city rests at 0 or at 1 − π/α. With n of the safe city's sick swapped out at each tick,
equation 15 at rest gives n from that city's prevalence, and the sink's prevalence from n. Such a state lasts
where people are indifferent, or where they would swap more but the sink has no more healthy people.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from epimigrate.analysis.equilibria.sorting_economy import TwoCities, clearing_burden, read_economy
from epimigrate.core.welfare import endowment_utility
from epimigrate.results.text import as_html
from epimigrate.rules.land.market import rents
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import Source, load

_NUDGE = 1e-7
_SCAN = np.linspace(1e-9, 1.0 - 1e-9, 4001)  # shares of the safe city's endemic prevalence


class State(NamedTuple):
    kind: str  # "disease-free", "unsorted", "sorted" or "swapping"
    sink: int | None
    prevalence: Floats
    swaps: float  # the share of each city that moves at each tick
    stable: bool


def find_states(economy: TwoCities) -> list[State]:
    sinks = [sink for sink in (economy.natural_sink, 1 - economy.natural_sink) if economy.endemic[sink] > 0]
    still: list[tuple[str, int | None, Floats]] = [("disease-free", None, np.zeros(2))]
    still += [("unsorted", None, economy.endemic)] if len(sinks) == 2 else []
    still += [("sorted", sink, economy.sorted_state(sink)) for sink in sinks]
    states = [
        State(kind, sink, prevalence, 0.0, growth(economy, prevalence) < 1.0)
        for kind, sink, prevalence in still
        if not economy.swaps(prevalence)
    ]
    return [*states, *(state for safe in sinks[::-1] for state in _swapping_states(economy, 1 - safe))]


def growth(economy: TwoCities, prevalence: Floats) -> float:
    """Give the factor by which a small outbreak grows in a tick: the spectral radius of equation 15."""
    changes = economy.step(prevalence + _NUDGE * np.eye(2)) - economy.step(prevalence)
    return float(np.abs(np.linalg.eigvals(changes / _NUDGE)).max())


def _swapping_states(economy: TwoCities, sink: int) -> Iterator[State]:
    def eagerness(share: Floats) -> Floats:
        return economy.threshold(_at_rest(economy, sink, share)[0], sink) - float(economy.cost.mean())

    def healthy_left(share: Floats) -> Floats:
        prevalence, swaps = _at_rest(economy, sink, share)
        return np.asarray(1.0 - prevalence[..., sink] - swaps)

    for share in _roots(eagerness):
        if healthy_left(share) >= 0:  # the least nudge turns a part of the pairs into all or none
            prevalence, swaps = _at_rest(economy, sink, share)
            yield State("swapping", sink, prevalence, float(swaps), False)
    for share in _roots(healthy_left):
        if eagerness(share) > 0:
            prevalence, swaps = _at_rest(economy, sink, share)
            yield State("swapping", sink, prevalence, float(swaps), growth(economy, prevalence) < 1.0)


def _at_rest(economy: TwoCities, sink: int, share: Floats) -> tuple[Floats, Floats]:
    """Give the prevalences and swaps that hold the safe city at `share` of its endemic prevalence."""
    alpha, pi, safe = economy.transmission[1 - sink], economy.recovery[1 - sink], share * economy.endemic[1 - sink]
    swaps = safe * (alpha * (1.0 - safe) - pi) / (1.0 - pi - alpha * safe)
    alpha, pi = economy.transmission[sink], economy.recovery[sink]
    # The positive root of α p² + linear · p = inflow, in whichever form does not cancel.
    linear, inflow = pi - alpha * (1.0 - swaps), (1.0 - pi) * swaps
    root = np.sqrt(linear**2 + 4.0 * alpha * inflow)
    with np.errstate(divide="ignore", invalid="ignore"):
        in_sink = np.where(linear > 0, 2.0 * inflow / (linear + root), (root - linear) / (2.0 * alpha))
    return np.stack([safe, in_sink] if sink else [in_sink, safe], axis=-1), swaps


def _roots(function: Callable[[Floats], Floats]) -> Iterator[Floats]:
    scanned = function(_SCAN)
    for index in np.flatnonzero((scanned[:-1] > 0) != (scanned[1:] > 0)):
        low, high = float(_SCAN[index]), float(_SCAN[index + 1])
        yield np.array(brentq(lambda share: float(function(np.array(share))), low, high, xtol=1e-15))


@dataclass(frozen=True, repr=False, eq=False)
class SteadyStates:
    """Three costs of moving, and a row for each steady state at the scenario's own cost, the best first."""

    m_star: float  # below it, the less disease-prone city stays free of disease once it is
    m_prime: float  # below it, so does the more disease-prone city
    m_unsorted: float  # below it, sorting starts from the state in which both cities are endemic
    table: pd.DataFrame

    def _repr_html_(self) -> str:
        return as_html([repr(self).partition("\n")[0], self.table])

    def __repr__(self) -> str:
        thresholds = f"m* = {self.m_star:.6g}, m′ = {self.m_prime:.6g}, m_unsorted = {self.m_unsorted:.6g}"
        return f"{thresholds}\n\n{self.table.to_string(index=False, float_format='{:.4f}'.format)}"


def sorting_steady_states(scenario: Source) -> SteadyStates:
    """Give the thresholds and steady states of a scenario under rule `sorting`, before any intervention.

    Stability is that under stationary expectations. `welfare` is the mean utility of a person in a tick.

    Raises InputError under another rule.

    >>> em.sorting_steady_states("sorting").m_star > 0
    True
    """
    scenario = load(scenario)
    economy = read_economy(scenario)
    table = pd.DataFrame([_describe(scenario, economy, state) for state in find_states(economy)])
    table = table.sort_values("welfare", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table["welfare"].round(10).rank(method="min", ascending=False).astype(int)
    worse, better = economy.natural_sink, 1 - economy.natural_sink
    return SteadyStates(
        float(economy.threshold(economy.sorted_state(worse), worse)),
        float(economy.threshold(economy.sorted_state(better), better)),
        float(economy.threshold(economy.endemic, worse)),
        table,
    )


def _describe(scenario: Scenario, economy: TwoCities, state: State) -> dict[str, Any]:
    burden = clearing_burden(economy, state.prevalence)
    burdens = np.maximum([-burden, burden], 0.0) + 0.0
    losses = burdens + economy.sickness_cost * state.prevalence + economy.cost * state.swaps
    by_city = {"prevalence": state.prevalence, "rent": rents(scenario, burdens)}
    return {
        "kind": state.kind,
        "sink": "" if state.sink is None else scenario.cities[state.sink],
        **{f"{name}_{city}": pair[i] for name, pair in by_city.items() for i, city in enumerate(scenario.cities)},
        "swaps": state.swaps,
        "stable": state.stable,
        "welfare": endowment_utility(scenario.parameters).mean() - losses.mean(),
    }
