"""The scenario's moves in a tick, before the epidemic."""

from dataclasses import dataclass

import numpy as np

from epimigrate.analysis.estimation.data import Data
from epimigrate.analysis.estimation.migration import yearly_movers
from epimigrate.analysis.estimation.mobility import mobility_shares
from epimigrate.scenarios.arrays import Floats

_DAYS_IN_YEAR = 365


@dataclass(frozen=True)
class Moves:
    shares: Floats  # observed, with staying on the diagonal
    cost: Floats | None = None  # if given, the scenario is in levels and the shares are not in it


def source_table(data: Data) -> str:
    return "mobility" if data.settings.moves.source == "mobility" else "migration"


def find_moves(data: Data, yearly_cost: Floats | None) -> Moves:
    options = data.settings.moves
    if options.source == "mobility":
        return Moves(mobility_shares(data))
    years = data.settings.days_per_tick / _DAYS_IN_YEAR if options.rescale else 1.0
    people = np.sum(list(yearly_movers(data).values()), axis=0)
    away = years * (1 - np.eye(data.size)) * people / people.sum(axis=1, keepdims=True)
    cost = yearly_cost / years if yearly_cost is not None and options.source == "costs" else None
    return Moves(away + np.diag(1 - away.sum(axis=1)), cost)
