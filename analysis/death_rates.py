"""How much the death rate differs between regions: the hospital paper's measure of misallocation.

dispersion = sample standard deviation (n − 1) of deaths / cases over regions, divided by their mean
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epimigrate.analysis.names import positions
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.section import validated
from epimigrate.scenarios.tables import Table, TableSource, read_table

_NUMBERS = ("cases", "deaths")


def death_rate_dispersion(
    table: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    leave_out: str | Sequence[str] = (),
    **reading: Any,
) -> float:
    """Give the normalised standard deviation of deaths per case over regions. Those with no cases are skipped.

    table: a file or DataFrame with a row for each region, and the columns region, cases and deaths.
    columns: our names and the table's own, as in {"cases": "confirmed"}.
    where: the rows to keep, as in {"country": "US", "date": "2020-08-26"}.
    leave_out: rows that are not regions, such as "Unknown".
    reading: any other key of a scenario's table, such as `sheet` or `encoding`.

    Raises InputError for a table that cannot be read, or that has too few regions.

    >>> table = pd.DataFrame({"region": ["a", "b"], "cases": [100, 300], "deaths": [1, 9]})
    >>> round(em.death_rate_dispersion(table), 3)
    0.707
    """
    file = Path(table) if isinstance(table, os.PathLike) else table
    cases, deaths = regional_counts(
        {"file": file, "columns": columns or {}, "where": where or {}, **reading}, leave_out
    )
    return float(normalised_sd(deaths / cases))


def normalised_sd(rates: Floats) -> Floats:
    """Regions are on the last axis."""
    return np.asarray(rates.std(axis=-1, ddof=1) / rates.mean(axis=-1))


def regional_counts(source: Mapping[str, Any], leave_out: str | Sequence[str] = ()) -> tuple[Floats, Floats]:
    """Give the cases and deaths of the regions that have cases."""
    wanted = ["region", *_NUMBERS]
    given = validated(TableSource, source, "table")
    table = read_table(given, base=Path(), key="table", text=["region"], numbers=_NUMBERS, required=wanted)
    regions, (cases, deaths) = table.text["region"], (table.numbers[name] for name in _NUMBERS)
    unwanted = positions(leave_out, regions, lambda name: f"leave_out: {table.label} has no region {name}")
    left_out = {regions[row] for row in unwanted}
    kept = np.array([name not in left_out for name in regions])
    _check_rows(table, np.flatnonzero(kept).tolist())
    kept &= cases > 0
    if kept.sum() < 2 or not deaths[kept].any():
        raise InputError(f"{table.label}: a dispersion takes two regions with cases, and a death. Give more rows.")
    return cases[kept], deaths[kept]


def _check_rows(table: Table, rows: list[int]) -> None:
    seen: dict[str, int] = {}
    for row in rows:
        name, line = table.text["region"][row], table.lines[row]
        cases, deaths = (table.numbers[column][row] for column in _NUMBERS)
        if name in seen:
            raise InputError(
                f"{table.label}, line {line}: region '{name}' is also on line {seen[name]}. "
                "Keep one row for each, by choosing a date and a country with `where`."
            )
        if not 0 <= deaths <= cases:
            raise InputError(
                f"{table.label}, line {line}: '{name}' has {deaths:,.10g} deaths of {cases:,.10g} cases. "
                "Give cumulative counts, with deaths from 0 to the cases, or name the row in `leave_out`."
            )
        seen[name] = line
