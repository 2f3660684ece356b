"""What reproducing a paper gives."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from epimigrate.errors import InputError
from epimigrate.results.figure import save_figure
from epimigrate.results.spreadsheet import write_csv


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
        refuse_to_overwrite(Path(folder), overwrite)
        for name, table in {**self.tables, "findings": pd.DataFrame(self.findings)}.items():
            write_csv(table, Path(folder, f"{name}.csv"))
        for name, figure in self.figures.items():
            save_figure(figure, Path(folder, f"{name}.png"))

    def __repr__(self) -> str:
        marks = {True: "holds", False: "DIFFERS", None: "open"}
        lines = [
            f"{marks[holds]:8} {source}: {claim}\n{'':8}   published: {published}\n{'':8}   ours:      {ours}"
            for source, claim, published, ours, holds in self.findings
        ]
        return "\n\n".join(filter(None, [self.title, "\n".join(lines), "\n".join(self.notes)]))


def refuse_to_overwrite(folder: Path, overwrite: bool) -> None:
    if (folder / "findings.csv").exists() and not overwrite:
        raise InputError(f"{folder} already holds results. Choose another folder, or ask to overwrite (--overwrite).")
