"""The result of a run, in memory or in a folder."""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from epimigrate.errors import InputError
from epimigrate.results.summary import Summary, summarise
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import load_record
from epimigrate.storage.folder import writing
from epimigrate.storage.layout import RUN, read_record
from epimigrate.storage.output import user_path
from epimigrate.storage.parquet import FileColumns, Tables, joined, row_groups
from epimigrate.storage.stamps import open_table, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """Made by `run` and `read`. A folder's tables are read when first used.

    `counts` and `outcomes` are DataFrames, as are `flows` and `histories` if they were asked for; otherwise these
    raise InputError. `provenance` is the record of the run.

    >>> result = em.run("three-cities", seed=1)
    >>> list(result.counts.columns[:4])
    ['replication', 'tick', 'city', 'susceptible']
    """

    def __init__(self, provenance: dict[str, Any], source: Tables | Path) -> None:
        self.provenance = provenance
        self._source = source

    @functools.cached_property
    def scenario(self) -> Scenario:
        return load_record(self.provenance)

    @functools.cached_property
    def counts(self) -> pd.DataFrame:
        """One row for each replication, tick, city and group."""
        return self._frame("counts")

    @functools.cached_property
    def outcomes(self) -> pd.DataFrame:
        """One row for each replication: its totals, its peak, and how often each bound was active."""
        return self._frame("outcomes")

    @functools.cached_property
    def flows(self) -> pd.DataFrame:
        """The people on each route at each tick, if the run was asked for them."""
        return self._frame("flows")

    @functools.cached_property
    def histories(self) -> pd.DataFrame:
        """Each change of city or state for a sample of agents, if the run was asked for them."""
        return self._frame("histories")

    def summary(self) -> Summary:
        """Give the outcomes' means and intervals, with any warnings."""
        if not isinstance(self._source, Path):
            return summarise(self.provenance, self.outcomes)
        with self._file("outcomes") as file:
            return summarise(self.provenance, FileColumns(file))

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw the curves with their bands over replications, and save the figure if given a path."""
        from epimigrate.results.figure import draw_result, save_figure

        figure = draw_result(self.provenance, self.counts)
        if path is not None:
            save_figure(figure, path, "run", overwrite=overwrite)
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables and the provenance. A folder that holds results is refused, unless `overwrite`."""
        with writing(user_path(folder), RUN, overwrite=overwrite) as target:
            target.publish(self.provenance, self._write_tables)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _write_tables(self, folder: Path) -> None:
        for name in table_names(self.provenance):
            if isinstance(self._source, Path):
                with self._file(name) as file:
                    schema = file.schema_arrow
                write_table(folder, self.provenance, name, self._pieces(name), schema)
            else:
                write_table(folder, self.provenance, name, [self._source[name]], self._source[name].schema)

    def _pieces(self, name: str) -> Iterator[pa.Table]:
        with self._file(name) as file:
            yield from row_groups(file)

    def _frame(self, name: str) -> pd.DataFrame:
        frame: pd.DataFrame = self._table(name).to_pandas()
        return frame

    def _table(self, name: str) -> pa.Table:
        if name not in table_names(self.provenance):
            raise InputError(f"This run recorded no {name}. Repeat it with the option {name} (--{name}).")
        if not isinstance(self._source, Path):
            return self._source[name]
        with self._file(name) as file:
            return file.read()

    def _file(self, name: str) -> contextlib.AbstractContextManager[pq.ParquetFile]:
        assert isinstance(self._source, Path)
        if read_record(self._source) != self.provenance:
            raise InputError(f"{self._source} now holds another run. Read it again.")
        return open_table(self._source, self.provenance, name)


def table_names(provenance: dict[str, Any]) -> list[str]:
    return ["counts", "outcomes", *(name for name in ("flows", "histories") if provenance[name])]


def read(folder: str | os.PathLike[str]) -> Result:
    """Open the results in a folder.

    Returns a `Result`. Raises InputError if the folder holds no finished run, or when a table turns out damaged.

    >>> em.run("three-cities", seed=7).save("results")
    >>> em.read("results").provenance["seed"]
    7
    """
    return Result(read_record(user_path(folder)), user_path(folder).resolve())


def collect(provenance: dict[str, Any], batches: Iterable[Tables]) -> Result:
    """Join batches in memory."""
    parts = list(batches)
    return Result(provenance, {name: joined([part[name] for part in parts]) for name in parts[0]})
