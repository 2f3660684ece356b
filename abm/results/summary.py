"""A run in a few lines: its outcomes with their intervals, and what the user should know."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.results.bounds import Columns, bound_warnings
from epimigrate.scenarios.scenario import people_and_cities

# Every outcome of a run or an experiment, in the order shown.
LABELS = {
    "cases": "New cases",
    "deaths": "New deaths",
    "peak_infected": "Peak infected",
    "peak_tick": "Tick of the peak",
    "final_infected": "Infected at the end",
    "peak_hospital_load": "Peak hospital load",
    "welfare": "Welfare",
    "welfare_per_person": "Welfare per person",
}


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """`table` has a row for each outcome.

    `mean_low` and `mean_high` are the mean's 95% confidence interval, by Student's t. `low` and `high` are
    the 2.5th and 97.5th percentiles of the replications. All four are NaN for a single replication.
    """

    title: str
    table: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
        return "\n\n".join(filter(None, [self.title, "\n".join(lines), "\n".join(self.warnings)]))

    def _repr_html_(self) -> str:
        title = "<br>".join(map(html.escape, self.title.splitlines()))
        warnings = "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)
        return f"<p><b>{title}</b></p>{self.as_text().to_html(index=False, border=0)}{warnings}"

    def as_text(self) -> pd.DataFrame:
        """Give the table as it is printed."""
        header, *rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def _rows(self) -> list[list[str]]:
        varied = self.table["low"].notna().all()
        rows = [["", "mean", "95% interval of the mean", "middle 95% of runs"] if varied else ["", "value"]]
        for name, values in zip(self.table.index, self.table.to_numpy(), strict=True):
            whole = name == "peak_tick" and not varied
            places = 2 if name == "peak_hospital_load" else 0 if whole or abs(values[0]) >= 1000 else 1
            mean, mean_low, mean_high, low, high = (f"{value:,.{places}f}" for value in values)
            rows.append([LABELS[name], mean, f"{mean_low} to {mean_high}", f"{low} to {high}"][: len(rows[0])])
        return rows


def summarise(provenance: dict[str, Any], outcomes: Columns) -> Summary:
    names = [name for name in LABELS if name in set(outcomes)]
    table = pd.DataFrame(
        [describe_sample(np.asarray(outcomes[name], float)) for name in names],
        index=names,
        columns=["mean", "mean_low", "mean_high", "low", "high"],
    )
    warnings = [*bound_warnings(provenance["scenario"], outcomes), *_rounding_warnings(provenance, outcomes)]
    return Summary(run_title(provenance), table, (*warnings, *(f"Note: {note}" for note in provenance["notes"])))


def describe_sample(values: np.ndarray) -> list[float]:
    """Give the mean, its 95% confidence interval, and the middle 95% of the values."""
    mean = float(values.mean())
    if len(values) < 2:
        return [mean, *[math.nan] * 4]
    from scipy.special import stdtrit

    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return [mean, mean - margin, mean + margin, *np.percentile(values, [2.5, 97.5])]


def run_title(provenance: dict[str, Any]) -> str:
    scenario, custom, replications = provenance["scenario"], provenance["custom"], provenance["replications"]
    rule = custom.get("rule", scenario["migration"]["rule"])
    model = f"{custom.get('disease', scenario['disease']['kind'])} under {rule}"
    size = f"{people_and_cities(scenario)}, {_counted(scenario['ticks'], 'tick', 'ticks')}"
    how = f"Engine {provenance['engine']}, {scenario['equations']} equations"
    if provenance["engine"] != "meanfield":
        how += f", {_counted(replications, 'replication', 'replications')}, seed {provenance['seed']}"
    return f"{scenario['name']}: {model}, {size}\n{how}"


def _counted(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def _rounding_warnings(provenance: dict[str, Any], outcomes: Columns) -> list[str]:
    given = sum(city.get("infected", 0) for city in provenance["scenario"]["cities"])
    if given and not outcomes["peak_infected"].any():
        return [f"Warning: at this scale the {given:,.10g} infected round to nobody. Raise scale, or infected."]
    return []
