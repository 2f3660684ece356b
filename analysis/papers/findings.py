"""What reproducing a paper gives."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from epimigrate.results.figure import save_figure
from epimigrate.storage.output import check_folder, user_path, write_csv

FINDINGS = "findings.csv"


class Finding(NamedTuple):
    """One published figure or claim beside ours. `holds` is computed, and is None if it cannot be judged."""

    source: str  # as in "Table 4" or "Proposition 2"
    claim: str
    published: str
    ours: str
    holds: bool | None


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """Tables and figures are named as their files will be."""

    title: str
    findings: list[Finding]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the findings, tables and figures. A folder that has any of their files is refused, unless asked."""
        tables = {FINDINGS: pd.DataFrame(self.findings)} | {f"{name}.csv": each for name, each in self.tables.items()}
        figures = {f"{name}.png": figure for name, figure in self.figures.items()}
        folder = user_path(folder)
        check_folder(folder, [*tables, *figures], overwrite=overwrite)
        for name, table in tables.items():
            write_csv(table, folder / name)
        for name, figure in figures.items():
            save_figure(figure, folder / name, "reproduce", overwrite=overwrite)

    def __repr__(self) -> str:
        marks = {True: "holds", False: "DIFFERS", None: "open"}
        lines = [
            f"{marks[holds]:8} {source}: {claim}\n{'':8}   published: {published}\n{'':8}   ours:      {ours}"
            for source, claim, published, ours, holds in self.findings
        ]
        return "\n\n".join(filter(None, [self.title, "\n".join(lines), "\n".join(self.notes)]))


def combined(title: str, parts: Sequence[Reproduction], notes: Sequence[str] = ()) -> Reproduction:
    """`notes` come before the parts' own."""
    return Reproduction(
        title,
        [finding for part in parts for finding in part.findings],
        {name: table for part in parts for name, table in part.tables.items()},
        {name: figure for part in parts for name, figure in part.figures.items()},
        [*notes, *(note for part in parts for note in part.notes)],
    )
