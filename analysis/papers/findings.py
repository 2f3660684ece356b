"""What reproducing a paper gives."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from epimigrate.results.figure import save_figure
from epimigrate.results.text import as_html
from epimigrate.storage.output import check_folder, user_path, write_csv, write_file

FINDINGS, VERDICTS = "findings.csv", "numbered_results"
VERDICT_PAGE = f"{VERDICTS}.md"


class Finding(NamedTuple):
    """One published figure or claim beside ours. `holds` is computed, and is None if it cannot be judged."""

    source: str  # as in "Table 4", "Proposition 2" or, for another reading of the paper, "Table 3 [same period]"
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
        pages = {VERDICT_PAGE: verdict_page([self])} if VERDICTS in self.tables else {}
        folder = user_path(folder)
        check_folder(folder, [*tables, *figures, *pages], overwrite=overwrite)
        for name, page in pages.items():
            write_file(folder / name, page)
        for name, table in tables.items():
            write_csv(table, folder / name)
        for name, figure in figures.items():
            save_figure(figure, folder / name, "reproduce", overwrite=overwrite)

    def _repr_html_(self) -> str:
        return as_html([self.title, pd.DataFrame(self.findings), *self.notes, *self.figures.values()])

    def __repr__(self) -> str:
        marks = {True: "holds", False: "DIFFERS", None: "open"}
        lines = [
            f"{marks[holds]:8} {source}: {claim}\n{'':8}   published: {published}\n{'':8}   ours:      {ours}"
            for source, claim, published, ours, holds in self.findings
        ]
        by_status = self.tables[VERDICTS].groupby("status", sort=False) if VERDICTS in self.tables else ()
        summary = [f"{str(status).capitalize()}: {', '.join(rows['result'])}." for status, rows in by_status]
        return "\n\n".join(filter(None, [self.title, *map("\n".join, (lines, self.notes, summary))]))


def verdict_page(papers: Sequence[Reproduction]) -> bytes:
    """Give each paper's table of numbered results, as Markdown."""
    lines = []
    for paper in papers:
        table = paper.tables[VERDICTS]
        headings = [name.replace("_", " ").capitalize() for name in table.columns]
        rows = [headings, ["---"] * len(headings), *table.itertuples(index=False)]
        lines += [f"## {paper.title}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    return "\n".join(lines).encode()


def combined(title: str, parts: Sequence[Reproduction], notes: Sequence[str] = ()) -> Reproduction:
    """`notes` come before the parts' own."""
    return Reproduction(
        title,
        [finding for part in parts for finding in part.findings],
        {name: table for part in parts for name, table in part.tables.items()},
        {name: figure for part in parts for name, figure in part.figures.items()},
        [*notes, *(note for part in parts for note in part.notes)],
    )


def matches(value: float, published: str) -> bool:
    """Compare to the last digit printed."""
    return bool(abs(value - float(published)) <= 0.5 * 10.0 ** -len(published.partition(".")[2]) + 1e-9)
