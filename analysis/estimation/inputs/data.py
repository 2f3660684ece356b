"""The user's tables, checked, and the arrays that several estimators share. Matrices have origins as rows."""

import copy
import datetime
import functools
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epimigrate.analysis.estimation.inputs.keys import Settings
from epimigrate.analysis.estimation.inputs.tidy import TableLayout, Tidy, day_text, read_tidy
from epimigrate.errors import InputError
from epimigrate.scenarios.array_types import Floats
from epimigrate.scenarios.errors import listing
from epimigrate.scenarios.tables import read_pairs

Days = NDArray[np.int64]

_PAIR = ("origin", "destination")
_EARTH_RADIUS_KM = 6371.0
_LAYOUTS = {
    "regions": TableLayout(("name", "population"), ("name",), optional=("latitude", "longitude")),
    "borders": TableLayout(_PAIR),
    "cases": TableLayout(("region", "date"), ("region", "date"), ("cases",), ("recovered", "deaths")),
    "policy_dates": TableLayout(("region", "policy"), (), ("date",), ("end",)),
    "policy_index": TableLayout(("region", "date"), ("region", "date"), ("value",)),
    "mobility": TableLayout(("date", *_PAIR, "share"), ("date", *_PAIR), optional=("max_share",)),
    "trade": TableLayout((*_PAIR, "value"), _PAIR),
    "economy": TableLayout(("region", "year", "income"), ("region", "year"), optional=("prices", "output")),
    "migration": TableLayout(("year", *_PAIR, "persons"), ("year", *_PAIR)),
}


class Data:
    def __init__(self, settings: Settings, base: Path) -> None:
        self.settings, self._base = settings, base
        self.notes: list[str] = []
        regions = read_tidy("regions", settings.tables.regions, _LAYOUTS["regions"], (), base, self.notes)
        regions.refuse(regions.rows["population"] < 1, "population is below 1. Give a head count.")
        self.regions: list[str] = regions.rows["name"].tolist()
        self.population: Floats = regions.rows["population"].round().to_numpy(float)
        self.size = len(self.regions)
        if self.size < 3:
            raise regions.report.error("there are fewer than 3 regions. The regressions need more.")
        self.tables = {"regions": regions} | {
            name: read_tidy(name, source, layout, self.regions, base, self.notes)
            for name, layout in _LAYOUTS.items()
            if name != "regions" and (source := getattr(settings.tables, name))
        }

    def under(self, settings: Settings) -> "Data":
        """Give the same tables, without reading them again, under other options."""
        other = copy.copy(self)
        other.settings, other.notes = settings, []
        return other

    def lacks(self, *tables: str) -> list[str]:
        return [f"tables.{name}" for name in tables if name not in self.tables]

    def named(self, chosen: NDArray[np.bool_]) -> str:
        return listing(self.regions[index] for index in np.flatnonzero(chosen))

    def periods(self, start: datetime.date | None = None, count: int | None = None) -> Days:
        """Give each period's first day. The scenario's own periods are the default."""
        start, count = start or self.settings.start, count or self.settings.ticks
        assert start and count
        return start.toordinal() + self.settings.days_per_tick * np.arange(count)

    def matrix(self, rows: pd.DataFrame, column: str, absent: float = 0.0) -> Floats:
        values = np.full((self.size, self.size), absent)
        values[rows["origin"], rows["destination"]] = rows[column]
        return values

    def level(self, table: str, column: str, days: Days, *, grace: int = 0) -> Floats:
        """Give the last value reported by each day as [*days, region]. It is 0 before a region's first.

        The table may end `grace` days before the last day wanted.
        """
        tidy = self.tables[table]
        if (needed := days.max() - grace) > (last := tidy.rows["date"].max()):
            raise tidy.report.error(
                f"it ends on {day_text(last)}, but {day_text(needed)} is needed. Add rows, or use fewer periods."
            )
        if (unseen := ~np.isin(np.arange(self.size), tidy.rows["region"])).any():
            raise tidy.report.error(f"it has no row for {self.named(unseen)}. Add rows, or leave out those regions.")
        wide = tidy.rows.pivot(index="date", columns="region", values=column).ffill().fillna(0.0)
        padded = np.vstack([np.zeros(self.size), wide.to_numpy(float)])
        return padded[np.searchsorted(wide.index, days, side="right")]

    def added(self, column: str, periods: Days) -> Floats:
        """Give the rise of a cumulative count within each period, as [period, region]. A fall counts as 0."""
        before, after = self.level("cases", column, np.stack([periods, periods + self.settings.days_per_tick]) - 1)
        return np.asarray(np.maximum(after - before, 0.0))

    def yearly(self, column: str, year: int, purpose: str) -> Floats:
        economy = self.tables["economy"]
        economy.need(column, purpose)
        rows = economy.rows[economy.rows["year"] == year].set_index("region")
        values = rows[column].reindex(range(self.size)).to_numpy(float)
        if (lacking := ~(values > 0)).any():
            raise economy.report.error(
                f"{purpose} needs {column} above 0 in {year} for {self.named(lacking)}. Add it, or use other years."
            )
        return values

    @functools.cached_property
    def geography(self) -> dict[str, Floats]:
        """The matrices `log_distance` and, if there is a table for it, `border`."""
        distance = (
            self._listed_distances() if self.settings.tables.distances else _great_circles(self.tables["regions"])
        )
        np.fill_diagonal(distance, 1.0)
        for origin, destination in np.argwhere(~(distance > 0))[:1]:
            raise InputError(
                f"There is no distance above 0 from '{self.regions[origin]}' to '{self.regions[destination]}'. "
                "Correct their latitude and longitude, or give it in tables.distances."
            )
        if self.lacks("borders"):
            return {"log_distance": np.log(distance)}
        border = self.matrix(self.tables["borders"].rows.assign(border=1.0), "border")
        return {"log_distance": np.log(distance), "border": np.maximum(border, border.T)}

    def with_geography(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """Leave out the rows from a region to itself, and add the others' distance and border."""
        pairs = pairs[pairs["origin"] != pairs["destination"]]
        return pairs.assign(**{name: of[pairs["origin"], pairs["destination"]] for name, of in self.geography.items()})

    def _listed_distances(self) -> Floats:
        assert self.settings.tables.distances
        pairs = read_pairs(self.settings.tables.distances, self.regions, base=self._base, key="tables.distances")
        self.notes.extend(pairs.notes)
        distance = np.zeros((self.size, self.size))
        distance[pairs.origin, pairs.destination] = pairs.value
        return np.where(distance > 0, distance, distance.T)


def _great_circles(regions: Tidy) -> Floats:
    for column, limit in (("latitude", 90), ("longitude", 360)):
        regions.need(column, "distance (without tables.distances)")
        regions.refuse(~(regions.rows[column].abs() <= limit), f"{column} is empty or past {limit}. Give degrees.")
    north, east = np.radians(regions.rows[["latitude", "longitude"]].to_numpy(float)).T
    across = np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    haversine = np.sin((north[:, None] - north) / 2) ** 2 + across
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1))))
