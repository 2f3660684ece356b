"""The part of a run that its report draws: the first replications, as many as are quick to hold."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.by_name import for_mean_field
from epimigrate.results.figure import state_colours, without_homes
from epimigrate.results.outcomes import infected_in
from epimigrate.results.recorder import by_name_and_pair
from epimigrate.results.result import read
from epimigrate.scenarios.array_types import Floats
from epimigrate.storage.parquet import joined, row_groups
from epimigrate.storage.stamps import open_table
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

_MOST_ROWS = 3_000_000


class Sample:
    def __init__(self, folder: Path) -> None:
        self.result = read(folder)
        self.scenario = scenario = self.result.scenario
        self._folder = folder
        self._shape = (scenario.ticks + 1, len(scenario.cities), scenario.strata.groups)
        self.colours = state_colours(scenario.disease.columns)
        self.movers = [name for name in scenario.disease.columns if name != "dead"]
        places = scenario.shape[2] if self.result.provenance.get("by_home") else len(scenario.cities)
        rows_each = (scenario.ticks + 1) * places * scenario.strata.groups
        self.replications: int = min(self.result.provenance["replications"], max(_MOST_ROWS // rows_each, 1))
        self.counts = without_homes(self._first_rows(self.replications * rows_each))

    def column(self, name: str) -> Floats:
        """Give [replication, tick, city, group]."""
        return self.counts[name].to_numpy(float).reshape(self.replications, *self._shape)

    @functools.cached_property
    def people(self) -> Floats:
        return np.asarray(sum(self.column(state) for state in self.colours))

    @functools.cached_property
    def infected(self) -> Floats:
        return infected_in(self.column, self.scenario.disease)

    @functools.cached_property
    def worst_first(self) -> list[int]:
        """The cities, in falling order of their peak number of infected."""
        peaks = self.infected.sum(axis=3).mean(axis=0).max(axis=0)
        return list(np.argsort(-peaks, kind="stable").tolist())

    def moves(self) -> tuple[Floats, Floats]:
        """Give the mean people who moved, as [tick, state of `movers`] and as [pair of cities]."""
        return self._recorded_moves() if self.result.provenance["flows"] else self._expected_moves()

    def _first_rows(self, rows: int) -> pd.DataFrame:
        pieces = []
        with open_table(self._folder, self.result.provenance, "counts") as file:
            for piece in row_groups(file):
                pieces.append(piece)
                if sum(map(len, pieces)) >= rows:
                    break
        frame: pd.DataFrame = joined(pieces).slice(0, rows).to_pandas()
        return frame

    def _no_moves(self) -> tuple[Floats, Floats]:
        scenario = self.scenario
        return np.zeros((scenario.ticks, len(self.movers))), np.zeros(len(scenario.routes.pairs[0]))

    def _recorded_moves(self) -> tuple[Floats, Floats]:
        scenario, (by_tick, by_route) = self.scenario, self._no_moves()
        with open_table(self._folder, self.result.provenance, "flows") as file:
            for piece in row_groups(file):
                flows = piece.to_pandas()
                origin, destination = (
                    pd.Index(scenario.cities).get_indexer(flows[end]) for end in ("origin", "destination")
                )
                state = pd.Index(self.movers).get_indexer(flows["state"])
                people = flows["people"].to_numpy() / self.result.provenance["replications"]
                np.add.at(by_tick, (flows["tick"].to_numpy() - 1, state), people)
                np.add.at(by_route, scenario.routes.pairs[0].find(origin, destination), people)
        return by_tick, by_route

    def _expected_moves(self) -> tuple[Floats, Floats]:
        scenario, (by_tick, by_route) = for_mean_field(self.scenario), self._no_moves()
        simulation = Simulation(Model(scenario), MeanField(scenario, range(1), 0))
        for tick in range(scenario.ticks):
            moved = by_name_and_pair(scenario, simulation.step().moved)[0]
            by_tick[tick] = moved.sum(axis=(1, 2))
            by_route += moved.sum(axis=(0, 1))
        return by_tick, by_route
