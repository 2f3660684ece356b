"""What `allocate` gives."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epimigrate.analysis.allocation.question import OBJECTIVES
from epimigrate.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 30


@dataclass(frozen=True, repr=False, eq=False)
class Allocation:
    """The best split found, beside a baseline: the same total in the scenario's own proportions.

    `table` has city, baseline and best. `outcomes` has a row for each objective, with baseline, best,
    change, and the change's paired 95% interval from change_low to change_high (NaN for one run).
    `scenario` holds the best split, ready to run.
    """

    title: str
    resource: str
    objective: str
    table: pd.DataFrame
    outcomes: pd.DataFrame
    scenario: Scenario
    warnings: tuple[str, ...]

    def plot(self, path: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> "Figure":
        """Draw both splits for the cities that change most, and save the figure if given a path."""
        from epimigrate.results.figure import COLOURS, new_figure, plain_text, save_figure

        shown = self.table.loc[(self.table["best"] - self.table["baseline"]).abs().nlargest(_MOST_BARS).index]
        shown, places = shown.sort_index(), np.arange(len(shown))
        figure, (panel,) = new_figure(self.title, 1, 1)
        figure.set_size_inches(7.5, 2.5 + 0.25 * len(shown))
        for offset, name, colour in ((-0.2, "baseline", "#BBBBBB"), (0.2, "best", COLOURS[0])):
            panel.barh(places + offset, shown[name], height=0.4, color=colour, label=name)
        panel.set_yticks(places, [plain_text(name[:30]) for name in shown["city"]])
        panel.invert_yaxis()
        panel.set_xlabel("doses a tick" if self.resource == "doses" else self.resource)
        figure.legend(frameon=False, loc="outside lower center", ncols=2)
        if path is not None:
            save_figure(figure, path, "allocate", overwrite=overwrite)
        return figure

    def __repr__(self) -> str:
        outcomes = self.outcomes.rename(index=OBJECTIVES).dropna(axis="columns")
        outcomes = outcomes.rename(columns={"change_low": "95% from", "change_high": "to"})
        tables = self.table.set_index("city"), outcomes
        texts = [table.rename_axis(None).to_string(float_format=_number, col_space=12) for table in tables]
        return "\n\n".join([self.title, *texts, "\n".join(self.warnings)])


def _number(value: float) -> str:
    return f"{value:z,.{0 if abs(value) >= 1000 or math.isclose(value, round(value), abs_tol=1e-9) else 1}f}"
