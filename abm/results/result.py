"""The result of a run, in memory or in a folder."""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from epimigrate.errors import InputError
from epimigrate.results.summary import Summary, split_tables, summarise
from epimigrate.results.text import as_image
from epimigrate.results.transmission import COLUMNS, Transmission, trace
from epimigrate.scenarios.arrays.scenario import Scenario
from epimigrate.scenarios.loading import load_record
from epimigrate.storage.folder import writing
from epimigrate.storage.layout import RUN, read_record
from epimigrate.storage.output import user_path
from epimigrate.storage.parquet import FileColumns, Tables, joined, row_groups
from epimigrate.storage.stamps import open_table, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epimigrate.results.figure import Strip

_MOST_DRAWN_UNASKED = 3_000_000  # rows
_OPTIONS = {"flows": "flows", "histories": "histories", "breakdown": "by", "infections": "infections"}  # by table


class Result:
    """Made by `run` and `read`. A folder's tables are read when first used.

    `counts` and `outcomes` are DataFrames, as are `flows`, `histories`, `breakdown` and `infections` if they were
    asked for; otherwise these raise InputError. `provenance` is the record of the run.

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

    @functools.cached_property
    def breakdown(self) -> pd.DataFrame:
        """Each replication's outcomes for each city, home, group or bin of a trait, if the run was asked for them."""
        return self._frame("breakdown")

    @functools.cached_property
    def infections(self) -> pd.DataFrame:
        """Each case with its source and its number of offspring, if the run was asked for them."""
        return self._frame("infections")

    @functools.cached_property
    def transmission(self) -> Transmission:
        """From `infections`: the tables `offspring`, `r_by_tick`, `generation_times` and `brought`, and `size`."""
        return trace(self._table("infections", COLUMNS).to_pandas())

    def summary(self) -> Summary:
        """Give the outcomes' means and intervals, with any warnings."""
        if not isinstance(self._source, Path):
            summary = summarise(self.provenance, self.outcomes)
        else:
            with self._file("outcomes") as file:
                summary = summarise(self.provenance, FileColumns(file))
        splits = tuple(split_tables(self.breakdown)) if self.provenance.get("by") else ()
        findings = tuple(self.transmission.lines()) if self.provenance.get("infections") else ()
        return replace(summary, splits=splits, findings=findings)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, log: bool = False, overwrite: bool = False
    ) -> "Figure":
        """Draw the curves with their bands, on a logarithmic scale with `log`, and save the figure if given a path."""
        from epimigrate.results.figure import draw_result, save_figure

        figure = draw_result(self.provenance, self.counts, self._strips(), log=log)
        if path is not None:
            save_figure(figure, path, "run", overwrite=overwrite)
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables and the provenance. A folder that holds results is refused, unless `overwrite`."""
        with writing(user_path(folder), RUN, overwrite=overwrite) as target:
            target.claim(table_names(self.provenance))
            target.publish(self.provenance, self._write_tables)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        record, scenario = self.provenance, self.provenance["scenario"]
        rows = record["replications"] * scenario["ticks"] * len(scenario["cities"]) * len(scenario.get("groups", [0]))
        return self.summary()._repr_html_() + (as_image(self.plot()) if rows <= _MOST_DRAWN_UNASKED else "")

    def _strips(self) -> list["Strip"]:
        from epimigrate.results.strips import breakdown_strips, transmission_strip

        strips = list(breakdown_strips(self.breakdown)) if self.provenance.get("by") else []
        return strips + ([transmission_strip(self.transmission)] if self.provenance.get("infections") else [])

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

    def _table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        if name not in table_names(self.provenance):
            option = _OPTIONS[name]
            example = " city" * (option == "by")
            raise InputError(f"This run recorded no {name}. Repeat it with the option {option} (--{option}{example}).")
        if not isinstance(self._source, Path):
            return self._source[name].select(columns) if columns else self._source[name]
        with self._file(name) as file:
            return file.read(columns)

    def _file(self, name: str) -> contextlib.AbstractContextManager[pq.ParquetFile]:
        assert isinstance(self._source, Path)
        if read_record(self._source) != self.provenance:
            raise InputError(f"{self._source} now holds another run. Read it again.")
        return open_table(self._source, self.provenance, name)


def table_names(provenance: dict[str, Any]) -> list[str]:
    return ["counts", "outcomes", *(name for name, option in _OPTIONS.items() if provenance.get(option))]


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
