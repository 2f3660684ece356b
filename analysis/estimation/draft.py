"""Put the estimates together as a scenario: a dict of its keys, with DataFrames for its tables."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.estimation.inputs.data import Data
from epimigrate.analysis.estimation.inputs.mobility import mobility_shares
from epimigrate.analysis.estimation.matching import Matching
from epimigrate.analysis.estimation.migration import yearly_movers
from epimigrate.analysis.estimation.trade import TradeEstimates
from epimigrate.scenarios.array_types import Floats

_DAYS_IN_YEAR = 365


@dataclass(frozen=True)
class ObservedMoves:
    shares: Floats  # observed, with staying on the diagonal
    cost: Floats | None = None  # if given, the scenario is in levels and the shares are not in it


def source_table(data: Data) -> str:
    return "mobility" if data.settings.moves.source == "mobility" else "migration"


def find_moves(data: Data, yearly_cost: Floats | None) -> ObservedMoves:
    options = data.settings.moves
    if options.source == "mobility":
        return ObservedMoves(mobility_shares(data))
    years = data.settings.days_per_tick / _DAYS_IN_YEAR if options.rescale else 1.0
    people = np.sum(list(yearly_movers(data).values()), axis=0)
    away = years * (1 - np.eye(data.size)) * people / people.sum(axis=1, keepdims=True)
    cost = yearly_cost / years if yearly_cost is not None and options.source == "costs" else None
    return ObservedMoves(away + np.diag(1 - away.sum(axis=1)), cost)


ScenarioKeys = dict[str, Any]


@dataclass(frozen=True)
class Calibration:
    data: Data
    start: Floats  # [state, region]
    trade: TradeEstimates
    dispersion: float
    moves: ObservedMoves
    matching: Matching

    def draft(self, interventions: list[ScenarioKeys], suffix: str = "") -> ScenarioKeys:
        settings, moves = self.data.settings, self.moves
        moving = {"shares": self._pairs(moves.shares)} if moves.cost is None else {"cost": self._pairs(moves.cost)}
        return {
            "name": settings.name + suffix,
            "ticks": settings.ticks,
            "disease": {
                "kind": "sird",
                "elasticity": self.matching.elasticity,
                "recovery": settings.recovery_chance,
                "death": settings.death,
            },
            "migration": {
                "rule": "forward-logit",
                "dispersion": self.dispersion,
                "discount": settings.discount,
                **moving,
            },
            "trade": {
                "elasticity": self.trade.elasticity,
                "substitution": settings.substitution,
                "cost": self._pairs(self.trade.cost),
            },
            "cities": _source(self._cities()),
            **({"interventions": interventions} if interventions else {}),
        }

    def policies(self) -> list[ScenarioKeys]:
        return list(self._windows("policy", "cities", "contact", self.matching.contact))

    def cost_changes(self, rates: Floats) -> list[ScenarioKeys]:
        """The log cost of entering a region rises by its rate in each tick."""
        ticks = np.arange(1, len(self.matching.contact) + 1)
        return list(self._windows("entry", "destinations", "cost", np.exp(np.outer(ticks, rates))))

    def _windows(self, label: str, selector: str, key: str, factors: Floats) -> Iterator[ScenarioKeys]:
        """Give an intervention for each region's run of ticks with one factor."""
        for region, by_tick in zip(self.data.regions, factors.T.tolist(), strict=True):
            end = 0
            for factor, run in itertools.groupby(by_tick):
                start, end = end + 1, end + len(list(run))
                window = (
                    {"start": start}
                    if end == len(by_tick) and self.data.settings.lasting
                    else {"start": start, "end": end}
                )
                if not math.isclose(factor, 1.0, rel_tol=1e-15):
                    yield {"name": f"{label} {region} {start}", selector: [region], **window, "scale": {key: factor}}

    def _cities(self) -> pd.DataFrame:
        infected, recovered, dead = np.maximum(self.start[1:], 0).round().astype(np.int64)
        return pd.DataFrame(
            {
                "name": self.data.regions,
                "population": self.data.population.astype(np.int64),
                **{"infected": infected, "recovered": recovered, "dead": dead},
                "productivity": self.trade.productivity,
                "transmission": self.matching.transmission,
            }
        )

    def _pairs(self, matrix: Floats) -> ScenarioKeys:
        origin, destination = np.nonzero(~np.eye(len(matrix), dtype=bool))
        names = np.array(self.data.regions, object)
        pairs = {"origin": names[origin], "destination": names[destination], "value": matrix[origin, destination]}
        return _source(pd.DataFrame(pairs))


def _source(table: pd.DataFrame) -> ScenarioKeys:
    return {"file": table, "find_totals": False}
