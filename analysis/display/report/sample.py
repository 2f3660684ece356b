"""The part of a run that its report draws: the first replications, as many as are quick to hold."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epimigrate.engines.aggregate import MeanField
from epimigrate.engines.by_name import for_mean_field
from epimigrate.results.figure import state_colours, without_homes
from epimigrate.results.outcomes import infected_in
from epimigrate.results.recorder import by_name_and_pair
from epimigrate.results.result import read
from epimigrate.scenarios.array_types import Floats, Integers
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import load
from epimigrate.scenarios.posterior import read_posterior
from epimigrate.storage.parquet import joined, row_groups
from epimigrate.storage.stamps import open_table
from epimigrate.tick.model import Model
from epimigrate.tick.simulation import Simulation

_MOST_ROWS = 3_000_000
_MOST_FRAMES = 50
_MOST_SHADES = 100_000  # frames × cities
_MOST_FLOWS = 30_000_000  # frames × routes


class Moved(NamedTuple):
    by_state: Floats  # [tick, state of `movers`]
    by_pair: Floats  # [frame, pair of cities], in the ticks since the frame before


class Sample:
    def __init__(self, folder: Path, *, log: bool = False) -> None:
        self.log = log  # whether counts are drawn on a logarithmic scale
        self.result = read(folder)
        scenario = self.result.scenario
        if "posterior" in self.result.provenance:  # the scenario's own values of its keys were never used
            posterior = read_posterior(self.result.provenance["posterior"])
            scenario = load(scenario, posterior.overrides(posterior.central_draw()))
        self.scenario = scenario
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
    def prevalence(self) -> Floats:
        """The mean percentage of the living who are infected, as [tick, city]."""
        living = self.people - (self.column("dead") if "dead" in self.counts else 0)
        return np.asarray(100 * (self.infected.sum(axis=3) / np.maximum(living.sum(axis=3), 1e-200)).mean(axis=0))

    @functools.cached_property
    def worst_first(self) -> list[int]:
        """The cities, in falling order of their peak prevalence."""
        return list(np.argsort(-self.prevalence.max(axis=0), kind="stable").tolist())

    @functools.cached_property
    def frames(self) -> Integers:
        """The ticks that a map shows."""
        most = np.clip(_MOST_SHADES // len(self.scenario.cities), 12, _MOST_FRAMES)
        most = min(most, max(_MOST_FLOWS // max(len(self.scenario.routes), 1), 2))
        every = math.ceil(self.scenario.ticks / most) or 1
        return np.unique(np.append(np.arange(0, self.scenario.ticks, every), self.scenario.ticks))

    @functools.cached_property
    def moves(self) -> Moved | None:
        """The mean people who moved. Without a record of them it is the mean field's, if that is known."""
        if self.result.provenance["flows"]:
            return self._recorded_moves()
        return None if self.result.provenance["custom"] else self.expected_moves(self.scenario)

    def expected_moves(self, scenario: Scenario) -> Moved:
        scenario, moves = for_mean_field(scenario), self._no_moves()
        if len(scenario.routes):
            simulation = Simulation(Model(scenario), MeanField(scenario, range(1), 0))
            for tick in range(scenario.ticks):
                moved = by_name_and_pair(scenario, simulation.step().moved)[0]
                moves.by_state[tick] = moved.sum(axis=(1, 2))
                moves.by_pair[np.searchsorted(self.frames, tick + 1)] += moved.sum(axis=(0, 1))
        return moves

    def _first_rows(self, rows: int) -> pd.DataFrame:
        pieces = []
        with open_table(self._folder, self.result.provenance, "counts") as file:
            for piece in row_groups(file):
                pieces.append(piece)
                if sum(map(len, pieces)) >= rows:
                    break
        frame: pd.DataFrame = joined(pieces).slice(0, rows).to_pandas()
        return frame

    def _no_moves(self) -> Moved:
        pairs = len(self.scenario.routes.pairs[0])
        return Moved(np.zeros((self.scenario.ticks, len(self.movers))), np.zeros((len(self.frames), pairs)))

    def _recorded_moves(self) -> Moved:
        scenario, moves = self.scenario, self._no_moves()
        with open_table(self._folder, self.result.provenance, "flows") as file:
            for piece in row_groups(file):
                flows = piece.to_pandas()
                origin, destination = (
                    pd.Index(scenario.cities).get_indexer(flows[end]) for end in ("origin", "destination")
                )
                state, ticks = pd.Index(self.movers).get_indexer(flows["state"]), flows["tick"].to_numpy()
                people = flows["people"].to_numpy() / self.result.provenance["replications"]
                np.add.at(moves.by_state, (ticks - 1, state), people)
                pair = scenario.routes.pairs[0].find(origin, destination)
                np.add.at(moves.by_pair, (np.searchsorted(self.frames, ticks), pair), people)
        return moves
