"""The steady state that is reached, by cost of moving and starting point."""

import numpy as np
import pandas as pd

from epimigrate.analysis.reproduction.sorting.example import HILL, MARSH, Example
from epimigrate.analysis.sorting.economy import Economy
from epimigrate.errors import SolverError
from epimigrate.scenarios.arrays import Floats

OUTCOMES = ("sorted, marsh is the sink", "sorted, hill is the sink", "both endemic")
STARTS = (np.arange(50) + 0.5) / 100

_TICKS = 600


def basin_table(example: Example) -> pd.DataFrame:
    """Give two kinds of slice: by cost with the marsh endemic, and by both starts at three costs."""
    economy = example.economy
    line = np.column_stack([np.full(len(STARTS), economy.endemic[MARSH]), STARTS])
    square = np.stack(np.meshgrid(STARTS, STARTS, indexing="ij"), axis=-1).reshape(-1, 2)
    slices = [("cost", cost, line) for cost in (np.arange(60) + 0.5) / 60 * example.costs.high]
    slices += [("start", cost, square) for cost in example.costs[:3]]
    tables = [
        pd.DataFrame(
            {"slice": name, "cost": cost, "start_marsh": starts[:, MARSH], "start_hill": starts[:, HILL]}
        ).assign(reached=_reached(economy.at_cost(cost), starts))
        for name, cost, starts in slices
    ]
    return pd.concat(tables, ignore_index=True)


def _reached(economy: Economy, prevalence: Floats) -> list[str]:
    states = np.array([economy.sorted_state(MARSH), economy.sorted_state(HILL), economy.endemic])
    stable = np.array([economy.threshold(states[sink], sink) > economy.cost[0] for sink in (MARSH, HILL)] + [True])
    for _ in range(_TICKS):
        prevalence = economy.step(prevalence)
        arrived = (np.abs(prevalence[:, None] - states).max(axis=2) < 1e-4) & stable
        if arrived.any(axis=1).all():
            return [OUTCOMES[index] for index in arrived.argmax(axis=1)]
    raise SolverError(f"At a cost of {economy.cost[0]:g}, some starts reach no steady state in {_TICKS} ticks.")
