"""The result of an experiment, whatever its kind."""

import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import pyarrow as pa

from epimigrate.results.outcomes import LABELS, PER_PERSON
from epimigrate.results.summary import bound_line, bound_names, posterior_line
from epimigrate.results.text import Block, as_html, as_text
from epimigrate.scenarios.arrays.scenario import people_and_cities
from epimigrate.storage.folder import Folder, writing
from epimigrate.storage.layout import EXPERIMENT
from epimigrate.storage.output import csv_bytes, user_path
from epimigrate.storage.stamps import write_table


def cell(value: object) -> str:
    """Write a key's value, or a name, briefly."""
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 40 else f"{text[:39]}…"


if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Experiment(ABC):
    """Made by `compare`, `sweep`, `sensitivity` and `read_experiment`."""

    kind: ClassVar[str]

    def __init__(self, provenance: dict[str, Any], outcomes: pa.Table) -> None:
        self.provenance, self._outcomes = provenance, outcomes

    @functools.cached_property
    def outcomes(self) -> pd.DataFrame:
        """One row for each point, replication and group."""
        frame: pd.DataFrame = self._outcomes.to_pandas()
        return frame

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The findings, as in table.csv."""
        table = self._tabulate()
        if splits := self.provenance.get("by"):
            parts = table["group"].str.partition(": ")
            is_split, place = parts[0].isin(splits) & (parts[1] != ""), list(table).index("group")
            table.insert(place + 1, "by", parts[0].where(is_split, ""))
            table.insert(place + 2, "level", parts[2].where(is_split, ""))
        return table

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        """The bounds that were active, and the notes on the input."""
        outcomes, points, lines = self.outcomes, self.outcomes["point"].nunique(), []
        for name in bound_names(outcomes):
            if (met := outcomes[outcomes[f"bound_{name}"] > 0]).empty:
                continue
            where = f"in {met['point'].nunique():,} of {points:,} scenarios"
            extent = f"{where}, first at tick {met[f'first_{name}'].min()}"
            lines.append(bound_line(name, self.provenance["scenario"]["equations"], extent))
        notes = [*self.provenance["notes"], *self._idle_keys()]
        return (*lines, *(f"Note: {note}" for note in notes))

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw the table, and save the figure if given a path."""
        from epimigrate.results.figure import save_figure

        figure = self._draw()
        if path is not None:
            save_figure(figure, path, self.kind, overwrite=overwrite)
        return figure

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the figure and the provenance. A folder of results is refused, unless `overwrite`."""
        with writing(user_path(folder), EXPERIMENT, overwrite=overwrite) as target:
            self._publish(target)

    def __repr__(self) -> str:
        return as_text([self._title(), *self._paragraphs(), "\n".join(self.warnings)])

    def _repr_html_(self) -> str:
        return as_html([self._title(), *self._paragraphs(), "\n".join(self.warnings), self._draw()])

    def _publish(self, folder: Folder) -> None:
        from epimigrate.results.figure import save_figure

        def write(draft: Path) -> None:
            write_table(draft, self.provenance, "outcomes", [self._outcomes], self._outcomes.schema)
            (draft / "table.csv").write_bytes(csv_bytes(self.table))
            save_figure(self._draw(), draft / "figure.png", self.kind)

        folder.publish(self.provenance, write)

    def _idle_keys(self) -> Iterator[str]:
        """Name what was varied to no effect, where no note gives the reason already."""
        keys, outcomes = self.provenance["design"].get("keys", ["scenario"]), self.outcomes
        names = [name for name in LABELS if name in outcomes]
        for key in keys:
            same = outcomes.groupby([*(other for other in keys if other != key), "replication", "group"])
            explained = any(
                key.rpartition(".")[2] in note.partition(" no effect")[0]
                for note in self.provenance["notes"]
                if " no effect" in note
            )
            if not explained and same[key].nunique().max() > 1 and same[names].nunique().to_numpy().max() <= 1:
                what = "the differences between the scenarios have" if key == "scenario" else f"{key} has"
                yield (
                    f"{what} no effect here: every outcome is the same in every replication. Nothing that happened in "
                    "these runs depends on it."
                )

    def _title(self) -> str:
        record = self.provenance
        how = f"{people_and_cities(record['scenario'])}. Engine {record['engine']}"
        is_random = record["engine"] != "meanfield" or "posterior" in record
        if is_random:
            how += f", {record['replications']:,} replication{'s' * (record['replications'] > 1)} of each scenario"
        if is_random or self.kind == "sensitivity":
            how += f", seed {record['seed']}"
        return f"{self._heading()}\n{how}{posterior_line(record)}"

    def _long(self) -> pd.DataFrame:
        """Give point, replication, group, outcome and value. Groups and outcomes sort in their own order."""
        names = [name for name in LABELS if name in self.outcomes]
        keys = ["point", "replication", "group"]
        wide = self.outcomes[keys + names].astype({"group": pd.CategoricalDtype(self.outcomes["group"].unique())})
        long = wide.melt(keys, var_name="outcome").dropna(subset="value")
        return long.astype({"outcome": pd.CategoricalDtype(names), "value": float})

    @abstractmethod
    def _tabulate(self) -> pd.DataFrame: ...

    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _paragraphs(self) -> list[Block]: ...

    @abstractmethod
    def _draw(self) -> "Figure": ...


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the categories that kept the order back into plain text."""
    return table.astype({"group": str, "outcome": str}).reset_index(drop=True)


def for_everyone(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the groups' own rows. Everyone's come first."""
    return table.loc[table["group"] == str(table["group"].iloc[0])]


def unsplit(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out what the option `by` added."""
    if "by" not in table:
        return table
    added = set(PER_PERSON) - ({"welfare_per_person"} if table.loc[table["by"] == "", "group"].nunique() > 1 else set())
    return table.loc[(table["by"] == "") & ~table["outcome"].isin(added)]


def splits(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Give each split's rows of outcomes per person."""
    for name in filter(None, dict.fromkeys(table.get("by", []))):
        yield name, table.loc[(table["by"] == name) & table["outcome"].isin(PER_PERSON)]
