"""Weigh sums of residuals as tests, and turn the tests into one p-value, whose error rate holds at any population.

Let S add up residuals, each agent's within ±b of zero, and V their variances given the state before each draw.
By Bennett's bound, for every λ and however the states came about,

    E = exp(λ S / b − (exp|λ| − 1 − |λ|) V / b²)

has mean at most 1 if the equations hold. So has any average of such values, over λ or over tests, with weights
fixed beforehand. By Markov's inequality it reaches 1 / level with probability at most `level`.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epimigrate.analysis.validation.equations.base import ratio
from epimigrate.analysis.validation.residuals import EXPECTED, OBSERVED, SIZE, VARIANCE, ResidualSums
from epimigrate.scenarios.array_types import Floats

_POWERS = np.arange(-24, 6)
_TILTS = 2.0**_POWERS  # λ is about the relative error that its term is best at finding
_PRIOR = 1.0 / (1.0 + ((_POWERS + 4) / 4) ** 2)  # most of the weight is on errors of 0.4% to 100%
_LOG_WEIGHTS = np.log(_PRIOR / (2.0 * _PRIOR.sum()))
_CHUNK = 4096


def log_evidence(residual: Floats, variance: Floats) -> Floats:
    """Give ln E, averaged over λ of both signs, for b = 1."""
    sizes, variances = np.abs(residual).reshape(-1, 1), np.reshape(variance, (-1, 1))
    evidence = np.empty(len(sizes))
    for start in range(0, len(sizes), _CHUNK):
        some = slice(start, start + _CHUNK)
        tilted = _TILTS * sizes[some]
        terms = _LOG_WEIGHTS + tilted - (np.expm1(_TILTS) - _TILTS) * variances[some]
        top = terms.max(axis=1, keepdims=True)
        both_signs = np.exp(terms - top) * (1.0 + np.exp(-2.0 * tilted))
        evidence[some] = top[:, 0] + np.log(both_signs.sum(axis=1))
    return evidence.reshape(np.shape(residual))


def p_value(evidence: float) -> float:
    return float(np.exp(-max(evidence, 0.0)))


TEST_COLUMNS = ["family", "test", "where", "observed", "expected", "z", "p_value"]
RESIDUAL_COLUMNS = ["tick", "city", "transition", "observed", "expected", "z"]


class Family(NamedTuple):
    name: str
    share: float  # of the error rate, divided evenly among its tests
    sums: Mapping[str, Floats]
    where: Callable[..., str] = lambda: ""  # words for a place in one of the sums


class Verdict(NamedTuple):
    p_value: float
    tests: pd.DataFrame
    residuals: pd.DataFrame
    test_count: int


def judge(tally: ResidualSums, tolerance: float) -> Verdict:
    rows, totals, count = [], [], 0
    for family in _families(tally):
        size = sum(sums[OBSERVED].size for sums in family.sums.values())
        for name, sums in family.sums.items() if size else ():
            evidence = _evidence(sums, tolerance) + np.log(family.share / size)
            totals.append(np.logaddexp.reduce(evidence, axis=None))
            count += int(np.count_nonzero(sums[VARIANCE]))
            place = np.unravel_index(evidence.argmax(), evidence.shape)
            worst, strength = sums[:, *place], float(evidence[place])
            if worst[VARIANCE] or worst[OBSERVED] != worst[EXPECTED]:
                z = float(_z(worst))
                row = (family.name, name, family.where(*place), *worst[:VARIANCE], z, p_value(strength))
                rows.append((strength if strength > 0.0 else -1.0 / (1.0 + abs(z)), row))
    tests = pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: -pair[0])], columns=TEST_COLUMNS)
    return Verdict(
        p_value(float(np.logaddexp.reduce(totals))) if totals else 1.0, tests, _residuals(tally, tolerance), count
    )


def _families(tally: ResidualSums) -> list[Family]:
    scenario = tally.scenario
    cities, routes, places = scenario.cities, scenario.routes, tally.by_tick | tally.arrivals

    def pooled(sums: Mapping[str, Floats], axis: Any) -> dict[str, Floats]:
        return {name: values.sum(axis=axis) for name, values in sums.items()}

    def group(number: int) -> str:
        index, bin_number = divmod(number, scenario.strata.bins)
        name = f"'{scenario.groups[index]}'" if scenario.groups else "everyone"
        return f"{name}, bin {bin_number + 1}" if scenario.strata.bins > 1 else name

    def route(number: int) -> str:
        back = ", going home" * bool(routes.source[number] >= len(cities))
        return f"'{cities[routes.origin[number]]}' to '{cities[routes.destination[number]]}'{back}"

    grouped = tally.by_group if len(scenario.strata) > 1 else {}
    return [
        Family("parameter", 0.4, tally.directions),
        Family("transition", 0.15, pooled(tally.by_tick, (1, 2))),
        Family("city", 0.1, pooled(places, 1), lambda city: f"'{cities[city]}'"),
        Family("tick", 0.05, pooled(tally.by_tick, 2), lambda tick: f"tick {tick + 1}"),
        Family("tick and city", 0.1, places, lambda tick, city: f"tick {tick + 1}, '{cities[city]}'"),
        Family("route", 0.05, tally.by_route, route),
        Family("group", 0.05, pooled(grouped, 2), group),
        Family("group and city", 0.05, grouped, lambda number, city: f"{group(number)} in '{cities[city]}'"),
        Family("spread", 0.05, tally.spread),
    ]


def _evidence(sums: Floats, tolerance: float) -> Floats:
    beyond_rounding = np.maximum(np.abs(sums[OBSERVED] - sums[EXPECTED]) - tolerance * sums[SIZE], 0.0)
    return log_evidence(beyond_rounding, sums[VARIANCE])


def _z(sums: Floats) -> Floats:
    residual = sums[OBSERVED] - sums[EXPECTED]
    impossible = (sums[VARIANCE] == 0) & (np.abs(residual) > 0.5)
    return np.where(impossible, np.copysign(np.inf, residual), ratio(residual, np.sqrt(sums[VARIANCE])))


def _residuals(tally: ResidualSums, tolerance: float) -> pd.DataFrame:
    """List each tick, city and transition, the furthest off first. A z alone would favour tiny expectations."""
    places = tally.by_tick | tally.arrivals
    if not places:
        return pd.DataFrame(columns=RESIDUAL_COLUMNS)
    sums = np.stack(list(places.values()), axis=1)
    name, tick, city = np.nonzero(sums[OBSERVED] + sums[EXPECTED])
    sums = sums[:, name, tick, city]
    columns = (
        tick + 1,
        np.array(tally.scenario.cities)[city],
        np.array(list(places))[name],
        *sums[:VARIANCE],
        _z(sums),
    )
    table = pd.DataFrame(dict(zip(RESIDUAL_COLUMNS, columns, strict=True)))
    return table.iloc[np.argsort(-_evidence(sums, tolerance), kind="stable")].reset_index(drop=True)
